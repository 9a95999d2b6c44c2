"""An input: one setting with its law, or the settings of one table, whose rows are drawn whole."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from .inverses import INVERSES

ROWS, SCIPY = "rows", "scipy.stats."  # as a method, and at the start of one
_SAMPLE = 1000
MULTIVARIATE = ("dirichlet", "multinomial", "multivariate_normal", "multivariate_hypergeometric")


@dataclass(frozen=True)
class Drawn:
    """A varied setting, and how the numbers that are drawn for it become its value."""

    name: str
    is_whole: bool = False
    shape: list[int] = field(default_factory=list)  # of an array
    choices: list[Any] | None = None  # if its values are not numbers: the number is a place among these

    @property
    def width(self) -> int:
        return math.prod(self.shape)

    def value(self, numbers: Sequence[float]) -> Any:
        if self.choices is not None:
            return self.choices[int(numbers[0])]
        if self.shape:
            return np.reshape(numbers, self.shape).astype(int if self.is_whole else float).tolist()
        return int(numbers[0]) if self.is_whole else numbers[0]

    def column_names(self) -> Iterator[str]:
        return (".".join(map(str, (self.name, *place))) for place in np.ndindex(*self.shape))


@dataclass(frozen=True)
class Input:
    name: str  # in the results
    law: str  # as it is shown
    settings: list[Drawn]
    method: str  # of NumPy's Generator, or ROWS, or a law of SciPy
    arguments: list[Any] = field(default_factory=list)  # for ROWS: the rows, and perhaps their chances
    keywords: dict[str, Any] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return sum(setting.width for setting in self.settings)

    @cached_property
    def _frozen(self) -> Any:
        return getattr(scipy.stats, self.method.removeprefix(SCIPY))(*self.arguments, **self.keywords)

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The rows, and the sums of their chances up to each but the last."""
        rows, *chances = self.arguments
        return np.array(rows, float), np.cumsum(chances[0])[:-1] if chances else None

    def _rows_at(self, ranks: np.ndarray) -> np.ndarray:
        rows, ends = self._table
        places = (ranks * len(rows)).astype(int) if ends is None else np.searchsorted(ends, ranks, "right")
        return np.asarray(rows[np.minimum(places, len(rows) - 1)])

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """(count, width)"""
        size = count if self.method in MULTIVARIATE else (count, *self.settings[0].shape)
        if self.method == ROWS:
            drawn = self._rows_at(rng.random(count))
        elif self.method.startswith(SCIPY):
            drawn = self._frozen.rvs(size, random_state=rng)
        else:
            drawn = getattr(rng, self.method)(*self.arguments, size=size, **self.keywords)
        return np.reshape(drawn, (count, self.width))

    @cached_property
    def sample(self) -> np.ndarray:
        """Draws that show what its values are like. They are the same in every process."""
        return self.draw(np.random.default_rng(0), _SAMPLE).astype(float)

    @cached_property
    def inverse(self) -> Callable[[np.ndarray], np.ndarray] | None:
        """From ranks between 0 and 1 to values, if one rank is enough and the law's inverse is at hand."""
        if self.method == ROWS:
            return self._rows_at
        if self.width > 1:
            return None
        if self.method.startswith(SCIPY):
            return lambda ranks: self._frozen.ppf(ranks)[:, None]
        if inverse := INVERSES.get(self.method):
            return lambda ranks: inverse(ranks, *self.arguments, **self.keywords)[:, None]
        return None


def settings_of(inputs: Sequence[Input]) -> Iterator[tuple[Drawn, slice]]:
    """Each varied setting, with its columns among the numbers of all the inputs."""
    start = 0
    for setting in (setting for one in inputs for setting in one.settings):
        yield setting, slice(start, start + setting.width)
        start += setting.width


def values_from(inputs: Sequence[Input], numbers: Sequence[float]) -> dict[str, Any]:
    return {setting.name: setting.value(numbers[columns]) for setting, columns in settings_of(inputs)}
