"""Bootstrap intervals. Resample b draws from its own addressed stream, so the threads do not change the result."""

from __future__ import annotations

import numpy as np
import scipy

from ...cores import in_threads, usable
from ...errors import InputError
from ...simulator.estimands.expression import Estimand
from ...streams import addressed
from .calculus import evaluate, jets
from .compiling import kernel, multiply_high, new_stream, next_uint64
from .jackknife import Summary

RESAMPLES = 2000
_CHUNK = 256


def checked_resamples(asked: int | None, level: float) -> int:
    """The number of resamples, which must put at least one beyond each limit."""
    resamples = asked or RESAMPLES
    least = int(np.ceil(round(2 / (1 - level), 6)))
    if resamples < least:
        raise InputError(f"resamples {resamples!r} must be a whole number, and at least {least} at the level {level:g}")
    return resamples


@kernel
def _resample(rows: np.ndarray, seed: int, lane: int, first: int, sums: np.ndarray, products: np.ndarray) -> None:
    """Column sums of each resample and, if `products` has room, the upper triangle of their products."""
    rng = new_stream()
    key = addressed.lane_key(seed, lane)
    n, size = rows.shape
    flat = rows.reshape(-1)
    picks = np.empty(_CHUNK, np.uint64)
    for resample in range(len(sums)):
        addressed.point_at(rng, key, first + resample)
        for done in range(0, n, _CHUNK):
            count = min(_CHUNK, n - done)
            total = 0.0
            for j in range(count):
                picks[j] = multiply_high(next_uint64(rng.bit_generator), np.uint64(n)) * np.uint64(size)
                total += flat[picks[j]]
            sums[resample, 0] += total
            for a in range(1, size):
                even = odd = 0.0
                for j in range(count >> 1):
                    even += flat[picks[2 * j] + np.uint64(a)]
                    odd += flat[picks[2 * j + 1] + np.uint64(a)]
                sums[resample, a] += even + odd + (flat[picks[count - 1] + np.uint64(a)] if count & 1 else 0.0)
            for a in range(products.shape[1]):
                for b in range(a, size):
                    total = 0.0
                    for j in range(count):
                        total += flat[picks[j] + np.uint64(a)] * flat[picks[j] + np.uint64(b)]
                    products[resample, a, b] += total


def resampled(
    rows: np.ndarray, resamples: int, seed: int, *, sample: int = 0, covariances: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Each resample's column means (columns, resamples) and, if asked for, its covariances with divisor n.

    Samples with different `sample` numbers are resampled independently.
    """
    n, size = rows.shape
    centre = rows.mean(axis=0)
    centred = np.ascontiguousarray(rows - centre)
    sums = np.zeros((resamples, size))
    products = np.zeros((resamples, size, size) if covariances else (resamples, 0, 0))
    step = resamples if n * resamples < 1e6 else max(1, min(resamples // (4 * usable()), 10**8 // n))

    def work(first: int) -> None:
        part = slice(first, first + step)
        _resample(centred, seed, addressed.BOOTSTRAP_LANE + sample, first, sums[part], products[part])

    list(in_threads(work, range(0, resamples, step), most=usable()))
    shifts = sums.T / n
    if covariances:
        upper = products.transpose(1, 2, 0) / n
        products = upper + upper.transpose(1, 0, 2) * (1 - np.eye(size))[..., None] - shifts[:, None] * shifts[None]
    means = centre[:, None] + shifts
    # A resample of nothing but zeros must have the mean 0, not a rounding error that could be divided by.
    return np.where(np.abs(means) < 1e-13 * np.abs(centre[:, None]), 0, means), products


def limits_of(
    method: str, replicates: np.ndarray, value: float, level: float, acceleration: float = 0.0
) -> tuple[float, float]:
    """Efron's percentile, bias-corrected (bc) and accelerated (bca) limits."""
    z = scipy.special.ndtri(np.array([1 - level, 1 + level]) / 2)
    if method != "percentile":
        # Ties count half, which matters for discrete data.
        z_0 = scipy.special.ndtri((np.mean(replicates < value) + np.mean(replicates <= value)) / 2)
        stretch = 1 - (acceleration if method == "bca" else 0) * (z_0 + z)
        if not np.isfinite(z_0) or stretch.min() <= 0:
            return np.nan, np.nan
        z = z_0 + (z_0 + z) / stretch
    low, high = np.quantile(replicates, scipy.special.ndtr(z))
    return float(low), float(high)


def interval(
    method: str, g: Estimand, rows: np.ndarray, summary: Summary, level: float, resamples: int, seed: int
) -> tuple[float, float, float]:
    """(se, low, high) from records' means of the outputs that g uses; NaN if g is undefined in any resample."""
    value = float(summary.value[0])
    means, covariances = resampled(rows, resamples, seed, covariances=method == "studentized")
    replicates = evaluate(g, means)
    if np.isnan(replicates).any():
        return np.nan, np.nan, np.nan
    spread = float(replicates.std(ddof=1))
    if method != "studentized":
        return spread, *limits_of(method, replicates, value, level, float(summary.skew[0]) / 6)
    gradient = jets(g, means)[-1].gradient
    se = float(summary.delta_se[0])
    variances = (gradient[:, None] * covariances * gradient[None]).sum(axis=(0, 1)) / (len(rows) - 1)
    with np.errstate(all="ignore"):
        pivots = (replicates - value) / np.sqrt(np.where(variances > 1e-12 * se**2, variances, 0))
        high, low = value - se * np.quantile(np.where(np.isnan(pivots), 0, pivots), [(1 - level) / 2, (1 + level) / 2])
    return se, float(low), float(high)
