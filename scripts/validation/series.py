"""Coverage and warnings for series, through `analyze` with every choice automatic."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import signal

import parallel_regen as pr

from . import SHARES, Row, Runs, share_is

N = 10_000
K = np.arange(N)
_HEADER = ["series", "lanes × length", *SHARES]


@dataclass(frozen=True)
class Case:
    name: str
    draw: Callable[[Generator], np.ndarray]  # one lane, or (lanes, length)
    truth: float = 0.0
    runs: int = 500
    estimand: str = "x"

    def _analysed(self, x: np.ndarray) -> pr.Results:
        if x.ndim == 1:
            return pr.analyze({"x": x}, series="x", estimand=self.estimand)
        table = {"x": x.ravel(), "lane": np.repeat(np.arange(len(x)), x.shape[1])}
        return pr.analyze(table, series="x", lane="lane", estimand=self.estimand)

    def measured(self) -> tuple[Runs, list[str]]:
        rng = np.random.default_rng(1)
        found = Runs.of((self._analysed(self.draw(rng)) for _ in range(self.runs)), self.truth)
        lanes, length = np.atleast_2d(self.draw(rng)).shape
        return found, [self.name, f"{lanes:,} × {length:,}", *found.cells]


def ar(rng: Generator, phi: float, shape: int | tuple[int, int] = N) -> np.ndarray:
    """Stationary, with standard normal innovations."""
    noise = rng.standard_normal(shape)
    noise[..., 0] /= math.sqrt(1 - phi**2)
    return signal.lfilter([1], [1, -phi], noise)


def waits(rng: Generator, load: float, shape: int | tuple[int, int]) -> np.ndarray:
    """Of an M/M/1 queue that starts empty: Lindley's recursion is a random walk less its running minimum."""
    walk = np.cumsum(rng.exponential(1, shape) - rng.exponential(1 / load, shape), axis=-1)
    return walk - np.minimum.accumulate(walk, axis=-1)


def _decayed(rng: Generator) -> np.ndarray:
    return 1 + rng.normal(0, 0.1, 2 * N) + 50 * np.exp(-np.arange(2 * N) / 200)


def sound_series() -> Iterator[Row]:
    yield _HEADER, True
    for case in (
        Case("AR(0.9)", lambda rng: ar(rng, 0.9), runs=1000),
        Case("AR(−0.9)", lambda rng: ar(rng, -0.9), runs=1000),
        Case("AR(0.99)", lambda rng: ar(rng, 0.99, 10 * N)),
        Case("sin(2πk/24) + noise", lambda rng: np.sin(2 * np.pi * (K / 24 + rng.random())) + ar(rng, 0)),
        Case("AR(0.9) + 20·0.9^k", lambda rng: ar(rng, 0.9, (20, 1000)) + 20 * 0.9 ** K[:1000]),
        Case("M/M/1 waits, load 0.8", lambda rng: waits(rng, 0.8, 50 * N), 4),
    ):
        found, cells = case.measured()
        yield cells, share_is(found.covers, 0.92) and share_is(found.warns, most=0.1)


def doubtful_series() -> Iterator[Row]:
    yield [*_HEADER, "mean estimate over the truth"], True
    for case in (
        Case("AR(0.5) + exp(−k/3000)", lambda rng: ar(rng, 0.5) + np.exp(-K / 3000)),
        Case("0.01·AR(0.999) + noise", lambda rng: 0.01 * ar(rng, 0.999) + ar(rng, 0)),
        Case("AR(0.5) + (1 − k/10,000)/2", lambda rng: ar(rng, 0.5) + (1 - K / N) / 2),
        Case("AR(0.5) + 10/√(1 + k)", lambda rng: ar(rng, 0.5) + 10 / np.sqrt(1 + K)),
        Case("M/M/1 waits, load 0.9", lambda rng: waits(rng, 0.9, (32, 500)), 9, runs=200),
    ):
        found, cells = case.measured()
        shown = f"{found.values.mean() / case.truth:.3f}" if case.truth else ""
        yield [*cells, shown], share_is(found.silent, most=0.1)
    for case in (
        Case("M/M/1 wait > 25, load 0.8", lambda rng: 1.0 * (waits(rng, 0.8, 10 * N) > 25), 0.8 * math.exp(-5), 2000),
        Case("M/M/1 waits, load 0.95", lambda rng: waits(rng, 0.95, 10 * N), 19),
        Case("`1/x` of 1 + 0.1·noise + 50·exp(−k/200)", _decayed, 1, estimand="1/x"),
    ):
        found, cells = case.measured()
        ratio = found.values.mean() / case.truth
        yield [*cells, f"{ratio:.3f}"], share_is(found.covers, 0.9) and abs(ratio - 1) <= 0.03


def faint_series() -> Iterator[Row]:
    """Faults at the edge of what a run can show. They have no target."""
    yield _HEADER, True
    for case in (
        Case("AR(0.5) + 0.3·exp(−k/3000)", lambda rng: ar(rng, 0.5) + 0.3 * np.exp(-K / 3000)),
        Case("AR(0.5) + 5/√(1 + k)", lambda rng: ar(rng, 0.5) + 5 / np.sqrt(1 + K)),
        Case("0.002·AR(0.999) + noise", lambda rng: 0.002 * ar(rng, 0.999) + ar(rng, 0)),
    ):
        yield case.measured()[1], True


PARTS = (sound_series, doubtful_series, faint_series)
