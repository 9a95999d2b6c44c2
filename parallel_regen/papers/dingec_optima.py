"""Table 3 of Dingeç et al.: the batching with the least mean squared error under AR(1) with φ = 0.9.

The optima lie at batch sizes that are not whole, so they come from closed forms. Those are held to the implemented
estimators at whole sizes.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize

from .comparison import Cell, Effort, Reproduction, published
from .dingec import ar1, expectations, half_unit, squared_deviations

_SLIP = (
    "the paper's nbm+jackknife rows come out to their printed digits with r(b + 1)/(b + r) in the variance, where its "
    "own formula, which is right, has r(b − 1)/(b − r)"
)


def _plain_bias(family: str, n: float, m: float) -> float:
    """The exact bias at φ = 0.9, for any real batch size (the paper's section 4.2)."""
    sigma2, gamma1, gamma2, gamma3 = ar1(0.9)
    phi = 0.9
    b = n / m
    if family == "nbm":
        return -gamma1 / n * (b + 1 - (b**2 * phi**m - phi**n) / (b - 1))
    if family == "obm":
        ends = 1 + phi ** (n - 2 * m + 1) - phi ** (n - m + 1)
        tail = b + phi ** (n - m) / b - 2 * ends / ((1 - phi) * (n - m + 1))
        return (
            -(b**2 + 1) * gamma1 / (n * (b - 1))
            + (gamma1 + gamma2) / ((n - m) * (n - m + 1))
            + gamma1 * phi**m / (n - m) * tail
        )
    fading = 3 * gamma1 / m * (1 + sigma2 / m) ** 2 * phi**m
    return -3 * gamma1 / m - sigma2 / m**2 + (gamma1 + 2 * gamma3) / m**3 - fading


def _obm_covariance(a: float, c: float) -> float:
    """lim Cov/σ⁴ of OBM with batches that are the shares a and c of the run. The paper prints only its leading term.

    Increments of a Brownian bridge that start d apart have the covariance overlap(d) - a·c. Twice its square is
    integrated over all pairs: a cubic between the corners, for which Gauss's rule is exact.
    """
    corners = np.sort([a - 1, -c, 0, a - c, a, 1 - c])
    nodes, weights = np.polynomial.legendre.leggauss(2)
    half = np.diff(corners)[:, None] / 2
    d = corners[:-1, None] + half * (nodes + 1)
    overlap = np.maximum(0, np.minimum(a, d + c) - np.maximum(0, d))
    pairs = np.minimum(1 - a, 1 - c - d) - np.maximum(0, -d)
    return float(2 * (half * weights * pairs * (overlap - a * c) ** 2).sum() / (a * (1 - a) ** 2 * c * (1 - c) ** 2))


def _beta(family: str, b: float, r: float) -> float:
    """The jackknife's weight on the estimator with the larger batches."""
    if family == "nbm":
        return (b + r) / (b * (1 - r))
    return (b - 1) * (b**2 + r**2) / ((1 - r) * b * (b**2 - b * (r + 1) - r))


def _bias(method: str, n: float, m: float, r: float) -> float:
    family, _, jackknifed = method.partition("+")
    sigma2 = ar1(0.9)[0]
    coarse, fine = _plain_bias(family, n, m), _plain_bias(family, n, r * m)
    if not jackknifed:
        return coarse
    if family == "area-f0":
        combined = coarse - (r + r**3) * fine + r**4 * _plain_bias(family, n, r * r * m)
        zeta = r * (1 - r**3) * m**2 / (1 - r + r * (1 - r**3) * m**2)
        return zeta * (sigma2 + combined / ((1 - r) * (1 - r**3))) - sigma2
    beta = _beta(family, n / m, r)
    return beta * coarse + (1 - beta) * fine


def _variance(method: str, b: float, r: float, *, slip: bool = False) -> float:
    """The variance of the estimator over σ⁴, as the batches grow long. `slip` repeats the paper's."""
    if method == "area-f0":
        return 2 / b
    if method == "area-f0+j13":
        return 2 / b * (1 + r**2 + r**3 + r**5) / ((1 - r) ** 3 * (1 + r + r**2))
    family, _, jackknifed = method.partition("+")
    beta = _beta(family, b, r) if jackknifed else 1.0
    if family == "nbm":
        finer = r * (b + 1) / (b + r) if slip else r * (b - 1) / (b - r)
        return 2 / (b - 1) * (beta**2 + (1 - beta**2) * finer)
    parts = [(beta, 1 / b), (1 - beta, r / b)]
    return sum(u * v * _obm_covariance(a, c) for u, a in parts for v, c in parts)


def _optimum(method: str, n: int, *, slip: bool = False) -> dict[str, float]:
    """The best batching of n values, under the names of the table's columns."""
    sigma2, gamma1, _, _ = ar1(0.9)
    if "+" not in method:  # from Table 1's formula
        c, v = {"nbm": (gamma1, 2), "obm": (gamma1, 4 / 3), "area-f0": (3 * gamma1, 2)}[method]
        m = (2 * c**2 * n / (v * sigma2**2)) ** (1 / 3)
        return {"batches": n / m, "batch_size": m, "mse": 3 * c**2 / m**2}

    def mse(x: np.ndarray) -> float:
        m, r = math.exp(x[0]), x[1]
        return _bias(method, n, m, r) ** 2 + sigma2**2 * _variance(method, n / m, r, slip=slip)

    best = minimize(
        mse,
        [math.log(n) / 2, 0.2],
        method="Nelder-Mead",
        bounds=[(1, math.log(n / 3)), (0.005, 0.9)],
        options={"xatol": 1e-7, "fatol": 1e-10},
    )
    m = math.exp(best.x[0])
    return {"batches": n / m, "batch_size": m, "ratio": best.x[1], "mse": best.fun}


def _row(row: dict[str, str]) -> Iterator[Cell]:
    n = int(row["n"])
    method = row["method"]
    slipped = _optimum(method, n, slip=True) if method == "nbm+jackknife" else None
    for key, value in _optimum(method, n).items():
        cell = Cell(f"n={n} {method} {key}", value, float(row[key]), tolerance=half_unit(row[key]))
        if slipped and not cell.is_near(cell.paper):  # the slip must account for the whole difference
            cell = dataclasses.replace(cell, known=_SLIP, expected=cell.paper + value - slipped[key])
        yield cell


def _implementation_checks(methods: list[str], effort: Effort) -> Iterator[Cell]:
    """Each estimator's exact bias, and its simulated variance, beside the closed form."""
    b, m, r = 6, 64, 0.25
    runs = max(1000, effort.runs(2000))
    means = expectations(0.9, b, m, r)
    squares = squared_deviations(b, m, r, runs, effort.seed)
    for method in methods:
        label = f"b={b} m={m} r={r} {method} as implemented, beside the formula:"
        yield Cell(f"{label} bias", means[method] - ar1(0.9)[0], _bias(method, b * m, m, r), tolerance=1e-8)
        se = squares[method].std() / math.sqrt(runs)
        yield Cell(f"{label} variance/σ⁴", squares[method].mean(), _variance(method, b, r), se)


def optima(_: str, effort: Effort) -> Reproduction:
    """The checks of the implementation are no cells of the paper's, so only one that fails is listed."""
    rows = published("dingec-table-3")
    checks = _implementation_checks(list(dict.fromkeys(row["method"] for row in rows)), effort)
    failed = [cell for cell in checks if cell.verdict != "agrees"]
    return Reproduction([*(cell for row in rows for cell in _row(row)), *failed])
