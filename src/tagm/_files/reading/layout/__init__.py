"""Step 2: finding the table among titles, notes and footers."""
