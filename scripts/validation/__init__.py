"""The parts of validate.py. Each module is a topic, and lists in `PARTS` its functions that each give one table."""

from __future__ import annotations

import contextlib
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

import parallel_regen as pr

Row = tuple[list[str], bool]  # its cells, and whether it meets its target
Part = Callable[[], Iterator[Row]]  # the header comes first
_BY_CHANCE = 0.01


@contextlib.contextmanager
def temporary(start: Callable[..., pr.Run], model: Any, **options: Any) -> Iterator[pr.Run]:
    with tempfile.TemporaryDirectory() as folder:
        yield start(model, out=folder, quiet=True, **options)


def percent(found: ArrayLike) -> str:
    return f"{100 * np.mean(found):.1f}"


def share_is(found: ArrayLike, least: float = 0.0, most: float = 1.0) -> bool:
    """Whether the share of these runs meets its target, or misses it by no more than sampling error would."""
    hits, runs = int(np.sum(found)), np.size(found)
    return bool(stats.binom.cdf(hits, runs, least) > _BY_CHANCE and stats.binom.sf(hits - 1, runs, most) > _BY_CHANCE)


@dataclass(frozen=True)
class Runs:
    """The recommended estimate of each of many runs."""

    values: np.ndarray
    widths: np.ndarray
    covers: np.ndarray
    warns: np.ndarray

    @classmethod
    def of(cls, analyses: Iterable[pr.Results], truth: float) -> Runs:
        rows = [(one.estimate(), bool(one.warnings)) for one in analyses]
        values, low, high = np.array([(best.value, best.low, best.high) for best, _ in rows]).T
        return cls(values, high - low, (low <= truth) & (truth <= high), np.array([warns for _, warns in rows]))

    @property
    def silent(self) -> np.ndarray:
        return ~self.covers & ~self.warns

    @property
    def cells(self) -> list[str]:
        """Under the headings `SHARES`."""
        return [f"{len(self.covers):,}", *map(percent, (self.covers, self.warns, self.silent))]


SHARES = ["runs", "covers %", "warns %", "misses in silence %"]
