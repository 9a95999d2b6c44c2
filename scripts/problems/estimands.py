"""Estimands of an output x, with their true values. A second output y is x plus a uniform number from 1 to 3."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .laws import Law


class Question(NamedTuple):
    text: str
    truth: Callable[[Law], float]
    tail: float = 1.0  # the probability of the event that it counts, or of lying beyond its quantile


def _quantile(p: float) -> Question:
    return Question(f"quantile(x, {p})", lambda law: law.quantile(p), min(p, 1 - p))


def _probability(law: Law, p: float) -> Question:
    threshold = round(float(law.quantile(p)) + 1e-3 * law.sd, 6)
    threshold = threshold if law.above(threshold) else round(law.mean, 6)
    share = law.above(threshold)
    return Question(f"P(x > {threshold})", lambda law: law.above(threshold), min(share, 1 - share))


def questions(law: Law, rng: np.random.Generator, n: int) -> list[Question]:
    """One of each kind. A tail is chosen so that about ten or more of n values lie in it."""

    def one_of(*choices: Question) -> Question:
        return choices[rng.integers(len(choices))]

    def upper() -> float:
        return float(rng.choice([p for p in (0.6, 0.75, 0.9, 0.95, 0.99) if n * (1 - p) > 9.9] or [0.6]))

    p, unit = upper(), round(law.mean + law.sd, 3)
    error = law.sd / math.sqrt(n)
    near, steep = round(law.mean + rng.uniform(-3, 3) * error, 6), float(f"{rng.uniform(0.3, 1) / error:.2g}")
    found = [
        Question("x", lambda law: law.mean),
        Question("x / y", lambda law: law.mean / (law.mean + 2)),
        one_of(
            Question("1 / x", lambda law: 1 / law.mean),
            Question("log(x)", lambda law: math.log(law.mean)),
            Question("x^2", lambda law: law.mean**2),
            Question(f"exp(3 * x / {unit})", lambda law: math.exp(3 * law.mean / unit)),
        ),
        one_of(  # these bend within the error of the mean
            Question(f"(x - {near})^2", lambda law: (law.mean - near) ** 2),
            Question(f"abs(x - {near})", lambda law: abs(law.mean - near)),
            Question(f"exp({steep} * (x - {near}))", lambda law: math.exp(steep * (law.mean - near))),
        ),
        one_of(_quantile(0.5), _quantile(upper()), _quantile(round(1 - upper(), 2))),
        _probability(law, upper()),
        one_of(
            Question(f"quantile(x, {p}) - quantile(x, 0.4)", lambda law: law.quantile(p) - law.quantile(0.4), 1 - p),
            Question(f"quantile(x, {p}) - x", lambda law: law.quantile(p) - law.mean, 1 - p),
            Question(
                f"quantile(x, {p}) / ({unit} + median(x))",
                lambda law: law.quantile(p) / (unit + law.quantile(0.5)),
                1 - p,
            ),
        ),
        Question(f"cvar(x, {p})", lambda law: law.cvar(p), law.above(law.quantile(p))),
    ]
    spread = one_of(
        Question("sd(x)", lambda law: law.sd),
        Question("var(x)", lambda law: law.sd**2),
        Question("sd(x) / x", lambda law: law.sd / law.mean),
    )
    return found + [spread] * law.has_fourth_moment
