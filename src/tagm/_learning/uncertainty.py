"""How far each state's partial correlations can be trusted, given the states.

It is a jackknife that leaves out whole sequences or, where those are few, long blocks of rows. So
it assumes little about the autocorrelation or the tails. The usual factor `1 - 1 / units` is left
out, which makes up for the dependence between neighbouring blocks.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from tagm._compute.lazy import Lazy
from tagm._compute.matrices import pair_units
from tagm._emissions.densities import evaluate, filled_in
from tagm._emissions.model import Emissions, Rows
from tagm._learning.families.base import Estimate, Family
from tagm._learning.labelling import Labelling
from tagm._series.autocorrelation import autocorrelations
from tagm._series.pieces import NO_ROWS
from tagm._series.sampling import Budget, distinct, spread_rows
from tagm._types import Floats, Integers

_SAMPLE, _RUNS = Budget(1_024, 4_096, 2**17), 8  # Of each state.
_MANY_SEQUENCES, _FEWEST_UNITS, _MOST_UNITS = 8, 5, 40
_BLOCK = 12  # Autocorrelation times.
_LEAST_ROWS = 2 * _FEWEST_UNITS
_UPPER = 0.975  # The upper end of a 95% interval.


class StateRows(NamedTuple):
    """A sample of one emitter's rows, in time order."""

    values: Floats  # (rows, width): `[row, past]`, with NaN for gaps
    sequences: Integers | None  # of each row, if there are enough to be the jackknife's units
    share: float  # of the emitter's information that the sample holds, at most


def effective_rows(labelling: Labelling, description: Estimate[Family]) -> Lazy[Floats | None]:
    """For each entry of each precision, how many independent Gaussian rows would fix it as well.

    That is `1 / variance` of the Fisher transform. It is 0 where nothing is known.
    """
    emissions = description.model.emissions
    count, width = emissions.means.shape
    samples = list(state_rows(labelling, range(count), emissions.lags, _SAMPLE.rows(width)))

    def worked_out() -> Floats:
        found = np.zeros((count, width, width))
        for emitter, rows in enumerate(samples):
            if len(rows.values) >= _LEAST_ROWS:
                found[emitter] = _effective_rows(rows, emissions.select(np.array([emitter])))
        return found

    return Lazy(worked_out)


def interval(correlations: Floats, n_rows: Floats) -> tuple[Floats, Floats]:
    """The ends of a 95% interval from `effective_rows`, or NaN."""
    margin = special.ndtri(_UPPER) / np.sqrt(np.where(n_rows > 0, n_rows, np.nan))
    return np.tanh(fisher(correlations) - margin), np.tanh(fisher(correlations) + margin)


def fisher(correlations: Floats) -> Floats:
    return np.arctanh(np.clip(correlations, -1 + 1e-15, 1 - 1e-15))


def pair_correlations(products: Floats, precision: Floats) -> Floats:
    """The correlation of each pair's residuals, from the products of `rows @ precision`.

    The precision has a unit diagonal, and gives the slopes on the other columns. An error in them
    has no first-order effect, so this is a partial correlation that needs few rows and no inverse.
    """
    squares = products.diagonal()
    variances = squares[:, None] - 2 * precision * products + precision**2 * squares
    covariances = (1 + precision**2) * products - precision * (squares[:, None] + squares)
    return covariances / np.sqrt(np.maximum(variances * variances.T, 1e-300))


def usable_rows(labelling: Labelling, emitters: Iterable[int], lags: int) -> list[Integers]:
    """Each emitter's rows, but for those whose past is unknown or that hold an outlier."""
    series, ages = labelling.series, np.arange(lags + 1)
    own = labelling.histories % labelling.shape.n_emitters
    for ignored in labelling.outliers[:, None] + ages, series.sequence_starts[:, None] + ages[:-1]:
        own[ignored[ignored < len(own)]] = -1
    return [np.flatnonzero(own == emitter) for emitter in emitters]


def gathered(labelling: Labelling, rows: Sequence[Integers], lags: int) -> Iterator[Floats]:
    """`[row, past]` for each set of rows. The series is read once."""
    ages = np.arange(lags + 1)
    wanted = distinct(np.concatenate(rows)[:, None] - ages)
    cells = labelling.series.viewed().gather(wanted)
    for own in rows:
        places = wanted.searchsorted(own[:, None] - ages)
        yield cells[places].reshape(len(own), len(ages) * cells.shape[1])


def state_rows(
    labelling: Labelling, emitters: Iterable[int], lags: int, most: int
) -> Iterator[StateRows]:
    starts, usable = labelling.series.sequence_starts, usable_rows(labelling, emitters, lags)
    sizes = [np.diff(own.searchsorted(starts), append=len(own)) for own in usable]
    are_many = [len(starts) >= _MANY_SEQUENCES and n_units(each) >= _FEWEST_UNITS for each in sizes]
    # More rows of the same sequences may add nothing, so a sample of them all stands for itself.
    chosen = [
        own[:: -(-len(own) // most)] if is_many else own[spread_rows(len(own), most, _RUNS)]
        for own, is_many in zip(usable, are_many, strict=True)
    ]
    samples = zip(gathered(labelling, chosen, lags), chosen, usable, are_many, strict=True)
    for values, rows, own, is_many in samples:
        is_seen = ~np.isnan(values).all(axis=1)
        if is_many:
            yield StateRows(values[is_seen], starts.searchsorted(rows[is_seen], "right") - 1, 1.0)
        else:
            yield StateRows(values[is_seen], None, len(rows) / max(len(own), 1))


def jackknife_units(samples: Sequence[StateRows], centred: Sequence[Floats]) -> list[Integers]:
    """The unit of each row of each sample. `centred` are their values, with gaps filled."""
    sequences = [each.sequences for each in samples if each.sequences is not None]
    if len(sequences) == len(samples):
        present = np.unique(np.concatenate(sequences))
        return [present.searchsorted(each) % _MOST_UNITS for each in sequences]
    blocks = min(len(each) / (_BLOCK * _product_time(each)) for each in centred)
    count = int(np.clip(blocks, _FEWEST_UNITS, _MOST_UNITS))
    return [np.arange(len(each)) * count // len(each) for each in centred]


def n_units(sizes: Integers) -> float:
    """Kish's effective number: units of unequal sizes count for less."""
    return float(sizes.sum() ** 2 / max(sizes @ sizes.astype(float), 1.0))


def weighted_rows(values: Floats, density: Emissions) -> tuple[Floats, float]:
    """Centred and filled rows whose products give this density's scatter; and a gain.

    A Student-t's weights follow the estimate, which multiplies an error in it by the gain.
    """
    filled = values
    if np.isnan(values).any():
        filled = filled_in(density, values, np.ones((1, len(values))))
    if density.dof is None:
        return filled - density.means, 1.0
    [weights] = np.asarray(evaluate(density, Rows.of(values, True, NO_ROWS)).t_weights)
    d, dof = density.n_variables, density.dof
    feedback = 2 * np.mean((d + dof - dof * weights) ** 2) / ((d + dof) * d * (d + 2))
    return (filled - density.means) * np.sqrt(weights)[:, None], 1 / max(1 - feedback, 0.1)


def _effective_rows(rows: StateRows, density: Emissions) -> Floats:
    (centred, gain), (precision,) = weighted_rows(rows.values, density), density.precisions
    scores = centred @ precision / np.sqrt(precision.diagonal())
    precision = precision / pair_units(precision)
    [units] = jackknife_units([rows], [centred / np.sqrt(density.covariances[0].diagonal())])
    sizes, total = np.bincount(units), scores.T @ scores
    whole, variances = fisher(pair_correlations(total, precision)), np.zeros(total.shape)
    for unit in np.flatnonzero(sizes):
        own = scores[units == unit]
        variances += (fisher(pair_correlations(total - own.T @ own, precision)) - whole) ** 2
    variances *= gain**2 * rows.share
    # A variance from few units is itself uncertain, which Student's t allows for.
    efficiency = (special.ndtri(_UPPER) / special.stdtrit(n_units(sizes) - 1, _UPPER)) ** 2
    found = efficiency / np.where(variances > 0, variances, np.inf)
    if np.isnan(rows.values).any():  # Scores lose as much variance as the gaps lose information.
        information = np.minimum(total.diagonal() / len(scores), 1.0)
        found *= np.outer(information, information)
    return np.nan_to_num(found)


def _product_time(centred: Floats) -> float:
    """Rows per independent observation of a product of two columns, by Bartlett's formula."""
    correlations = autocorrelations(centred)[:, 1 : len(centred) // 16 + 2]
    return float(1 + 2 * (correlations**2).sum(axis=1).mean())
