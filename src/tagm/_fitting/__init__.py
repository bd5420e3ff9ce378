"""The steps of a fit. `steps.py` reads from top to bottom as a whole one."""
