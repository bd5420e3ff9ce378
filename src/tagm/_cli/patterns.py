"""Patterns such as *.csv among a command's files. The shells of Windows do not expand them."""

import os
from glob import glob


def expanded(files: list[str]) -> list[str]:
    """A pattern that matches nothing stays, to be reported as a missing file."""
    found = []
    for file in files:
        is_pattern = not os.path.lexists(file) and any(mark in file for mark in "*?")
        # Brackets are common in names, and mean nothing to those shells.
        pattern = os.path.expanduser(file).replace("[", "[[]")
        found += (sorted(glob(pattern)) if is_pattern else []) or [file]
    return found
