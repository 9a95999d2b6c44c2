"""One of our figures beside a paper's."""

from __future__ import annotations

import csv
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Effort:
    scale: float  # of the number of runs
    seed: int
    study: Callable[..., Any]  # runs a study in a temporary folder; a context manager that gives its Survey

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
    known: str = ""  # why it may differ

    @property
    def z(self) -> float:
        return (self.ours - self.paper) / self.se if self.se > 0 else math.nan

    @property
    def verdict(self) -> str:
        if abs(self.z) <= self.limit or abs(self.ours - self.paper) <= self.tolerance:
            return "agrees"
        return "known difference" if self.known else "DISAGREES"


@dataclass(frozen=True)
class Comparison:
    name: str
    title: str
    cells: list[Cell]
    figure: list[dict[str, Any]]  # rows for the paper's figure, if it has one

    @property
    def agrees(self) -> bool:
        return all(cell.verdict != "DISAGREES" for cell in self.cells)


def published(name: str) -> list[dict[str, str]]:
    with (Path(__file__).parent / "published" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def percentage(label: str, ours: float, runs: int, paper: float, paper_runs: int, known: str = "") -> Cell:
    """Two binomial shares, with the standard error that they would have if they were equal."""
    share = (ours * runs + paper * paper_runs) / (runs + paper_runs)
    return Cell(label, ours, paper, math.sqrt(share * (100 - share) * (1 / runs + 1 / paper_runs)), known=known)
