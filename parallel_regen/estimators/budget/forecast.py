"""The 1/t terms of the bias (Glynn and Heidelberger 1990, Theorems 3, 7 and 9), and the lanes at which they bite."""

from __future__ import annotations

import functools

import numpy as np
import scipy

from ..core.intervals import quantile
from ..core.jackknife import Summary


@np.errstate(all="ignore")
def coefficients(pooled: Summary) -> dict[str, np.ndarray]:
    """b in E(estimator) = α + b/t + o(1/t), as the lanes grow without bound."""
    # Σ g_i Cov(X_i, τ): record N + 1 is picked in proportion to its τ.
    b1 = (pooled.gradient * pooled.covariance[0, 1:]).sum(axis=0) * pooled.size
    b2 = pooled.mean_tau / 2 * pooled.curvature  # (Eτ/2) Σ G_ij C_ij
    return {
        "pooled/completed": -b1,
        "averaged/completed": b2,
        "averaged/at-least-one": b2,
        "averaged/finish": np.where(np.isclose(b1, -b2, 1e-9, 0), 0.0, b1 + b2),  # 0 for X / τ
    }


@functools.lru_cache
def _tolerated_bias(level: float, coverage: float) -> float:
    """The bias, in standard errors, at which an interval of this level covers this often."""
    z = float(quantile(level))
    low, high = 0.0, 40.0
    for _ in range(40):
        shift = (low + high) / 2
        covered = scipy.special.ndtr(z - shift) - scipy.special.ndtr(-z - shift)
        low, high = (shift, high) if covered > coverage else (low, shift)
    return low


def lanes_for_coverage(bias: np.ndarray, se: np.ndarray, lanes: int, level: float, coverage: float) -> np.ndarray:
    """The P at which an interval covers this often, if its bias stays and its `se` at `lanes` falls as 1/√P."""
    with np.errstate(all="ignore"):
        return np.asarray(np.ceil(lanes * (_tolerated_bias(level, coverage) * se / bias) ** 2))
