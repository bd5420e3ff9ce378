"""Autocorrelated series with a known answer: some with no regimes, and some with."""

from collections.abc import Iterator

import numpy as np
from labelled import Series
from scipy.signal import lfilter

from tagm.datasets import make_regimes

N = 3_000
TIME = np.arange(N)


def slow(noise: np.ndarray, memory: float) -> np.ndarray:
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)


def stationary(seed: int) -> Iterator[Series]:
    rng = np.random.default_rng(seed)
    noise, phases = rng.standard_normal((N, 10)), np.arange(3)
    for X in (
        slow(noise[:, :1], 0.9),
        slow(noise[:, :3], 0.98),
        slow(noise, 0.5),
        slow(noise[:300, :4], 0.8),
        np.exp(slow(noise[:, :2], 0.9)),
        np.exp(slow(noise[:, :1], 0.8)),
        slow(rng.standard_t(3, (N, 3)), 0.8),
        slow(rng.exponential(size=(N, 2)), 0.8),
        np.round(2 * slow(noise[:, :3], 0.95)),
        np.sin(TIME / 7)[:, None] + 0.1 * noise[:, :1],
        (TIME % 40 / 10)[:, None] + 0.1 * noise[:, :1],
        np.sin(TIME[:, None] * np.pi / 12 + phases) + 0.4 * slow(noise[:, :3], 0.6),
        np.sin(TIME[:, None] / 80 + phases) + 0.2 * noise[:, :3],
        np.sin(TIME / 16)[:, None] + 0.7 * noise[:, :2],
        noise[:, :3].cumsum(axis=0),
    ):
        yield Series(X, np.zeros(len(X), int))


def switching(seed: int) -> Iterator[Series]:
    rng = np.random.default_rng(seed)
    noise, chain = rng.standard_normal((N, 6)), make_regimes(N, 4, 2, stay=0.95, random_state=seed)
    yield Series(slow(noise[:, :4], 0.9) + 3 * chain.states[:, None], chain.states)
    yield Series(slow(chain.X, 0.9), chain.states)
    states, phase = TIME // 1_000 % 2, TIME % 30 / 30
    wave = np.where(states, np.sqrt(12) * (phase - 29 / 60), np.sqrt(2) * np.sin(2 * np.pi * phase))
    yield Series(wave[:, None] + 0.2 * noise[:, :1], states)
    states = TIME // 250 % 2
    yield Series((noise[:, :2] * (1 + 2 * states[:, None])).cumsum(axis=0), states)
    yield Series(np.c_[states + 0.5 * noise[:, 0], noise[:, 1].cumsum()], states)
    yield Series(np.exp(0.6 * slow(noise[:, :3], 0.8) + 1.5 * states[:, None]), states)
    states = ((TIME + 17) % 24 < 11).astype(int)
    yield Series(slow(noise[:, :4], 0.7) + states[:, None] * [5, 3, 4, 0], states)
    states = TIME // 125 % 5
    yield Series(2 * rng.standard_normal((5, 6))[states] + slow(noise, 0.85), states)
