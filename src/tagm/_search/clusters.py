"""First guesses at the states, by k-means. A label of -1 says nothing about its row."""

import numpy as np

from tagm._types import Floats, Integers

_MAX_POINTS = 2_000
_MAX_ROUNDS = 20
_MAX_FEATURES = 2**21  # Over all windows.
_MAX_VARIABLES = 128
_MAX_COMPONENTS = 24
_VARIANCE_FLOOR = 0.2


def cluster(points: Floats, n_clusters: int, rng: np.random.Generator) -> Integers:
    """Lloyd's k-means, seeded by greedy k-means++. Fewer clusters if few points are distinct."""
    some = points[:: -(-len(points) // _MAX_POINTS)]
    return _nearest(points, _lloyd(some, _seeds(some, n_clusters, rng)))


def bisect(points: Floats, n_clusters: int) -> Integers:
    """k-means with no randomness: the widest cluster is split in two, again and again."""

    def spread(part: Floats) -> float:
        return float(((part - part.mean(axis=0)) ** 2).sum()) if len(part) else 0.0

    parts, spreads = [points], [spread(points)]
    while len(parts) < n_clusters and max(spreads) > 1e-9 * len(points):
        centred = (part := parts[at := int(np.argmax(spreads))]) - part.mean(axis=0)
        side = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1] > 0
        parts[at : at + 1] = halves = part[side], part[~side]
        spreads[at : at + 1] = map(spread, halves)
    return _nearest(points, np.array([part.mean(axis=0) for part in parts if len(part)]))


def _lloyd(some: Floats, centres: Floats) -> Floats:
    labels = np.full(len(some), -1)
    for _ in range(_MAX_ROUNDS):
        previous, labels = labels, _nearest(some, centres)
        if (labels != previous).sum() <= len(some) // 200:
            break
        members = (np.arange(len(centres))[:, None] == labels).astype(float)
        sizes = members.sum(axis=1, keepdims=True)
        centres = np.where(sizes > 0, members @ some / np.maximum(sizes, 1), centres)
    return centres


def _nearest(points: Floats, centres: Floats) -> Integers:
    return (points @ centres.T - 0.5 * (centres**2).sum(axis=1)).argmax(axis=1)


def _seeds(points: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Each is the best of a few points drawn by their squared distance from the seeds so far."""
    norms = np.einsum("ij,ij->i", points, points)
    chosen = [int(rng.integers(len(points)))]
    distances = ((points - points[chosen[0]]) ** 2).sum(axis=1)
    while len(chosen) < count and distances.sum() > 1e-12 * norms.sum():
        running = np.cumsum(distances)
        drawn = np.searchsorted(running, running[-1] * rng.random(2 + int(np.log(count))))
        apart = norms[drawn, None] + norms - 2 * points[drawn] @ points.T
        options = np.clip(apart, 0.0, distances)
        best = options.sum(axis=1).argmin()
        chosen.append(int(drawn[best]))
        distances = options[best]
    return points[chosen]


class Stretches:
    """Short stretches, as mean and log-covariance, so that graphs alone tell them apart."""

    def __init__(self, rows: Floats, length: int) -> None:
        if rows.shape[1] > _MAX_VARIABLES:
            rows = _principal(rows, _MAX_VARIABLES)
        n_rows, d = rows.shape
        count = min(n_rows // length, _MAX_POINTS, 2 * _MAX_FEATURES // d**2)
        firsts = length * np.linspace(0, n_rows // length - 1, count).round().astype(np.int64)
        self._members, self._n_rows = firsts[:, None] + np.arange(length), n_rows

        windows = rows[self._members]
        means = windows.mean(axis=1)
        centred = (windows - means[:, None]) / np.sqrt(length)
        within = max(float((centred**2).sum() / (count * d)), 0.05)
        logs = _log_covariances(centred / np.sqrt(_VARIANCE_FLOOR * within))
        i, j = np.triu_indices(d)
        # Weighted so that squared distance approximates the divergence between two Gaussians.
        features = np.hstack(
            [means / np.sqrt(within), logs[:, i, j] * np.where(i == j, 0.5**0.5, 1)]
        )
        self._features = _principal(features, _MAX_COMPONENTS)
        self.count = count

    def cluster(self, n_clusters: int, rng: np.random.Generator) -> Integers:
        labels = np.full(self._n_rows, -1)
        labels[self._members] = cluster(self._features[:, -n_clusters - 2 :], n_clusters, rng)[
            :, None
        ]
        return labels


def _log_covariances(windows: Floats) -> Floats:
    """`log(I + W'W)` for each window W, by way of the smaller of its two Gram matrices."""
    turned = windows.swapaxes(1, 2)
    if windows.shape[1] >= windows.shape[2]:
        values, vectors = np.linalg.eigh(turned @ windows)
        weights = np.log1p(values)
    else:
        values, vectors = np.linalg.eigh(windows @ turned)
        vectors, weights = turned @ vectors, np.log1p(values) / np.maximum(values, 1e-12)
    return (vectors * weights[:, None]) @ vectors.swapaxes(1, 2)


def principal_axes(points: Floats, count: int) -> Floats:
    """The leading principal directions of centred points, as columns, the strongest last."""
    basis = np.eye(points.shape[1]) if points.shape[1] <= 2 * count else None
    if basis is None:
        basis = np.random.default_rng(0).standard_normal((points.shape[1], count + 8))
        for _ in range(4):
            basis = np.linalg.qr(points.T @ (points @ basis))[0]
    reduced = points @ basis
    return basis @ np.linalg.eigh(reduced.T @ reduced)[1][:, -count:]


def _principal(points: Floats, count: int) -> Floats:
    points = points - points.mean(axis=0)
    return points @ principal_axes(points, count)
