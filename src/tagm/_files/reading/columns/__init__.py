"""Step 3: what each column holds, and what it is for."""
