"""Step 1: from the bytes of each kind of file to cells."""
