"""Problems on which the usual first-order interval is far too narrow."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import stats

import parallel_regen as pr

from . import Row, percent, share_is, temporary

_RUNS = 300
_DAYS = np.arange(1.0, 61.0)
Judge = Callable[[dict[str, Any]], bool]  # whether a run's JSON holds the truth


@pr.model(outputs="paid")
def claim(rng: np.random.Generator, cap: float = 5.0, share: float = 1.0) -> float:
    return share * min(rng.exponential(), cap)


@pr.model(outputs=("up", "down"), estimands={"availability": "up / (up + down)"})
def machine(rng: np.random.Generator) -> tuple[float, float]:
    return rng.uniform(60, 120), rng.triangular(5, 10, 15)


@pr.model(outputs="x")
def root(rng: np.random.Generator) -> float:
    return math.sqrt(rng.lognormal(0.0, 1.8))


@pr.model(outputs="loss", estimands={"worst": "quantile(loss, 0.95)"})
def risks(rng: np.random.Generator, weight: float = 1.0) -> float:
    return rng.normal() + weight * rng.normal()


@pr.model(outputs="calls", estimands={"spread": "quantile(calls, 0.8) - quantile(calls, 0.25)"})
def calls(rng: np.random.Generator) -> int:
    return rng.poisson(4.0)


@pr.model(outputs="failed", axes={"failed": _DAYS})
def failures(rng: np.random.Generator) -> np.ndarray:
    return (50 * rng.weibull(2.0) <= _DAYS) * 1.0


def _holds(truth: float, key: str = "estimates") -> Judge:
    return lambda found: found[key][0]["low"] <= truth <= found[key][0]["high"]


def _band_holds(found: dict[str, Any]) -> bool:
    (curve,), truth = found["curves"], -np.expm1(-((_DAYS / 50) ** 2))
    return bool(np.all((curve["band_low"] <= truth) & (truth <= curve["band_high"])))


_CAPS = {"share": {"share": 0.99, "cap": 1e9}, "cap": {"cap": 4.0}}
_TRAPS: dict[str, tuple[Any, dict[str, Any], Judge]] = {
    "min(exponential, 5) with controls, n = 100": (
        claim,
        {"replications": 100, "controls": True},
        _holds(1 - math.exp(-5)),
    ),
    "the same, to `--precision 1%`": (claim, {"precision": "1%", "controls": True}, _holds(1 - math.exp(-5))),
    "`up / (up + down)` of two draws with controls, n = 2,000": (
        machine,
        {"replications": 2000, "controls": True},
        _holds(0.9),
    ),
    "the root of a lognormal (σ = 1.8) with controls, n = 500": (
        root,
        {"replications": 500, "controls": True},
        _holds(math.exp(1.8**2 / 8)),
    ),
    "the 0.95 quantile of Z₁ + 1.01·Z₂ less that of Z₁ + Z₂, n = 1,000": (
        risks,
        {"replications": 1000, "sweep": {"weight": [1, 1.01]}},
        _holds(stats.norm.ppf(0.95) * (math.hypot(1, 1.01) - math.sqrt(2)), "differences"),
    ),
    "a Poisson (4) count's 0.8 quantile less its 0.25 quantile, n = 300": (calls, {"replications": 300}, _holds(3)),
    "the band of a Weibull failure curve, from 0.0004 on day 1, n = 2,000": (
        failures,
        {"replications": 2000},
        _band_holds,
    ),
    "`--within 0.005` with controls chooses min(x, 4) over 0.99·x, for an exponential x": (
        claim,
        {"scenarios": _CAPS, "minimize": "paid", "within": 0.005, "controls": True},
        lambda found: found["selection"]["scenarios"][0] == 1,
    ),
}


def traps() -> Iterator[Row]:
    yield ["problem", "runs", "covers %"], True
    for name, (model, options, judge) in _TRAPS.items():
        held = []
        for seed in range(1, _RUNS + 1):
            with temporary(pr.run, model, seed=seed, workers=1, **options) as run:
                held.append(judge(run.analyze().to_dict()))
        yield [name, f"{_RUNS}", percent(held)], share_is(held, 0.92)


PARTS = (traps,)
