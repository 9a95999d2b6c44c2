"""Coverage and warnings for the mean of independent values, through `analyze`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

import parallel_regen as pr

from . import SHARES, Row, Runs, percent, share_is

_HEADER = ["law", "n", *SHARES, "Student's covers %", "median width over Student's"]


def _sampled(name: str, law: Any, n: int, runs: int) -> tuple[Runs, float, list[str]]:
    """The runs, their median width over that of Student's interval, and the row's cells."""
    samples = law.rvs((runs, n), random_state=np.random.default_rng(1)).astype(float)
    found = Runs.of(map(pr.analyze, samples), law.mean())
    half = stats.t.ppf(0.975, n - 1) * stats.sem(samples, axis=1)
    width = float(np.median(found.widths / (2 * half)))
    student = percent(np.abs(found.values - law.mean()) <= half)
    return found, width, [name, f"{n:,}", *found.cells, student, f"{width:.2f}"]


def sound_samples() -> Iterator[Row]:
    yield _HEADER, True
    laws = [("normal", stats.norm(), n) for n in (10, 30, 100)] + [("exponential", stats.expon(), 1000)]
    for name, law, n in laws:
        found, width, cells = _sampled(name, law, n, 3000)
        yield cells, share_is(found.covers, 0.94, 0.975) and share_is(found.warns, most=0.05) and width <= 1.1


def skewed_samples() -> Iterator[Row]:
    """Each has the most that it may be warned of."""
    yield _HEADER, True
    for name, law, n, most in (
        ("exponential", stats.expon(), 10, 1),
        ("a 5% coin", stats.bernoulli(0.05), 200, 0.1),
        ("lognormal, σ = 1", stats.lognorm(1), 1000, 0.1),
    ):
        found, _, cells = _sampled(name, law, n, 2000)
        yield cells, share_is(found.covers, 0.92) and share_is(found.warns, most=most)


def wild_samples() -> Iterator[Row]:
    """Laws whose variance is infinite, or comes from values that no sample holds. They have no target."""
    yield _HEADER, True
    for name, law in (("lognormal, σ = 2", stats.lognorm(2)), ("Pareto, 1.5", stats.pareto(1.5))):
        for n in (300, 10_000):
            yield _sampled(name, law, n, 1000)[2], True


PARTS = (sound_samples, skewed_samples, wild_samples)
