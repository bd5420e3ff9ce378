"""The output folder: checked before the fit, and replaced together after it."""

import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from tagm._cli.interrupts import Interrupts
from tagm._cli.sources import STANDARD_INPUT, name_of

OUTPUTS = {
    "states": "states.csv",
    "segments": "segments.csv",
    "edges": "edges.csv",
    "visits": "visits.csv",
    "model": "model.tagm",
    "report": "report.html",
}


def check_writable(folder: Path) -> None:
    """Write a temporary file in the folder or, if it is missing, in its nearest parent."""
    try:
        nearest = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as probe:
            probe.write(b"?")
    except OSError as error:
        raise _cannot_write(folder, error) from error


def check_outputs(folder: Path, inputs: Sequence[str]) -> None:
    check_writable(folder)
    for target in (folder / name for name in OUTPUTS.values()):
        if target.is_dir():
            raise ValueError(f"{target} is a folder. Move it, or choose another --out.")
        for file in inputs:
            if _is_same(file, target):
                raise ValueError(
                    f"Writing {target} would overwrite the input, {name_of(file)}. "
                    "Choose another --out."
                )


@contextmanager
def replacing(folder: Path, interrupts: Interrupts) -> Iterator[dict[str, Path]]:
    """Yield where to draft each output. None replaces an earlier one until all are on disk."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".tagm-", suffix=".part", dir=folder) as drafts:
            yield {kind: Path(drafts, name) for kind, name in OUTPUTS.items()}
            with interrupts.held():
                for name in OUTPUTS.values():
                    with suppress(FileNotFoundError):  # A private file stays private.
                        Path(drafts, name).chmod((folder / name).stat().st_mode)
                    os.replace(Path(drafts, name), folder / name)
    except OSError as error:
        raise _cannot_write(folder, error) from error


def _cannot_write(folder: Path, error: OSError) -> OSError:
    return OSError(f"Cannot write in {folder}: {error.strerror or error}.")


def _is_same(file: str, target: Path) -> bool:
    try:
        is_piped = file == STANDARD_INPUT and sys.stdin is not None
        status = os.fstat(sys.stdin.fileno()) if is_piped else os.stat(os.path.expanduser(file))
        return os.path.samestat(status, target.stat())
    except OSError:
        return False
