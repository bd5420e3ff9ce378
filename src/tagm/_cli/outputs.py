"""The output folder: checked before the fit, and replaced together after it."""

import os
import secrets
import shutil
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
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
ON_REQUEST = {"validation": "validation.csv", "groups": "groups.csv"}
_IS_WINDOWS = os.name == "nt"


def outputs_with(kinds: Collection[str]) -> dict[str, str]:
    """The usual outputs and these, with the report still last."""
    *usual, report = OUTPUTS.items()
    return dict([*usual, *(each for each in ON_REQUEST.items() if each[0] in kinds), report])


def check_writable(folder: Path) -> None:
    """Write a temporary file in the folder or, if it is missing, in its nearest parent."""
    try:
        nearest = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
        with _scratch_folder(nearest) as scratch:
            (scratch / "probe").write_bytes(b"?")
    except OSError as error:
        raise _cannot_write(folder, error) from error


def check_outputs(folder: Path, inputs: Sequence[str], outputs: Mapping[str, str]) -> None:
    check_writable(folder)
    for target in (folder / name for name in outputs.values()):
        if target.is_dir():
            raise ValueError(f"{target} is a folder. Move it, or choose another --out.")
        if _IS_WINDOWS and target.exists():  # There, a program such as Excel locks what it shows.
            try:
                target.open("r+b").close()
            except PermissionError as error:
                raise OSError(_cannot_replace(target, error)) from error
        for file in inputs:
            if _is_same(file, target):
                raise ValueError(
                    f"Writing {target} would overwrite the input, {name_of(file)}. "
                    "Choose another --out."
                )


@contextmanager
def replacing(
    folder: Path, outputs: Mapping[str, str], interrupts: Interrupts
) -> Iterator[dict[str, Path]]:
    """Yield where to draft each output. All of them replace the earlier ones, or none does."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            drafts = stack.enter_context(_scratch_folder(folder))
            earlier = stack.enter_context(_scratch_folder(folder))
            yield {kind: drafts / name for kind, name in outputs.items()}
        except OSError as error:
            raise _cannot_write(folder, error) from error
        with interrupts.held():
            _replace_all(outputs.values(), drafts, folder, earlier)


def _replace_all(names: Collection[str], drafts: Path, folder: Path, earlier: Path) -> None:
    replaced = []
    try:
        for name in names:
            if (folder / name).exists():
                (drafts / name).chmod((folder / name).stat().st_mode)  # A private file stays so.
                _back_up(folder / name, earlier / name)
            os.replace(drafts / name, folder / name)
            replaced.append(name)
    except OSError as error:
        cause = _cannot_replace(folder / name, error)
        # Out of the scratch folders first, so that nothing is lost if the undoing fails too.
        new = drafts.rename(folder / f"new-{secrets.token_hex(4)}")
        old = earlier.rename(folder / new.name.replace("new", "old"))
        for name in replaced:
            os.replace(folder / name, new / name)
            if (old / name).exists():
                os.replace(old / name, folder / name)
        shutil.rmtree(old, ignore_errors=True)
        raise OSError(f"{cause} Nothing was replaced; the new files are in {new}.") from error


def _back_up(file: Path, backup: Path) -> None:
    """A link takes no time or space, but Windows could not delete one to an open file."""
    if not _IS_WINDOWS:
        with suppress(OSError):
            os.link(file, backup)
            return
    shutil.copy2(file, backup)


@contextmanager
def _scratch_folder(parent: Path) -> Iterator[Path]:
    """On Windows, `tempfile` retries an unwritable folder for ever, and what is made in one of
    its folders stays closed to other users after it is moved out.
    """
    scratch = parent / f".tagm-{secrets.token_hex(4)}.part"
    scratch.mkdir()
    try:
        with suppress(OSError):  # This hides the drafts on POSIX, and does nothing on Windows.
            scratch.chmod(scratch.stat().st_mode & ~0o077)
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _cannot_replace(file: Path, error: OSError) -> str:
    return f"Cannot replace {file}: {error.strerror or error}. Close it wherever it is open."


def _cannot_write(folder: Path, error: OSError) -> OSError:
    return OSError(f"Cannot write in {folder}: {error.strerror or error}.")


def _is_same(file: str, target: Path) -> bool:
    try:
        is_piped = file == STANDARD_INPUT and sys.stdin is not None
        status = os.fstat(sys.stdin.fileno()) if is_piped else os.stat(os.path.expanduser(file))
        return os.path.samestat(status, target.stat())
    except OSError:
        return False
