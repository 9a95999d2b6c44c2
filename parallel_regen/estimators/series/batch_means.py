"""The mean of what is left of one or more long runs after a warm-up: batches, its error, and when to doubt it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from ..core import intervals
from . import correlation, variances, warmup
from .profile import MANY_LANES, Profile, Reader, typical
from .variances import Read, spans

_IN_MEMORY = 1 << 21
LEAST_BATCHES = 10
_LEAST_RUN = 100  # correlation times, in all lanes together
_LEAST_LANE = 30  # in each lane
_LEAST_OF_MANY = 10  # in each of many lanes, whose error needs no batches
_LEAST_SHARE = 0.7  # of `obm` that `obm+jackknife` must reach to be used
_SHAPE_BATCHES = 40  # fewer understate a skew
_FEW_BURSTS = 5  # batch means are seldom as light-tailed as normal data, so only a count below this is a sign


@dataclass(frozen=True)
class Batching:
    """How to estimate the variance."""

    batches: int | None  # in each lane; None chooses from the data
    ratio: float  # of the jackknifed estimators
    plain: bool = False  # whether to take the estimator as it comes, with a symmetric interval


@dataclass(frozen=True)
class _MeanError:
    method: str
    se: float
    degrees: float


@dataclass(frozen=True)
class SeriesFit:
    """Lengths are in values of the series."""

    mean: float
    se: float
    degrees: float
    skew: float  # that the interval allows for
    interval: str
    variances: dict[str, float]
    batches: int  # in the shortest lane
    batch_size: int
    warmup: int  # in each lane
    dropped: int  # over all lanes: left out of the variance estimators because batches are whole
    correlation_time: float
    # How many times longer the run must be, so that above 1 is a doubt: for its correlation, and for its bursts.
    for_correlation: float
    for_bursts: float
    drifting: bool  # what remains after the warm-up still shows the start


@dataclass(frozen=True)
class _Batched:
    """Each array has an entry for each lane that outlasts the warm-up."""

    counts: np.ndarray
    totals: np.ndarray
    batches: np.ndarray  # 0 in a lane that is too short for the variance estimators
    sizes: np.ndarray
    variances: dict[str, float]  # averaged over the lanes

    @property
    def mean(self) -> float:
        return float(self.totals.sum() / self.counts.sum())

    @property
    def deviations(self) -> np.ndarray:
        return self.totals - self.mean * self.counts


def _shifted(read: Read, by: int) -> Read:
    return lambda start, stop: read(start + by, stop + by)


def _cached(read: Read, length: int) -> Read:
    """The estimators read a lane several times, so one that fits in memory is read once."""
    if length > _IN_MEMORY:
        return read
    whole = read(0, length)
    return lambda start, stop: whole[start:stop]


def batch_size(length: int, time: float) -> int:
    """Eight correlation times leave the jackknifed estimators almost no bias."""
    size = min(max(8 * time, math.sqrt(length)), length / LEAST_BATCHES)
    return max(1, int(size) if size < 4 else int(size) // 4 * 4)


def _batched(reader: Reader, lengths: np.ndarray, cut: int, size: int, batching: Batching) -> _Batched:
    """Each lane's sum and variance estimates after the cut. `size` is the batch size, unless the batches are given."""
    rows = []
    weighted_sums = np.zeros(len(variances.METHODS))
    weights = 0
    for lane in map(int, np.flatnonzero(lengths > cut)):
        n = int(lengths[lane] - cut)
        read = _cached(_shifted(reader(lane), cut), n)
        b, m = (batching.batches, n // batching.batches) if batching.batches else (n // size, size)
        if m >= 1 and b >= (1 if batching.batches else 2):
            # The values left over are the earliest, which the start affects most.
            estimates = variances.estimate(_shifted(read, n - b * m), b, m, batching.ratio)
            weighted_sums += b * m * np.array(list(estimates.values()))
            weights += b * m
        else:
            b = m = 0
        rows.append((n, math.fsum(read(*span).sum() for span in spans(0, n)), b, m))
    counts, totals, batches, sizes = np.array(rows).T
    averages = weighted_sums / weights if weights else weighted_sums * np.nan
    return _Batched(counts, totals, batches, sizes, dict(zip(variances.METHODS, averages.tolist(), strict=True)))


def _within_lanes(batched: _Batched, batching: Batching) -> _MeanError:
    """The error from the batches, by the first of three estimators that is positive."""
    estimates = batched.variances
    method = next((name for name in ("obm+jackknife", "obm", "area-f0") if estimates[name] > 0), "obm")
    # Batches of eight correlation times have no large bias to remove. A large correction downwards is chance, or a
    # period that fits the whole batches and not their parts.
    if not batching.plain and estimates[method] < _LEAST_SHARE * estimates["obm"]:
        method = "obm"
    free = np.maximum(0, batched.batches - 1).sum()
    # Each is 2σ⁴ over the estimator's variance.
    degrees = {
        "obm+jackknife": 1.5 * free / (1 + 2 * batching.ratio),
        "obm": 1.5 * free,
        "area-f0": batched.batches.sum(),
    }
    return _MeanError(method, math.sqrt(estimates[method] / batched.counts.sum()), max(1.0, float(degrees[method])))


def _error(batched: _Batched, batching: Batching) -> _MeanError:
    """From the spread between lanes where they are many or disagree, and otherwise from the batches."""
    within = _within_lanes(batched, batching)
    lanes = len(batched.counts)
    if lanes == 1:
        return within
    se = math.sqrt((batched.deviations**2).sum() * lanes / (lanes - 1)) / batched.counts.sum()
    disagree = within.se > 0 and scipy.special.fdtrc(lanes - 1, within.degrees, (se / within.se) ** 2) < 0.001
    if lanes >= MANY_LANES or disagree or math.isnan(within.se):
        return _MeanError("lanes", float(se), lanes - 1.0)
    return within


def _shape(kept: Profile, batched: _Batched, time: float) -> tuple[float, float]:
    """The skew of the mean and the shortfall that it shows, from the lanes or the batches, whichever are more."""
    cells = min(batch_size(kept.cells * kept.cell, time) // kept.cell, kept.sums.size // _SHAPE_BATCHES)
    batches = kept.coarser(max(1, cells))
    z = (batches.sums - batches.counts * (batches.sums.sum() / batches.counts.sum())).ravel()
    if len(batched.counts) > len(z):
        z = batched.deviations
    skew, effective = intervals.shape(z)
    needed = max(float(intervals.shortfall_of_skew(len(z), skew)), intervals.LEAST_RECORDS / len(z))
    if intervals.peaked_beyond_chance(len(z), effective) and effective < _FEW_BURSTS:
        needed = max(needed, float(intervals.shortfall_of_tails(len(z), effective, intervals.AMPLE_EFFECTIVE)))
    return float(np.nan_to_num(skew)), needed


def _for_correlation(batched: _Batched, error: _MeanError, time: float, length: int, size: float) -> float:
    """How many times longer the run must be beside its correlation time. `size` is that of a batch."""
    if error.method == "lanes" and len(batched.counts) >= MANY_LANES:
        return _LEAST_OF_MANY * time / length
    needed = max(_LEAST_RUN * time / batched.counts.sum(), _LEAST_LANE * time / length)
    if error.method != "lanes":
        needed = max(needed, (2 * time - 2) / max(1, size))
    return float(max(needed, 2) if math.isnan(error.se) else needed)


def _drifts(kept: Profile, se: float) -> bool:
    """Whether there is a trend, or a transient that is not small beside the error."""
    left = warmup.transient(kept)
    return warmup.has_trend(kept, se) or (left.length > 0 and warmup.shift_without(kept, left.length) > se)


def fit(reader: Reader, lengths: np.ndarray, profile: Profile, cut: int, batching: Batching) -> SeriesFit:
    """`reader(i)` reads lane i, which has `lengths[i]` values, centred near 0. The first `cut` of each are left out."""
    kept = profile.after(cut)
    length = typical(lengths) - cut
    time = reported = correlation.correlation_time(kept)
    if batching.plain:
        reported = correlation.initial_time(profile.curve[min(cut // profile.cell, profile.cells - 1) :]) * profile.cell
    batched = _batched(reader, lengths, cut, batch_size(length, time), batching)
    error = _error(batched, batching)
    skew, for_bursts = _shape(kept, batched, time)
    shortest = int(np.argmin(np.where(batched.batches > 0, batched.counts, np.inf)))
    return SeriesFit(
        mean=batched.mean,
        se=error.se,
        degrees=error.degrees,
        skew=0.0 if batching.plain else skew,
        interval=error.method,
        variances=batched.variances,
        batches=int(batched.batches[shortest]),
        batch_size=int(batched.sizes[shortest]),
        warmup=cut,
        dropped=int(batched.counts.sum() - batched.batches @ batched.sizes),
        correlation_time=reported,
        for_correlation=_for_correlation(batched, error, time, length, batched.sizes[shortest]),
        for_bursts=for_bursts,
        drifting=_drifts(kept, error.se),
    )
