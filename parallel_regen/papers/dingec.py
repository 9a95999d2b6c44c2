"""Tables 1 and 2 of Dingeç et al., from the implemented variance estimators."""

from __future__ import annotations

import math
from decimal import Decimal

import numpy as np

from ..cores import in_threads
from ..estimators.series import variances
from ..streams.addressed import generator
from .comparison import Cell, Effort, Reproduction, published

_DOUBLES = 1e-11  # a bias below this is lost in the rounding of an expectation near 19


def _apply(values: np.ndarray, b: int, m: int, r: float) -> list[float]:
    return list(variances.estimate(lambda start, stop: values[start:stop], b, m, r).values())


def expectations(phi: float, b: int, m: int, r: float = 0.5) -> dict[str, float]:
    """Each estimator's exact mean under a stationary AR(1) of variance 1.

    The series is Σ_j ε_j·L_j for independent unit ε_j, and an estimator V is a quadratic form, so E V = Σ_j V(L_j).
    """
    n = b * m
    response = np.concatenate([np.zeros(n), phi ** np.arange(n)])
    terms = np.array(list(in_threads(lambda j: _apply(response[n - j : 2 * n - j], b, m, r), range(n))))
    terms[1:] *= 1 - phi**2
    return dict(zip(variances.METHODS, map(math.fsum, terms.T), strict=True))


def squared_deviations(b: int, m: int, r: float, runs: int, seed: int) -> dict[str, np.ndarray]:
    """Of each estimator from its mean, in runs of white noise. Their mean is its variance over σ⁴."""
    draws = np.array([_apply(generator(seed, 0, run).standard_normal(b * m), b, m, r) for run in range(runs)])
    return dict(zip(variances.METHODS, (draws - draws.mean(axis=0)).T ** 2, strict=True))


def ar1(phi: float) -> tuple[float, float, float, float]:
    """σ², γ1, γ2 and γ3 of a stationary AR(1) of variance 1."""
    gap = 1 - phi
    return (1 + phi) / gap, 2 * phi / gap**2, 2 * phi * (1 + phi) / gap**3, 2 * phi * (1 + 4 * phi + phi**2) / gap**4


def half_unit(printed: str) -> float:
    """Half a unit in the last digit of a printed number."""
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


def exact_biases(_: str, effort: Effort) -> Reproduction:
    """A smaller scale leaves out the larger batch sizes, whose cost grows as m²."""
    rows = [row for row in published("dingec-table-2") if int(row["batch_size"]) <= max(64, 2048 * effort.scale)]
    means = {m: expectations(0.9, 10, m) for m in {int(row["batch_size"]) for row in rows}}
    cells = [
        Cell(
            f"m={row['batch_size']} {row['method']}",
            means[int(row["batch_size"])][row["method"]] - ar1(0.9)[0],
            float(row["bias"]),
            tolerance=max(_DOUBLES, half_unit(row["bias"])),
        )
        for row in rows
    ]
    return Reproduction(cells)


def constants(_: str, effort: Effort) -> Reproduction:
    """The table's limits, approached at large b and m: biases exactly under AR(1), variances by simulation."""
    phi = 0.2
    runs = effort.runs(4000)
    b, m = 256, 64
    sigma2, gamma1, gamma2, gamma3 = ar1(phi)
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
    batched = expectations(phi, 200, 24)
    single = expectations(phi, 1, 2048)
    squares = {name: b * deviations for name, deviations in squared_deviations(b, m, 0.5, runs, effort.seed).items()}
    cells = []
    for name, (k, factor, bias, variance, mse) in table.items():
        means, size = (single, 2048) if name.startswith("area") else (batched, 24)
        c = (means[name] - sigma2) * size**k / factor
        v, v_se = squares[name].mean(), squares[name].std() / math.sqrt(runs)
        cells.append(Cell(f"{name} bias, of order 1/m^{k}", c, bias, tolerance=0.01 * max(abs(bias), 0.01)))
        cells.append(Cell(f"{name} b·variance/σ⁴", v, variance, v_se))
        if mse:
            ours = (1 + 2 * k) * (abs(c) * (v / (2 * k)) ** k) ** (2 / (1 + 2 * k))
            cells.append(Cell(f"{name} optimal MSE", ours, mse, ours * 2 * k / (1 + 2 * k) * v_se / v))
    return Reproduction(cells)
