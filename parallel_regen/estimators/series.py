"""The mean of one or more long runs: warm-up, batch size, and an interval."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from . import variances
from .variances import Read, spans

_CELLS = 1 << 14  # the most points in the coarse profile from which warm-up and correlation are judged
_IN_MEMORY = 1 << 21
LEAST_BATCHES = 10
MANY_LANES = 10  # from this many on, the spread between lanes gives the interval


@dataclass(frozen=True)
class SeriesFit:
    """Lengths are in values of the series."""

    mean: float
    se: float
    degrees: float
    interval: str
    variances: dict[str, float]
    batches: int  # in the shortest lane
    batch_size: int
    warmup: int  # in each lane
    dropped: int  # over all lanes: left out of the variance estimators because batches are whole
    correlation_time: float  # σ² over the variance of one value
    too_short: bool
    drifting: bool  # what remains after the warm-up still shows the start


def mser(profile: np.ndarray) -> int:
    """The cut that minimises the squared standard error of what is left (White 1997), within the first half."""
    z = profile[::-1] - profile[len(profile) // 2 :].mean()
    left = np.arange(1, len(z) + 1)
    statistic = (np.cumsum(z * z) - np.cumsum(z) ** 2 / left) / left**2
    return int(np.argmin(statistic[::-1][: len(z) // 2 + 1]))


def correlation_time(profile: np.ndarray) -> float:
    """1 + 2 Σ ρ_k, summed over Geyer's (1992) initial monotone sequence, and at least 1."""
    z = profile - profile.mean()
    covariance = np.fft.irfft(np.abs(np.fft.rfft(z, 2 * len(z))) ** 2)[: len(z) // 2 * 2]
    if not len(covariance) or not covariance[0] > 0:
        return 1.0
    pairs = np.minimum.accumulate(covariance[0::2] + covariance[1::2])
    return max(1.0, float(2 * pairs[pairs > 0].sum() / covariance[0] - 1))


def _profile(lane: Callable[[int], Read], lengths: np.ndarray, cell: int, cells: int) -> np.ndarray:
    """The mean over lanes of each cell of consecutive values. More lanes show the start-up more sharply."""
    sums, counts = np.zeros((2, cells))
    for index, length in enumerate(lengths):
        read, reach = lane(index), min(cells, length // cell)
        for start, stop in spans(0, reach * cell):
            edges = np.maximum(np.arange(start // cell * cell, stop, cell), start) - start
            sums[start // cell :][: len(edges)] += np.add.reduceat(read(start, stop), edges)
        counts[:reach] += cell
    return sums / counts


def _total(read: Read, start: int, stop: int) -> float:
    return math.fsum(read(*span).sum() for span in spans(start, stop))


def _shifted(read: Read, by: int) -> Read:
    return lambda start, stop: read(start + by, stop + by)


def fit(
    reader: Callable[[int], Read], lengths: np.ndarray, warmup: int | None, batches: int | None, ratio: float
) -> SeriesFit:
    """`reader(i)` reads lane i, which has `lengths[i]` values, centred near 0. None chooses from the data."""

    def lane(index: int) -> Read:
        if lengths[index] > _IN_MEMORY:
            return reader(index)
        whole = reader(index)(0, int(lengths[index]))
        return lambda start, stop: whole[start:stop]

    typical = int(np.sort(lengths)[len(lengths) // 2])
    cell = -(-typical // _CELLS)
    profile = _profile(lane, lengths, cell, typical // cell)
    coarse = 5 if cell < 5 and len(profile) >= 50 else 1  # MSER-5
    cut = mser(profile[: len(profile) // coarse * coarse].reshape(-1, coarse).mean(axis=1)) * coarse
    unsettled = warmup is None and cut >= 0.45 * len(profile) and len(profile) >= 20
    warmup = cut * cell if warmup is None else warmup
    time = correlation_time(profile[min(warmup // cell, len(profile) - 1) :]) * cell
    kept = np.maximum(0, lengths - warmup)
    # Eight correlation times leave the jackknifed estimators almost no bias.
    size = min(max(8 * time, math.sqrt(typical - warmup)), (typical - warmup) / LEAST_BATCHES)
    size = max(1, int(size) if size < 4 else int(size) // 4 * 4)

    rows, found, weights = [], np.zeros(len(variances.METHODS)), 0
    for index in map(int, np.flatnonzero(kept)):
        read, n = _shifted(lane(index), warmup), int(kept[index])
        b, m = (batches, n // batches) if batches else (n // size, size)
        early, late = _total(read, 0, n // 5), _total(read, n // 5, n)
        change = early / (n // 5) - late / (n - n // 5) if n >= 5 else 0.0
        usable = m >= 1 and b >= (1 if batches else 2)
        rows.append((n, early + late, change, b * usable, m * usable))
        if usable:  # the values left over are the earliest, which the start affects most
            found += b * m * np.array(list(variances.estimate(_shifted(read, n - b * m), b, m, ratio).values()))
            weights += b * m
    counts, totals, changes, bs, ms = np.array(rows).T
    pooled = dict(zip(variances.METHODS, (found / weights if weights else found * np.nan).tolist(), strict=True))
    lanes, total = len(counts), counts.sum()
    mean = totals.sum() / total

    interval = next((name for name in ("obm+jackknife", "obm", "area-f0") if pooled[name] > 0), "obm")
    free = np.maximum(0, bs - 1).sum()  # each is 2σ⁴ over the estimator's variance
    degrees = {"obm+jackknife": 1.5 * free / (1 + 2 * ratio), "obm": 1.5 * free, "area-f0": bs.sum()}[interval]
    se, degrees = math.sqrt(pooled[interval] / total), max(1.0, degrees)
    drifting = unsettled
    if lanes > 1:
        between = math.sqrt(((totals - mean * counts) ** 2).sum() * lanes / (lanes - 1)) / total
        disagree = se > 0 and scipy.special.fdtrc(lanes - 1, degrees, (between / se) ** 2) < 0.001
        if lanes >= MANY_LANES or disagree or math.isnan(se):
            interval, se, degrees = "lanes", between, lanes - 1
        spread = changes.std(ddof=1) / math.sqrt(lanes)
        drifting |= abs(changes.mean()) > -scipy.special.stdtrit(lanes - 1, 0.0005) * spread
    shortest = int(np.argmin(np.where(bs > 0, counts, np.inf)))
    return SeriesFit(
        mean=float(mean),
        se=se,
        degrees=float(degrees),
        interval=interval,
        variances=pooled,
        batches=int(bs[shortest]),
        batch_size=int(ms[shortest]),
        warmup=warmup,
        dropped=int(total - weights),
        correlation_time=time,
        too_short=bool(
            total < 100 * time or typical - warmup < 30 * time or (interval != "lanes" and ms[shortest] < 2 * time - 2)
        ),
        drifting=bool(drifting),
    )
