"""What goes to standard error: notices, progress and errors, in the command line's words."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from tagm._cli.flag_names import RENAMED, flag_of
from tagm._notices import TAGMWarning, listening

# The estimators' parameters that have a flag, except those that are also ordinary words.
_WITH_FLAGS = (
    "alpha|ridge|timescale|stickiness|lags|dof|window|horizon|transition_order|emission_order|"
    f"min_duration|max_states|{'|'.join(RENAMED.values())}"
)

_QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*")"""
_PARAMETER = re.compile(rf"{_QUOTED}|(?<![\w-])({_WITH_FLAGS})\b(=?)")
_PYTHON_HINT = re.compile(
    r" \(\w+=.*? in Python\)| \(n_samples=\d+\)|(?<=\()X\.replace\(.*?\), or "
)
_PHRASES = {
    "max_iter or tol": "max_iter",
    "(X.diff(), or --transform)": "with --transform",
    " (X.mask(X.diff() == 0))": "",
    "Impute them first": "Fill them in",
    "None or ": "",
    "None, a time": "a time",
    "those, give a frame with a time index": "those, name the time column with --time",
    "a frame with a time index": "name the time column with --time",
    "baseline='sequence'": "--baseline sequence",
    "baseline='scaled'": "--baseline scaled",
    **{f"inputs {verb}": f"--inputs {verb}" for verb in ("holds", "takes")},
    **{f"future {verb}": f"--future {verb}" for verb in ("has", "is", "lacks")},
    **{f"seasons {verb}": f"--seasons {verb}" for verb in ("holds", "must")},
    "ones as future": "ones with --future",
    "known holds": "--known holds",
    "state_names_": "the column state_name",
    "The reference has": "The model of --align has",
    "the reference's": "the --align model's",
    " (lags)": "",
    "sensitivity()": "--sensitivity",
    "raise false_alarm": "allow more false alarms",
    "X has": "the data has",
}


class Notices:
    """Shows each notice once, and keeps them for the report."""

    def __init__(self) -> None:
        self.shown: list[str] = []

    def add(self, *messages: str) -> None:
        for message in map(without_python, messages):
            if message not in self.shown:
                self.shown.append(message)
                say(message)

    @contextmanager
    def from_library(self) -> Iterator[None]:
        """Take the library's warnings as notices, and reword those and its errors."""

        def show(message: Warning | str, category: type[Warning], *_: object) -> None:
            if issubclass(category, TAGMWarning):
                self.add(with_flags(str(message)))

        with warnings.catch_warnings():
            warnings.simplefilter("always", TAGMWarning)
            # The reader has said what it found about time, with the file's own row numbers.
            warnings.filterwarnings("ignore", "Time (has|repeats|starts|went) ", TAGMWarning)
            warnings.showwarning = show  # type: ignore[assignment]
            try:
                yield
            except ValueError as error:
                raise ValueError(with_flags(str(error))) from error


@contextmanager
def activity(title: str) -> Iterator[None]:
    """On a terminal, show the title and the library's progress on a line that is then erased."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.text import Text

    def update(detail: str) -> None:
        status.update(Text(f"{title}: {detail.replace('n_states', 'states')}"))

    console = Console(stderr=True, soft_wrap=True)
    with console.status(Text(printable(title)), spinner="line") as status, listening(update):
        yield


def say(message: str) -> None:
    with suppress(OSError):  # With standard error gone, there is nobody to tell.
        print(f"tagm: {printable(without_python(message))}", file=sys.stderr, flush=True)


def describe(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer rows, columns or states, or a folder of Parquet files."
    if isinstance(error, ValueError | OSError | ImportError):
        return str(error)
    return f"Unexpected {type(error).__name__}: {error}. Set PYTHONDEVMODE=1 to see where."


def printable(text: str) -> str:
    """One line, with control characters escaped."""
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in text)


def without_python(message: str) -> str:
    return _PYTHON_HINT.sub("", message)


def with_flags(message: str) -> str:
    """Put flags in place of the estimators' parameters. What is in quotes is the user's own."""
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    return _PARAMETER.sub(
        lambda found: flag_of(found[1]) + " " * len(found[2]) if found[1] else found[0],
        message,
    )
