"""Step 4: one row for each time, in order."""
