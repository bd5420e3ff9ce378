"""The groups of flags: how files are read, and which model is fitted.

A flag that is left out is None and is not passed on, so the library's defaults hold.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Annotated, NamedTuple

import typer

from tagm._limits import MAX_CANDIDATES

SWITCH = " "  # As a metavar, this keeps help from suggesting that the flag takes a value.

_Command = Callable[..., object]


class Flag(NamedTuple):
    kind: type
    metavar: str
    help: str
    parser: Callable[[str], object] | None = None


def _parser(example: str, parse: Callable[[str], object]) -> Callable[[str], object]:
    def parser(text: str) -> object:
        try:
            return "auto" if text.strip().lower() == "auto" else parse(text)
        except ValueError:
            raise typer.BadParameter(f"{text!r} is not auto or like {example}.") from None

    return parser


def _span(text: str) -> range:
    first, dash, last = text.partition("-")
    if span := range(int(first), int(last if dash else first) + 1):
        return span
    raise ValueError(text)


def _one_or_all(values: Sequence[float]) -> float | Sequence[float]:
    return values[0] if len(values) == 1 else values


def _whole_numbers(text: str) -> float | Sequence[float]:
    # One past the limit is enough for the estimator to refuse.
    return _one_or_all(list(islice(chain(*map(_span, text.split(","))), MAX_CANDIDATES + 1)))


_counts = _parser("3, 2-6 or 2,4", _whole_numbers)
_numbers = _parser("0.1 or 1,10", lambda text: _one_or_all([*map(float, text.split(","))]))
_count = _parser("2", int)
_number = _parser("2.5", float)


def _duration(text: str) -> int | str:
    """A number of rows, or a time, which the estimator reads."""
    try:
        return int(text)
    except ValueError:
        return text


def _seasons(text: str) -> str | list[int | str]:
    word = text.strip().lower()
    return word if word in ("auto", "none") else [*map(_duration, text.split(","))]


def _baseline(text: str) -> str:
    if text not in ("shared", "sequence", "scaled"):
        raise typer.BadParameter(f"{text!r} is not shared, sequence or scaled.")
    return text


def rate(text: str | float) -> float:
    """A share of rows, such as 0.01 or 1%."""
    with suppress(ValueError):
        share = float(str(text).removesuffix("%")) / (100 if str(text).endswith("%") else 1)
        if 0 < share < 1:
            return share
    raise typer.BadParameter(f"{text!r} is not a share between 0 and 1, such as 0.01 or 1%.")


MODEL = {
    "states": Flag(
        str, "K", "How many regimes: 3, candidates as in 2-6 or 2,4, or auto (default).", _counts
    ),
    "min_duration": Flag(
        str, "N|TIME", "The shortest stay in a state: rows, or a time such as 5min.", _duration
    ),
    "baseline": Flag(
        str,
        "KIND",
        "shared (default), sequence if each has its own offsets, or scaled if gains too.",
        _baseline,
    ),
    "inputs": Flag(
        list[str], "NAMES", "Columns that drive the rest, or patterns: weather,'*Set Point'."
    ),
    "seasons": Flag(
        str, "CYCLES", "auto (default), none, or cycles to take out first: 1D,7D or 24.", _seasons
    ),
    "alpha": Flag(str, "X", "Penalty on edges, or candidates; 0 keeps all edges.", _numbers),
    "ridge": Flag(str, "X", "Floor under each variance, as a share of its column's.", _number),
    "timescale": Flag(
        str, "ROWS", "Rows per independent observation; higher finds longer regimes.", _number
    ),
    "stickiness": Flag(str, "X", "Prior counts that favour staying in a state.", _number),
    "no_standardize": Flag(bool, SWITCH, "Apply the penalty in the data's own units."),
    "lags": Flag(str, "N", "Past rows that each row depends on, or auto (default).", _count),
    "dof": Flag(float, "X", "Student-t degrees of freedom, for heavy tails; try 4."),
    "transition_order": Flag(str, "N", "Past states that the next one depends on.", _counts),
    "emission_order": Flag(
        str, "N", "How many states, its own included, a row depends on.", _counts
    ),
    "online": Flag(bool, SWITCH, "Fit a model whose stream continues from the last row."),
    "window": Flag(int, "ROWS", "Learn from the latest rows alone; implies --online."),
    "max_states": Flag(int, "N", "Let a stream open new states, up to N in all; implies --online."),
    "starts": Flag(int, "N", "How many initialisations of EM to try."),
    "iterations": Flag(int, "N", "The maximum number of EM iterations."),
    "seed": Flag(int, "N", "The random seed; 0 by default."),
    "jobs": Flag(int, "N", "Threads; all cores by default."),
}

READING = {
    "time": Flag(list[str], "NAME", "The time column, or a date and a time of day: Date,Time."),
    "columns": Flag(list[str], "NAMES", "The variables to use: a,b,c."),
    "exclude": Flag(list[str], "NAMES", "Columns to leave out."),
    "split_by": Flag(str, "NAME", "A column whose values tell sequences apart."),
    "pivot": Flag(list[str], "NAME", "In long form, the column whose values name the variables."),
    "resample": Flag(str, "STEP", "Average the rows onto an even grid, such as 10s, 1min or 1D."),
    "na": Flag(list[str], "VALUE", "A further value that means missing. May be repeated."),
    "transform": Flag(str, "KIND", "Model changes from row to row: difference or log-return."),
    "sheet": Flag(str, "SHEET", "A workbook's sheet, by name or by number from 1."),
    "encoding": Flag(str, "NAME", "The code page of text that is not Unicode, such as cp1251."),
    "separator": Flag(str, "CHAR", "What separates cells: one character, tab or space."),
    "decimal": Flag(str, "MARK", "The decimal mark: . or ,"),
    "date_order": Flag(str, "ORDER", "How to read 01/02/03: dmy, mdy or ymd."),
    "header_row": Flag(int, "N", "The row of names, counted from 1; 0 if there is none."),
    "transposed": Flag(bool, SWITCH, "Time runs along the columns."),
}

_FOR_WHOLE_FILES = "sheet", "date_order", "header_row", "transposed", "resample", "pivot"
LINE_READING = {name: flag for name, flag in READING.items() if name not in _FOR_WHOLE_FILES}


def taking(panel: str, group: Mapping[str, Flag]) -> Callable[[_Command], _Command]:
    """Declare to Typer that the command's `**flags` include this group."""

    def declare(command: _Command) -> _Command:
        signature = inspect.signature(command)
        parameters = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        for name, flag in group.items():
            option = typer.Option(
                f"--{name.replace('_', '-')}", metavar=flag.metavar, help=flag.help,
                parser=flag.parser, rich_help_panel=panel, show_default=False,
            )  # fmt: skip
            command.__annotations__[name] = kind = Annotated[flag.kind | None, option]
            keyword = inspect.Parameter.KEYWORD_ONLY
            parameters.append(inspect.Parameter(name, keyword, default=None, annotation=kind))
        vars(command)["__signature__"] = signature.replace(parameters=parameters)
        return command

    return declare


def given(group: Mapping[str, Flag], flags: Mapping[str, object]) -> dict[str, object]:
    return {name: value for name, value in flags.items() if name in group and value is not None}
