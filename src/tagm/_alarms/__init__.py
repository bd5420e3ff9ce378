"""Control charts on the rows, and their calibration."""
