"""Park's tables: the length and coverage of intervals for M(1) from 50 service times."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import special

from ..estimators import occupancy
from ..streams.addressed import generator
from .comparison import Cell, Effort, Reproduction, percentage, published

_N = 50
_PAPER_RUNS = 300


def _truncated_mean(mean: float) -> float:
    """E min(S, 1) for an exponential S with this mean."""
    return mean * (1 - math.exp(-1 / mean))


# service: a sample, and M(1) = E min(S, 1)
SERVICES: dict[str, tuple[Callable[[Generator], np.ndarray], float]] = {
    "exponential": (lambda rng: rng.exponential(2, _N), _truncated_mean(2)),
    "mixture": (
        lambda rng: rng.exponential(np.where(rng.random(_N) < 0.2, 2, 0.75)),
        0.2 * _truncated_mean(2) + 0.8 * _truncated_mean(0.75),
    ),
    "gamma": (lambda rng: rng.gamma(2, 1, _N), 2 - 3 / math.e),
    "lognormal": (
        lambda rng: rng.lognormal(0.193, 1, _N),
        math.exp(0.693) * special.ndtr(-1.193) + special.ndtr(0.193),
    ),
}


def _length(label: str, lengths: np.ndarray, row: dict[str, str]) -> Cell:
    paper = float(row["length"])
    se = math.sqrt(lengths.var() / len(lengths) + float(row["length_sd"]) ** 2 / _PAPER_RUNS)
    known, expected = "", math.nan
    if row["table"] == "2":
        known = "the stated parameters give lengths 1.11 times the table's; its row of Table V agrees"
        expected = 1.11 * paper
    elif (row["table"], row["length"]) == ("4", "0.1208"):
        known, expected = "a slip in the paper: the cells beside it give about 0.103", 0.103
    return Cell(f"{label} length", lengths.mean(), paper, se, known=known, expected=expected)


def table(number: str, effort: Effort) -> Reproduction:
    rows = [row for row in published("park") if row["table"] == number]
    runs = effort.runs(1500)
    cells = []
    for service, level in sorted({(row["service"], float(row["level"])) for row in rows}):
        draw, truth = SERVICES[service]
        trials = []
        for run in range(runs):
            rng = generator(effort.seed, int(number), run)
            times = draw(rng)
            seed = int(rng.integers(2**62))
            if number == "5":
                trials.append(occupancy.estimated_rate(times, rng.exponential(1, _N), 1, level, 1000, seed))
            else:
                trials.append(occupancy.known_rate(times, 1, 1, level, 500, seed))
        for row in rows:
            if (row["service"], float(row["level"])) == (service, level):
                low, high = np.array([trial[row["interval"]][2:] for trial in trials]).T
                label = f"{service} {level:.0%} {row['interval']}"
                cells.append(_length(label, np.nan_to_num(high - low), row))
                covers = 100 * np.mean((low <= truth) & (truth <= high))
                cells.append(percentage(f"{label} coverage", covers, runs, float(row["covers_percent"]), _PAPER_RUNS))
    return Reproduction(cells)
