"""Markdown tables for the benchmarks, on the terminal and in the docs."""

import re
from pathlib import Path

import pandas as pd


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


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    if pd.isna(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
