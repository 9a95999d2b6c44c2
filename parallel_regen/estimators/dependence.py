"""Tests of whether values are independent. They use ranks, so they hold for any law, and give p-values.

Each sums the products of scores over some pairs of rows. Where nearly all values are equal, as for a rare event, a
single pair decides that sum. Its tail is then taken from a law with the sum's skewness, not from the normal.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

_LAGS = 12
_SLIGHT = 0.05  # a correlation that changes a standard error by about 5%, which is not worth a warning


class Scores(NamedTuple):
    """Mid-ranks, scaled to mean 0 and variance 1."""

    values: np.ndarray
    lumpiness: float  # about 0 with no ties, and 1/p for an event of the small probability p


def scores_of(values: np.ndarray) -> Scores | None:
    """The scores of these values, or None if they are all equal."""
    _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(counts) < 2:
        return None
    ranks = (np.cumsum(counts) - counts / 2)[inverse] - len(values) / 2
    scores = ranks / math.sqrt(np.mean(ranks * ranks))
    squares = scores * scores
    return Scores(scores, max(np.mean(squares * scores) ** 2, np.mean(squares * squares) - 1.8))


def _tail(z: float, skewness: float) -> float:
    """P(Z ≥ z): the larger of a gamma's and a Poisson's, each standardised and with this skewness."""
    from scipy import special

    if z <= 0:
        return 1.0
    rate = max(skewness, 0.01) ** -2
    root = math.sqrt(rate)
    return float(max(special.gammainc(rate + z * root, rate), special.gammaincc(4 * rate, 4 * rate + 2 * z * root)))


def at_lag(scores: Scores, lag: int) -> float:
    """The two-sided p-value of the correlation between values that are `lag` rows apart."""
    a = scores.values
    pairs = len(scores.values) - lag
    total = float(np.einsum("i,i", a[lag:], a[:-lag])) + pairs / (len(a) - 1)
    if abs(total) < _SLIGHT * pairs:
        return 1.0
    return 2 * _tail(abs(total) / math.sqrt(pairs), scores.lumpiness / math.sqrt(pairs))


def between_groups(scores: Scores, labels: np.ndarray) -> float:
    """Whether the groups differ: the analysis of variance of the scores."""
    from scipy import special

    a = scores.values
    sizes = np.bincount(labels).astype(float)
    totals = np.bincount(labels, a)[sizes > 0]
    sizes = sizes[sizes > 0]
    n, k = len(a), len(sizes)
    between = float((totals**2 / sizes).sum())
    if not 2 <= k <= n - 2:
        return 1.0
    ratio = between / (k - 1) / (max(n - between, 1e-9) / (n - k))
    if ratio < 1 + 2 * _SLIGHT:
        return 1.0
    chance = float(special.fdtrc(k - 1, n - k, ratio))
    # No order of the rows is rarer than the one that sorts them into their groups.
    sorted_by_chance = special.gammaln(k + 1) + special.gammaln(sizes + 1).sum() - special.gammaln(n + 1)
    chance = max(chance, math.exp(min(0, sorted_by_chance)))
    if scores.lumpiness > 0.5 or sizes.min() < 3:
        pairs = (sizes * (sizes - 1)).sum() / 2
        triples = (sizes * (sizes - 1) * (sizes - 2)).sum()
        z = (((totals**2).sum() - n) / 2 + pairs / (n - 1)) / math.sqrt(pairs)
        chance = max(chance, _tail(z, (pairs * scores.lumpiness**2 + triples) / pairs**1.5))
    return chance


def in_order(scores: Scores) -> float:
    """Whether a value tells of later ones: its neighbour, one a few rows on, or its whole stretch of the table."""
    n = len(scores.values)
    # Bonferroni's bound, with half of the level given to the first lag.
    chances = [2 * at_lag(scores, 1)]
    chances += [8 * (_LAGS - 1) * at_lag(scores, lag) for lag in range(2, min(_LAGS, n // 4) + 1)]
    chances += [8 * between_groups(scores, np.arange(n) * k // n) for k in (3, 12, 100) if n >= 4 * k]
    return min(chances)
