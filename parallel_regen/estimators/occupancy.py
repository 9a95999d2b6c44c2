"""Park's estimators of M(t) = λ E min(S, t), the mean number in service in an M/G/∞ queue that starts empty."""

from __future__ import annotations

from typing import get_args

import numpy as np

from ..options.literals import EstimatedRateInterval, KnownRateInterval
from ..simulator.estimands.expression import parse
from .core import bootstrap
from .core.intervals import symmetric
from .core.jackknife import RecordSets, summarize
from .core.lanes import one_lane

KNOWN_RATE = get_args(KnownRateInterval)
ESTIMATED_RATE = get_args(EstimatedRateInterval)
_RATIO, _RATE = (parse(text, text, ("service", "gap")) for text in ("service / gap", "1 / gap"))

Interval = tuple[float, float, float, float]  # value, se, low, high


def _student(value: float, se: float, degrees: float, level: float) -> Interval:
    low, high = symmetric(value, se, degrees, level)
    return value, se, float(low), float(high)


def _bootstrap(value: float, replicates: np.ndarray, level: float) -> dict[str, Interval]:
    if not np.isfinite(replicates).all():
        return dict.fromkeys(("percentile", "bc"), (value, np.nan, np.nan, np.nan))
    se = float(replicates.std(ddof=1))
    return {name: (value, se, *bootstrap.limits_of(name, replicates, value, level)) for name in ("percentile", "bc")}


def known_rate(
    service: np.ndarray, rate: float, t: float, level: float, resamples: int, seed: int
) -> dict[str, Interval]:
    """The pseudo-values are λ·min(S_i, t), so the jackknife leaves the estimate as it is. `resamples` may be 0."""
    pseudo = rate * np.minimum(service, t)
    n = len(service)
    value = float(pseudo.mean())
    spread = float(pseudo.std()) if np.ptp(pseudo) else 0.0
    se = spread / np.sqrt(n - 1) if n > 1 else np.nan
    by_method = {
        "jackknife": _student(value, se, n - 1, level),
        "normal": _student(value, spread / np.sqrt(n), np.inf, level),
        "jackknife-reduced": _student(value, se, len(np.unique(pseudo)) - 1, level),
    }
    if resamples:
        by_method |= _bootstrap(value, bootstrap.resampled(pseudo[:, None], resamples, seed)[0][0], level)
    return by_method


def estimated_rate(
    service: np.ndarray, gaps: np.ndarray, t: float, level: float, resamples: int, seed: int
) -> dict[str, Interval]:
    """The intervals by method, where λ is 1 over the mean of the interarrival times `gaps`. `resamples` may be 0."""
    truncated = np.minimum(service, t)
    n = len(service)
    lane = one_lane(np.column_stack([truncated, gaps]))
    ratio, rate = summarize(lane, [RecordSets(lane, g, lane.counts) for g in (_RATIO, _RATE)])
    # The product of two independent estimates, each with its own jackknife variance (Park's 2-12 and 2-13).
    mean = float(truncated.mean())
    rate_value = float(rate.jackknife[0])
    held_variance = truncated.var() / max(1, n - 1)
    rate_variance = rate.jackknife_se[0] ** 2
    variance = rate_variance * held_variance + rate_variance * mean**2 + held_variance * rate_value**2
    by_method = {
        "paired": _student(float(ratio.jackknife[0]), float(ratio.jackknife_se[0]), n - 1, level),
        "separated": _student(rate_value * mean, float(np.sqrt(variance)), n - 1, level),
    }
    if resamples:
        top = bootstrap.resampled(truncated[:, None], resamples, seed, sample=0)[0][0]
        bottom = bootstrap.resampled(gaps[:, None], resamples, seed, sample=1)[0][0]
        with np.errstate(all="ignore"):
            by_method |= _bootstrap(float(ratio.value[0]), top / bottom, level)
    return by_method
