"""Measuring many cells cheaply, and the worst of them again. A cell is one question of one problem."""

from __future__ import annotations

import functools
import multiprocessing
import re
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .features import FEATURES, Problem
from .laws import families

_FRESH = 10**6  # added to the seeds of a second measurement


class Cell(NamedTuple):
    number: int  # of its problem
    name: str  # of its estimand


class Measured(NamedTuple):
    cell: Cell
    holds: np.ndarray  # for each run
    warned: np.ndarray

    @property
    def silent(self) -> np.ndarray:
        return ~self.holds & ~self.warned


@functools.cache
def problems(seed: int) -> list[Problem]:
    found = []
    for place, feature in enumerate(FEATURES):
        rng = np.random.default_rng([seed, place])
        laws = families(rng)
        found += [feature(laws[at], rng) for at in sorted(rng.permutation(len(laws))[: feature.laws])]
    return found


def cells(seed: int) -> list[Cell]:
    return [Cell(number, name) for number, problem in enumerate(problems(seed)) for name in problem.asked]


def _of_problem(seed: int, runs: int, again: bool, own: list[Cell]) -> list[Measured]:
    """Its cells share their runs, of which a cheap problem gets a multiple."""
    number = own[0].number
    problem = problems(seed)[number]
    asked, first = {cell.name: problem.asked[cell.name] for cell in own}, (1000 * seed + number) * 2 * _FRESH
    trials = [problem.trial(asked, first + again * _FRESH + run) for run in range(runs * problem.cheapness)]
    return [Measured(cell, *np.array([trial[cell.name] for trial in trials]).T) for cell in own]


def measure(seed: int, wanted: Sequence[Cell], runs: int, workers: int, *, again: bool = False) -> Iterator[Measured]:
    """With `again`, on seeds that the first measurement has not used."""
    groups = [[cell for cell in wanted if cell.number == number] for number in sorted({one.number for one in wanted})]
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        for found in pool.map(functools.partial(_of_problem, seed, runs, again), groups):
            yield from found


def _worst_first(measured: Iterable[Measured]) -> list[Measured]:
    return sorted(measured, key=lambda one: -one.silent.mean())


@dataclass(frozen=True)
class Screening:
    seed: int
    first: list[Measured]
    second: list[Measured]  # the worst first
    left_out: int  # cells that no method could know

    def described(self, cell: Cell) -> list[str]:
        problem = problems(self.seed)[cell.number]
        return [f"`{problem.asked[cell.name].text}`", str(problem.law), str(problem)]


def screen(seed: int, runs: int, worst: int, runs_again: int, workers: int, only: str = "") -> Screening:
    """`only` is a pattern for the names of the features."""
    every = [one for one in cells(seed) if re.search(only, problems(seed)[one.number].name)]
    known = [one for one in every if problems(seed)[one.number].can_be_known(one.name)]
    first = list(measure(seed, known, runs, workers))
    second = measure(seed, [one.cell for one in _worst_first(first)[:worst]], runs_again, workers, again=True)
    return Screening(seed, first, _worst_first(second), len(every) - len(known))
