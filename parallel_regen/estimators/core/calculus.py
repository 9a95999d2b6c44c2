"""An estimand's value and its exact first and second derivatives, at many points at once."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...simulator.estimands import operations as op
from ...simulator.estimands.expression import Estimand


@dataclass(frozen=True)
class Jet:
    """A function's value with its first and second derivatives."""

    value: np.ndarray  # (points,)
    gradient: np.ndarray  # (u, points), over the estimand's `uses`
    hessian: np.ndarray  # (u, u, points)


def _outer(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[:, None] * b[None]


def _chain(a: Jet, value: np.ndarray, first: np.ndarray, second: np.ndarray | float) -> Jet:
    """f(a), from f, f' and f'' at a."""
    return Jet(value, first * a.gradient, first * a.hessian + second * _outer(a.gradient, a.gradient))


def _product(a: Jet, b: Jet) -> Jet:
    cross = _outer(a.gradient, b.gradient) + _outer(b.gradient, a.gradient)
    gradient = a.value * b.gradient + b.value * a.gradient
    return Jet(a.value * b.value, gradient, a.value * b.hessian + b.value * a.hessian + cross)


def _quotient(a: Jet, b: Jet) -> Jet:
    value = a.value / b.value
    gradient = (a.gradient - value * b.gradient) / b.value
    cross = _outer(gradient, b.gradient) + _outer(b.gradient, gradient)
    return Jet(value, gradient, (a.hessian - value * b.hessian - cross) / b.value)


def _log(a: Jet) -> Jet:
    return _chain(a, np.log(a.value), 1 / a.value, -1 / a.value**2)


def _power(a: Jet, b: Jet, exponent_varies: bool) -> Jet:
    x, p = a.value, b.value
    if exponent_varies:
        return _chain(_product(b, _log(a)), x**p, x**p, x**p)
    first = np.where(p == 0, 0, p * x ** (p - 1))
    return _chain(a, x**p, first, np.where(p * (p - 1) == 0, 0, p * (p - 1) * x ** (p - 2)))


def _apply(operation: int, a: Jet, b: Jet, right_varies: bool) -> Jet:
    x = a.value
    match operation:
        case op.ADD:
            return Jet(x + b.value, a.gradient + b.gradient, a.hessian + b.hessian)
        case op.SUBTRACT:
            return Jet(x - b.value, a.gradient - b.gradient, a.hessian - b.hessian)
        case op.MULTIPLY:
            return _product(a, b)
        case op.DIVIDE:
            return _quotient(a, b)
        case op.POWER:
            return _power(a, b, right_varies)
        case op.NEGATE:
            return Jet(-x, -a.gradient, -a.hessian)
        case op.SQRT:
            return _chain(a, np.sqrt(x), 0.5 / np.sqrt(x), -0.25 / x**1.5)
        case op.LOG:
            return _log(a)
        case op.EXP:
            return _chain(a, np.exp(x), np.exp(x), np.exp(x))
    return _chain(a, np.abs(x), np.sign(x), 0.0)


def jets(g: Estimand, at: np.ndarray, *, derivatives: bool = True) -> list[Jet]:
    """Every step of g at the means `at`, of shape (u, points). The last is g itself."""
    size = len(at) if derivatives else 0
    points = at.shape[1]
    zero = Jet(np.zeros(points), np.zeros((size, 1)), np.zeros((size, size, 1)))
    varies = g.varies()
    steps: list[Jet] = []
    with np.errstate(all="ignore"):
        for index, (operation, left, right, constant) in enumerate(g.steps):
            if operation == op.CONSTANT:
                jet = Jet(np.full(points, constant), zero.gradient, zero.hessian)
            elif operation == op.OUTPUT:
                jet = Jet(at[left], (np.arange(size) == left)[:, None] * 1.0, zero.hessian)
            else:
                jet = _apply(operation, steps[left], steps[right], varies[right])
            steps.append(jet if varies[index] else Jet(jet.value, zero.gradient, zero.hessian))
    return steps


def values_at(g: Estimand, at: np.ndarray) -> np.ndarray:
    """g at the means `at`, of shape (u, ...). At a pole it is infinite."""
    return jets(g, at.reshape(len(at), math.prod(at.shape[1:])), derivatives=False)[-1].value.reshape(at.shape[1:])


def evaluate(g: Estimand, at: np.ndarray) -> np.ndarray:
    """g at the means `at`, with NaN wherever it is not finite."""
    value = values_at(g, at)
    return np.where(np.isfinite(value), value, np.nan)


def exact_values(g: Estimand, columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """Of an estimand that the settings alone give, from their values in each scenario."""
    return evaluate(g.at(columns), np.empty((0, len(columns[g.slots[0].setting]))))


def _turning_points(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Where an operation can be at its least or most: at the ends of an operand's range, or on either side of 0."""
    return np.array(
        [low, high, np.where((low < 0) & (high >= 0), -0.0, low), np.where((low <= 0) & (high > 0), 0, high)]
    )


@np.errstate(all="ignore")
def bounds(g: Estimand, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Limits on g while each mean is within its own, by interval arithmetic. Across a pole they are infinite."""
    points = low.shape[1]
    ranges: list[tuple[np.ndarray, np.ndarray]] = []
    for operation, left, right, constant in g.steps:
        if operation == op.CONSTANT:
            values = np.full((1, points), constant)
        elif operation == op.OUTPUT:
            values = np.array([low[left], high[left]])
        else:
            pairs = np.broadcast_arrays(_turning_points(*ranges[left])[:, None], _turning_points(*ranges[right]))
            a, b = (Jet(operand.ravel(), np.zeros((0, 1)), np.zeros((0, 0, 1))) for operand in pairs)
            values = _apply(operation, a, b, right_varies=False).value.reshape(-1, points)
        ranges.append((np.fmin.reduce(values), np.fmax.reduce(values)))
    return ranges[-1]
