"""One of our figures beside a paper's."""

from __future__ import annotations

import csv
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path

from ..store.survey import Survey

FigureRow = dict[str, float | str]  # a budget, an estimator, and the keys of a study's percentage errors


@dataclass(frozen=True)
class Effort:
    """How much to simulate, and how."""

    scale: float  # of the number of runs
    seed: int
    study: Callable[..., AbstractContextManager[Survey]]  # runs a study in a temporary folder

    def runs(self, usual: float) -> int:
        return max(50, round(usual * self.scale))


@dataclass(frozen=True)
class Cell:
    """A simulated cell is judged by its z-score, a computed one by `tolerance`."""

    label: str
    ours: float
    paper: float
    se: float = math.nan  # of the difference
    limit: float = 4.5
    tolerance: float = 0.0
    known: str = ""  # why the paper's figure is not the one to expect
    expected: float = math.nan  # what that reason leads one to expect instead

    @property
    def z(self) -> float:
        return (self.ours - self.paper) / self.se if self.se > 0 else math.nan

    def is_near(self, value: float) -> bool:
        return abs(self.ours - value) <= (self.limit * self.se if self.se > 0 else self.tolerance)

    @property
    def verdict(self) -> str:
        """A known difference is held to `expected` alone: to match a figure that is known to be wrong is a fault."""
        if self.known:
            return "known difference" if self.is_near(self.expected) else "DISAGREES"
        return "agrees" if self.is_near(self.paper) else "DISAGREES"


@dataclass(frozen=True)
class Reproduction:
    cells: list[Cell]
    figure: list[FigureRow] = field(default_factory=list)  # for the paper's figure, if it has one


@dataclass(frozen=True)
class Comparison:
    name: str
    title: str
    cells: list[Cell]
    figure: list[FigureRow]

    @property
    def agrees(self) -> bool:
        return all(cell.verdict != "DISAGREES" for cell in self.cells)


def published(name: str) -> list[dict[str, str]]:
    """The rows of a table in published/."""
    with (Path(__file__).parent / "published" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def percentage(label: str, ours: float, runs: int, paper: float, paper_runs: int) -> Cell:
    """Two binomial shares, with the standard error that they would have if they were equal."""
    share = (ours * runs + paper * paper_runs) / (runs + paper_runs)
    return Cell(label, ours, paper, math.sqrt(share * (100 - share) * (1 / runs + 1 / paper_runs)))
