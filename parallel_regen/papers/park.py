"""Park's tables: the length and coverage of intervals for M(1) from 50 service times."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from ..estimators import occupancy
from ..simulator.streams import generator
from .comparison import Cell, Effort, percentage, published

_N, _PAPER_RUNS = 50, 300


def _held(mean: float) -> float:
    return mean * (1 - math.exp(-1 / mean))


# service: a sample, and M(1) = E min(S, 1)
SERVICES: dict[str, tuple[Callable[[Generator], np.ndarray], float]] = {
    "exponential": (lambda rng: rng.exponential(2, _N), _held(2)),
    "mixture": (
        lambda rng: rng.exponential(np.where(rng.random(_N) < 0.2, 2, 0.75)),
        0.2 * _held(2) + 0.8 * _held(0.75),
    ),
    "gamma": (lambda rng: rng.gamma(2, 1, _N), 2 - 3 / math.e),
    "lognormal": (
        lambda rng: rng.lognormal(0.193, 1, _N),
        math.exp(0.693) * special.ndtr(-1.193) + special.ndtr(0.193),
    ),
}


def _known(row: dict[str, str]) -> str:
    if row["table"] == "2":
        return "the table's lengths are about 10% below what its stated parameters give; its row of Table V agrees"
    if (row["table"], row["length"]) == ("4", "0.1208"):
        return "a slip in the paper: the cells beside it give about 0.103"
    if row["interval"] == "separated":
        return "the paper's separated lengths vary twice as much as its formula gives, and are up to 6% off"
    return ""


def table(number: str, effort: Effort) -> tuple[list[Cell], list[Any]]:
    rows, runs, cells = [row for row in published("park") if row["table"] == number], effort.runs(1500), []
    for service, level in sorted({(row["service"], float(row["level"])) for row in rows}):
        (draw, truth), found = SERVICES[service], []
        for run in range(runs):
            rng = generator(effort.seed, int(number), run)
            times, seed = draw(rng), int(rng.integers(2**62))
            if number == "5":
                found.append(occupancy.estimated_rate(times, rng.exponential(1, _N), 1, level, 1000, seed))
            else:
                found.append(occupancy.known_rate(times, 1, 1, level, 500, seed))
        for row in rows:
            if (row["service"], float(row["level"])) == (service, level):
                low, high = np.array([one[row["interval"]][2:] for one in found]).T
                label, lengths = f"{service} {level:.0%} {row['interval']}", np.nan_to_num(high - low)
                se = math.sqrt(lengths.var() / runs + float(row["length_sd"]) ** 2 / _PAPER_RUNS)
                cells.append(Cell(f"{label} length", lengths.mean(), float(row["length"]), se, known=_known(row)))
                covers = 100 * np.mean((low <= truth) & (truth <= high))
                cells.append(percentage(f"{label} coverage", covers, runs, float(row["covers_percent"]), _PAPER_RUNS))
    return cells, []
