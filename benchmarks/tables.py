"""Markdown tables for the benchmarks, on the terminal and in the docs."""

import os
import platform
import re
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

import pandas as pd

DOCS = Path(__file__).resolve().parents[1] / "docs"


def markdown(frame: pd.DataFrame) -> str:
    """A named index becomes the first columns. Format a cell as text to choose its digits."""
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index()
    rows = [frame.columns, ["---"] * frame.shape[1], *frame.itertuples(index=False)]
    return "\n".join(f"| {' | '.join(map(_cell, row))} |" for row in rows)


def show(title: str, frame: pd.DataFrame) -> None:
    print(f"\n### {title}\n\n{markdown(frame)}", flush=True)


def replace_block(page: Path, name: str, text: str) -> None:
    """Put the text between `<!-- name -->` and `<!-- /name -->`."""
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    updated, count = re.subn(
        f"{re.escape(opening)}.*?{re.escape(closing)}",
        lambda _: f"{opening}\n\n{text}\n\n{closing}",
        page.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )
    if count != 1:
        raise ValueError(f"{page} must have {opening} and {closing} once, not {count} times.")
    page.write_text(updated, encoding="utf-8")


def mean_text(scores: pd.Series, digits: int = 2) -> str:
    """The mean of the runs that finished, and how many did not. NaN is a failed run."""
    failures = scores.isna().sum()
    if failures == len(scores):
        return "failed"
    note = f" ({failures} of {len(scores)} failed)" if failures else ""
    return f"{scores.mean():.{digits}f}{note}"


def mean_table(scores: pd.DataFrame, digits: int = 2) -> pd.DataFrame:
    """`mean_text` of each column, over the rows that share an index."""
    groups = scores.groupby(level=scores.index.names, sort=False)
    return groups.agg(lambda runs: mean_text(runs, digits))


def with_mean(scores: pd.DataFrame) -> pd.DataFrame:
    """`mean_table`, and a last row with the mean of its rows."""
    table = mean_table(scores)
    table.loc["**mean**"] = scores.groupby(level=0).mean().mean().map("**{:.2f}**".format)
    return table


def losses(
    scores: pd.DataFrame, rivals: Iterable[str], margin: float, digits: int = 2, sign: int = 1
) -> pd.DataFrame:
    """The cases where a rival's mean beats that of the column `tagm`. Errors take `sign=-1`."""
    means = scores.groupby(level=0, sort=False).mean()
    rows = [
        (case, f"{row['tagm']:.{digits}f}", ", ".join(better))
        for case, row in means.iterrows()
        if (
            better := [
                f"{name} {row[name]:.{digits}f}"
                for name in rivals
                if sign * (row[name] - row["tagm"]) > margin
            ]
        )
    ]
    return pd.DataFrame(rows, columns=["case", "tagm", "beaten by"])


def machine(*packages: str) -> str:
    """The hardware and versions behind a table."""
    about = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", about.read_text()) if about.exists() else []
    versions = "".join(f", {name} {version(name)}" for name in packages)
    processor = names[0] if names else platform.machine()
    return f"{os.cpu_count()} cores of {processor}, Python {platform.python_version()}{versions}"


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    if pd.isna(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
