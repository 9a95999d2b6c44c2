"""How long a series remembers its past."""

from __future__ import annotations

import numpy as np
import scipy

from .profile import MANY_LANES, Profile

_LEAST_MEANS = 40  # fewer cannot show a correlation
_BY_CHANCE = 2.5  # standard errors of a lag-1 correlation
_GAIN = 1.5  # by how much a coarser view must raise the variance parameter to be believed
_LONG_BATCHES = 10
_SELDOM = 0.015


def _autocovariance(rows: np.ndarray) -> np.ndarray:
    """About the mean of all rows, and averaged over them."""
    cells = rows.shape[1]
    size = scipy.fft.next_fast_len(2 * cells, real=True)
    power = (np.abs(scipy.fft.rfft(rows - rows.mean(), size)) ** 2).mean(axis=0)
    return scipy.fft.irfft(power, size)[:cells] / cells


def _initial_sequence(covariance: np.ndarray) -> np.ndarray:
    """ρ_2j + ρ_2j+1 for as long as it is positive, made monotone (Geyer 1992)."""
    if len(covariance) < 2 or not covariance[0] > 0:
        return np.empty(0)
    pairs = np.minimum.accumulate(covariance[:-1:2] + covariance[1::2]) / covariance[0]
    return pairs[pairs > 0]


def _summed(pairs: np.ndarray) -> float:
    """1 + 2 Σ ρ_k, and at least 1."""
    return max(1.0, float(2 * pairs.sum() - 1))


def _reach(pairs: np.ndarray) -> float:
    """Twice the mean lag, weighted by the correlations. It equals their sum for AR(1), but noise does not lower it."""
    return float(8 * np.arange(len(pairs)) @ pairs / _summed(pairs))


def initial_time(values: np.ndarray) -> float:
    """The variance parameter of one series over the variance of one of its values."""
    return _summed(_initial_sequence(_autocovariance(values[None])))


def _wanders(profile: Profile, parameter: float) -> bool:
    """Whether the means of a few long batches differ more than this variance parameter allows."""
    batches = profile.coarser(max(1, profile.cells // _LONG_BATCHES))
    degrees = batches.sums.size - 1
    return bool(scipy.special.chdtrc(degrees, batches.rows.var() * (degrees + 1) * batches.cell / parameter) < _SELDOM)


def correlation_time(profile: Profile) -> float:
    """The time of the slowest component that adds much to the variance parameter, in values.

    Under fast noise a slow component's correlations are all small, and Geyer's sum ends early. Means of neighbouring
    values lose the noise and keep the slow part, so the sum is taken again over ever longer means.
    """
    time = float(profile.cell)
    variance = 0.0
    view = profile
    while True:
        covariance = _autocovariance(view.rows)
        pairs = _initial_sequence(covariance)
        parameter = _summed(pairs) * covariance[0] * view.cell
        correlated = len(pairs) and covariance[1] / covariance[0] > _BY_CHANCE / np.sqrt(view.sums.size)
        if not variance or (correlated and parameter > _GAIN * variance):
            time = max(time, _summed(pairs) * view.cell, _reach(pairs) * view.cell)
            variance = parameter
        if view.sums.size < 2 * _LEAST_MEANS or view.cells < 8:
            break
        view = view.coarser(2)
    if variance and len(profile.sums) < MANY_LANES and _wanders(profile, variance):
        return max(time, profile.cells * profile.cell / (2 * _LONG_BATCHES))
    return time
