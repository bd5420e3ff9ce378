"""A fitted model at a glance, for a notebook: no scripts, and colours that suit any theme."""

from html import escape

import numpy as np

from tagm._files.reading.wording import count
from tagm._fitted.edges import partial_correlations
from tagm._fitted.model import FittedModel
from tagm._fitted.wording import alternative_in_words
from tagm._types import Floats

_MAX_STATES = 8


def summary_html(fitted: FittedModel, heading: str) -> str:
    """Its size, a row for each state, and the alternatives."""
    k, columns = fitted.shape.n_states, fitted.columns
    counts = np.bincount(fitted.record.labels, minlength=k)
    names = [str(name) if columns.named else f"column {name}" for name in columns.names]
    size = f"{count(k, 'state')} of {count(len(names), 'column')}"
    size += f" and {count(len(columns.inputs), 'input')}" if columns.inputs else ""
    size += f", fitted to {count(int(counts.sum()), 'row')}" if counts.any() else ""
    shown = np.sort(np.argsort(-counts, kind="stable")[:_MAX_STATES])
    # Above emission order 1, a state's graph is that of the history that stays in it.
    staying = sum(k**age for age in range(fitted.shape.emission_order))
    graphs = partial_correlations(fitted.described)[shown * staying, : len(names)]
    rows = [_row("th", ["State", "Rows", "Edges", "Strongest edge"])]
    for state, graph in zip(shown.tolist(), np.triu(graphs, 1), strict=True):
        label = f"{state} ({fitted.names[state]})" if fitted.names[state] else str(state)
        n_rows = f"{counts[state]:,}" if counts.any() else ""
        n_edges = f"{np.count_nonzero(graph):,}"
        rows.append(_row("td", [label, n_rows, n_edges, _strongest(graph, names)]))
    notes = [f"Only {len(shown)} of the {k} states are listed."] if len(shown) < k else []
    notes += _alternatives(fitted)
    return (
        f"<div><code>{escape(heading)}</code><p>{size}</p><table>{''.join(rows)}</table>"
        + "".join(f'<div style="opacity:.75">{escape(note)}</div>' for note in notes)
        + "</div>"
    )


def _row(tag: str, cells: list[str]) -> str:
    style = "text-align:left;padding:.2em .8em"
    # Jupyter would read text between dollar signs as mathematics, but not across elements.
    texts = (escape(cell).replace("$", "<span>$</span>") for cell in cells)
    return "<tr>" + "".join(f'<{tag} style="{style}">{text}</{tag}>' for text in texts) + "</tr>"


def _strongest(graph: Floats, names: list[str]) -> str:
    if not graph.any():
        return ""
    row, column = divmod(int(np.abs(graph).argmax()), graph.shape[1])
    lag, other = divmod(column, len(names))
    ends = (
        f"{names[other]} → {names[row]}, {count(lag, 'row')} later"
        if lag
        else f"{names[row]} and {names[other]}"
    )
    return f"{ends} ({graph[row, column]:+.2f})"


def _alternatives(fitted: FittedModel) -> list[str]:
    step = fitted.clock.step if fitted.clock and fitted.clock.is_timed else 0
    return [
        f"Alternative {number}: {alternative_in_words(note, step)}{' (close)' * note['is_close']}."
        for number, note in enumerate(fitted.notes.get("alternatives", []), 1)
        if number != fitted.notes.get("alternative", 1)
    ]
