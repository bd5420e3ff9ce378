"""A fitted model at a glance, for a notebook: no scripts, and colours that suit any theme."""

from html import escape

import numpy as np

from tagm._files.reading.wording import count
from tagm._fitted.edges import partial_correlations
from tagm._fitted.model import FittedModel
from tagm._fitted.wording import alternative_in_words
from tagm.plot._colours import state_colour
from tagm.plot._names import Names, column_names, state_labels
from tagm.plot._numbers import DASH, percent, rounded

_MAX_STATES = 8


def summary_html(fitted_model: FittedModel, class_name: str) -> str:
    """Its size, a row for each state, and the alternatives."""
    fitted, k = fitted_model, fitted_model.shape.n_states
    counts = np.bincount(fitted.record.labels, minlength=k)
    names = Names.of(column_names(fitted))
    size = f"{count(k, 'state')} of {count(len(names.short), 'column')}"
    size += f", fitted to {count(int(counts.sum()), 'row')}" if counts.any() else ""
    shown = np.sort(np.argsort(-counts, kind="stable")[:_MAX_STATES]).tolist()
    labels, columns = state_labels(fitted, 18), names.labels(30)
    # Above emission order 1, a state's graph is that of the history that stays in it.
    staying = sum(k**age for age in range(fitted.shape.emission_order))
    graphs = partial_correlations(fitted.described)[np.array(shown) * staying, : len(columns)]
    rows = [_row("th", ["State", "Rows", "Edges", "Strongest edge"])]
    for state, graph in zip(shown, np.triu(graphs, 1), strict=True):
        swatch = f'<span style="color:{state_colour(state)}">■</span> '
        share = percent(counts[state] / counts.sum()) if counts.any() else DASH
        cells = [labels[state], share, f"{np.count_nonzero(graph):,}", _strongest(graph, columns)]
        first, *others = map(escape, cells)
        rows.append(_row("td", [swatch + first, *others]))
    notes = [f"Only {len(shown)} of the {k} states are listed."] if len(shown) < k else []
    notes += [*names.notes, *_alternatives(fitted)]
    return (
        f"<div><p><b>{escape(class_name)}</b>: {size}</p><table>{''.join(rows)}</table>"
        + "".join(f'<div style="opacity:.75">{escape(note)}</div>' for note in notes)
        + "</div>"
    )


def _row(tag: str, cells: list[str]) -> str:
    style = "text-align:left;padding:.2em .8em"
    return "<tr>" + "".join(f'<{tag} style="{style}">{cell}</{tag}>' for cell in cells) + "</tr>"


def _strongest(graph: np.ndarray, names: list[str]) -> str:
    if not graph.any():
        return DASH
    row, column = divmod(int(np.abs(graph).argmax()), graph.shape[1])
    lag, other = divmod(column, len(names))
    ends = (
        f"{names[other]} → {names[row]}, {count(lag, 'row')} later"
        if lag
        else f"{names[row]} and {names[other]}"
    )
    return f"{ends} ({rounded(graph[row, column], 0.1)})"


def _alternatives(fitted: FittedModel) -> list[str]:
    return [
        f"Alternative {number}: {alternative_in_words(note, 0)}{' (close)' * note['is_close']}."
        for number, note in enumerate(fitted.notes.get("alternatives", []), 1)
        if number != fitted.notes.get("alternative", 1)
    ]
