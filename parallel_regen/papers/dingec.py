"""The tables of Dingeç et al., from the implemented variance estimators and the paper's closed forms."""

from __future__ import annotations

import math
from decimal import Decimal
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ..cores import in_threads
from ..estimators import variances
from ..simulator.streams import generator
from .comparison import Cell, Effort, published

_DOUBLES = 1e-11  # a bias below this is lost in the rounding of an expectation near 19


_NEARBY = (
    "the paper's own formulas for nbm+jackknife give an optimum close to the printed one but not equal to it: within "
    "0.3% in the MSE, 1 in b and m, and 0.015 in r"
)


def _apply(values: np.ndarray, b: int, m: int) -> list[float]:
    return list(variances.estimate(lambda start, stop: values[start:stop], b, m, 0.5).values())


def expectations(phi: float, b: int, m: int) -> dict[str, float]:
    """Each estimator's exact mean under a stationary AR(1) of variance 1, with r = 1/2.

    The series is Σ_j ε_j·L_j for independent unit ε_j, and an estimator V is a quadratic form, so E V = Σ_j V(L_j).
    """
    n = b * m
    response = np.concatenate([np.zeros(n), phi ** np.arange(n)])
    terms = np.array(list(in_threads(lambda j: _apply(response[n - j : 2 * n - j], b, m), range(n))))
    terms[1:] *= 1 - phi**2
    return dict(zip(variances.METHODS, map(math.fsum, terms.T), strict=True))


def _ar1(phi: float) -> tuple[float, float, float, float]:
    """σ², γ1, γ2 and γ3."""
    gap = 1 - phi
    return (1 + phi) / gap, 2 * phi / gap**2, 2 * phi * (1 + phi) / gap**3, 2 * phi * (1 + 4 * phi + phi**2) / gap**4


def _half_unit(printed: str) -> float:
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


def exact_biases(_: str, effort: Effort) -> tuple[list[Cell], list[Any]]:
    """A smaller scale leaves out the larger batch sizes, whose cost grows as m²."""
    rows = [row for row in published("dingec-table-2") if int(row["batch_size"]) <= max(64, 2048 * effort.scale)]
    means = {m: expectations(0.9, 10, m) for m in {int(row["batch_size"]) for row in rows}}
    return [
        Cell(
            f"m={row['batch_size']} {row['method']}",
            means[int(row["batch_size"])][row["method"]] - _ar1(0.9)[0],
            float(row["bias"]),
            tolerance=max(_DOUBLES, _half_unit(row["bias"])),
        )
        for row in rows
    ], []


def constants(_: str, effort: Effort) -> tuple[list[Cell], list[Any]]:
    """The table's limits, approached at large b and m: biases exactly under AR(1), variances by simulation."""
    phi, runs, b, m = 0.2, effort.runs(4000), 256, 64
    sigma2, gamma1, gamma2, gamma3 = _ar1(phi)
    # method: the bias's order k, the factor that depends on the process, the bias's constant, b·Var/σ⁴, MSE's constant
    table = {
        "nbm": (1, gamma1, -1, 2, 3),
        "nbm+jackknife": (1, gamma1, 0, 5, None),
        "obm": (1, gamma1, -1, 4 / 3, 2.289),
        "obm+jackknife": (1, gamma1, 0, 8 / 3, None),
        "area-f0": (1, gamma1, -3, 2, 6.240),
        "area-f0+j1": (2, sigma2, 2, 9, 12.622),
        "area-f0+j13": (2, sigma2, 0, 90 / 7, None),
        "area-f2": (2, sigma2 - 6 * gamma2, 7 / 2, 2, 4.740),
        "area-f2+j2": (3, gamma1 + 2 * gamma3, -70 / 3, 3.764, 11.545),
    }
    batched, single = expectations(phi, 200, 24), expectations(phi, 1, 2048)
    draws = np.array([_apply(generator(effort.seed, 0, run).standard_normal(b * m), b, m) for run in range(runs)])
    squares = dict(zip(variances.METHODS, b * (draws - draws.mean(axis=0)).T ** 2, strict=True))
    cells = []
    for name, (k, factor, bias, variance, mse) in table.items():
        means, size = (single, 2048) if name.startswith("area") else (batched, 24)
        c, v, v_se = (
            (means[name] - sigma2) * size**k / factor,
            squares[name].mean(),
            squares[name].std() / math.sqrt(runs),
        )
        cells.append(Cell(f"{name} bias, of order 1/m^{k}", c, bias, tolerance=0.01 * max(abs(bias), 0.01)))
        cells.append(Cell(f"{name} b·variance/σ⁴", v, variance, v_se))
        if mse:
            ours = (1 + 2 * k) * (abs(c) * (v / (2 * k)) ** k) ** (2 / (1 + 2 * k))
            cells.append(Cell(f"{name} optimal MSE", ours, mse, ours * 2 * k / (1 + 2 * k) * v_se / v))
    return cells, []


def _plain_bias(family: str, n: float, m: float) -> float:
    """The exact bias at φ = 0.9, for any real batch size (the paper's section 4.2)."""
    (sigma2, gamma1, gamma2, gamma3), phi, b = _ar1(0.9), 0.9, n / m
    if family == "nbm":
        return -gamma1 / n * (b + 1 - (b**2 * phi**m - phi**n) / (b - 1))
    if family == "obm":
        tail = (
            b + phi ** (n - m) / b - 2 * (1 + phi ** (n - 2 * m + 1) - phi ** (n - m + 1)) / ((1 - phi) * (n - m + 1))
        )
        return (
            -(b**2 + 1) * gamma1 / (n * (b - 1))
            + (gamma1 + gamma2) / ((n - m) * (n - m + 1))
            + gamma1 * phi**m / (n - m) * tail
        )
    return (
        -3 * gamma1 / m - sigma2 / m**2 + (gamma1 + 2 * gamma3) / m**3 - 3 * gamma1 / m * (1 + sigma2 / m) ** 2 * phi**m
    )


def _obm_covariance(a: float, c: float) -> float:
    """lim Cov/σ⁴ of OBM with batches that are the shares a and c of the run. The paper prints only its leading term.

    Increments of a Brownian bridge that start d apart have the covariance overlap(d) - a·c. Twice its square is
    integrated over all pairs: a cubic between the corners, for which Gauss's rule is exact.
    """
    corners = np.sort([a - 1, -c, 0, a - c, a, 1 - c])
    (nodes, weights), half = np.polynomial.legendre.leggauss(2), np.diff(corners)[:, None] / 2
    d = corners[:-1, None] + half * (nodes + 1)
    overlap = np.maximum(0, np.minimum(a, d + c) - np.maximum(0, d))
    pairs = np.minimum(1 - a, 1 - c - d) - np.maximum(0, -d)
    return float(2 * (half * weights * pairs * (overlap - a * c) ** 2).sum() / (a * (1 - a) ** 2 * c * (1 - c) ** 2))


def _jackknifed_mse(family: str, n: float, m: float, r: float) -> float:
    """The exact squared bias plus the asymptotic variance."""
    sigma2, b = _ar1(0.9)[0], n / m
    coarse, fine = _plain_bias(family, n, m), _plain_bias(family, n, r * m)
    if family == "area-f0":
        combined = coarse - (r + r**3) * fine + r**4 * _plain_bias(family, n, r * r * m)
        zeta = r * (1 - r**3) * m**2 / (1 - r + r * (1 - r**3) * m**2)
        bias = zeta * (sigma2 + combined / ((1 - r) * (1 - r**3))) - sigma2
        return bias**2 + 2 * sigma2**2 / b * (1 + r**2 + r**3 + r**5) / ((1 - r) ** 3 * (1 + r + r**2))
    if family == "nbm":
        beta = (b + r) / (b * (1 - r))
        variance = 2 / (b - 1) * ((1 + r - r**2) * b**2 + (r + r**2) * b + r**2) / ((1 - r) * b * (b - r))
    else:
        beta = (b - 1) * (b**2 + r**2) / ((1 - r) * b * (b**2 - b * (r + 1) - r))
        parts = [(beta, 1 / b), (1 - beta, r / b)]
        variance = sum(u * v * _obm_covariance(a, c) for u, a in parts for v, c in parts)
    return (beta * coarse + (1 - beta) * fine) ** 2 + sigma2**2 * variance


def optima(_: str, effort: Effort) -> tuple[list[Cell], list[Any]]:
    (sigma2, gamma1, _2, _3), cells = _ar1(0.9), []
    for row in published("dingec-table-3"):
        n, (family, _, jackknifed) = int(row["n"]), row["method"].partition("+")
        if jackknifed:
            best = minimize(
                lambda x, family=family, n=n: _jackknifed_mse(family, n, math.exp(x[0]), x[1]),
                [math.log(n) / 2, 0.2],
                method="Nelder-Mead",
                bounds=[(1, math.log(n / 3)), (0.005, 0.9)],
                options={"xatol": 1e-7, "fatol": 1e-10},
            )
            ours = {"batch_size": math.exp(best.x[0]), "ratio": best.x[1], "mse": best.fun}
        else:  # from Table 1's formula
            c, v = {"nbm": (gamma1, 2), "obm": (gamma1, 4 / 3), "area-f0": (3 * gamma1, 2)}[family]
            m = (2 * c**2 * n / (v * sigma2**2)) ** (1 / 3)
            ours = {"batch_size": m, "mse": 3 * c**2 / m**2}
        for key, value in ({"batches": n / ours["batch_size"]} | ours).items():
            near = abs(value - float(row[key])) <= {"mse": 0.003 * value, "ratio": 0.015}.get(key, 1)
            known = _NEARBY if row["method"] == "nbm+jackknife" and near else ""
            label = f"n={n} {row['method']} {key}"
            cells.append(Cell(label, value, float(row[key]), tolerance=_half_unit(row[key]), known=known))
    return cells, []
