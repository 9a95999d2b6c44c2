"""Giving each replication its varied settings.

The loop reads them from a stretch of numbers, and calls back for the next stretch. Where each number belongs among the
model's arguments is found by behaviour: the arguments are made with one number changed, and compared. If it arrives as
it is, in one place, the loop puts it there. Otherwise Python makes the arguments anew for each replication.
"""

from __future__ import annotations

import ctypes
import functools
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...compiler.translation.refusal import Untranslatable
from ...errors import Error
from ...simulator.results.buffers import Callback
from ...simulator.settings import structures
from ...streams.varied.addressing import LONGEST, InputSource, stretch_of
from ...streams.varied.inputs import Drawn, Input, settings_of, values_from

Path = tuple[int, ...]  # places within tuples, of which the last may be a place within a flat array
Make = Callable[[Mapping[str, Any]], tuple[Any, ...]]  # the model's arguments, with these settings changed
LANE, FIRST, STOP = range(3)  # places in `Varied.stretch`


class Varied(NamedTuple):
    numbers: np.ndarray  # (columns, LONGEST)
    stretch: np.ndarray  # what those are of. The loop puts a lane and a number here, and calls `refill`.
    refill: Any


class Supply:
    """Serves one call of the loop. `lane_offset` is that of its order."""

    def __init__(self, source: InputSource, lane_offset: int, *, compiled: bool) -> None:
        self._source = source
        self._lane_offset = lane_offset
        self.error: BaseException | None = None  # which cannot travel through compiled code
        self._callback = Callback(self._refill)
        refill = ctypes.cast(self._callback, ctypes.c_void_p).value if compiled else self._refill
        self.varied = Varied(np.empty((source.width, LONGEST)), np.array([-1, 0, 0]), refill)

    def _refill(self) -> int:
        numbers, held = self.varied[:2]
        stretch = stretch_of(int(held[FIRST]))
        try:
            self._source.fill(numbers, int(held[LANE]) + self._lane_offset, stretch)
        except BaseException as error:
            self.error = error
            return 0
        held[FIRST], held[STOP] = stretch.start, stretch.stop
        return 1


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real | np.bool_)


def _changes(old: Any, new: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    """Each place where two arguments differ, with the new number there, or None if more than a number has changed."""
    if old is new:
        return
    if isinstance(old, tuple) and type(old) is type(new) and len(old) == len(new):
        for place, pair in enumerate(zip(old, new, strict=True)):
            yield from _changes(*pair, (*path, place))
    elif (
        isinstance(old, np.ndarray) and isinstance(new, np.ndarray) and (old.shape, old.dtype) == (new.shape, new.dtype)
    ):
        changed = np.flatnonzero((old != new) & ((old == old) | (new == new))).tolist()
        yield from (((*path, place), new.flat[place] if old.flags.c_contiguous else None) for place in changed)
    elif not structures.same(old, new):
        yield path, new if _is_number(new) and type(old) is type(new) else None


def each_choice(inputs: Sequence[Input]) -> Iterator[dict[str, Any]]:
    """Values of the settings that are no numbers, among which each one's choices come in their order."""
    choices = {setting.name: setting.choices for setting, _ in settings_of(inputs) if setting.choices}
    for place in range(max(map(len, choices.values()), default=1)):
        yield {name: values[min(place, len(values) - 1)] for name, values in choices.items()}


def _trials(setting: Drawn, drawn: np.ndarray) -> Iterable[float]:
    """Numbers for one column: those of all its choices, or the least and the most of its draws."""
    if setting.choices:
        return range(len(setting.choices))
    low, high = float(drawn.min()), float(drawn.max())
    return low, high if high > low else float(not low)


def _held_at(path: Path, arguments: Any) -> Any:
    return functools.reduce(lambda held, at: held[at] if isinstance(held, tuple) else held.flat[at], path, arguments)


def _path_of(trials: Iterable[float], usual: tuple[Any, ...], make: Callable[[float], tuple[Any, ...]]) -> Path | None:
    """The one place among the arguments that these numbers change, if it then holds them."""
    try:
        made = {number: make(number) for number in trials}
    except (Error, Untranslatable):
        return None
    changes = [change for arguments in made.values() for change in _changes(usual, arguments)]
    if len({path for path, _ in changes}) != 1 or any(new is None for _, new in changes):
        return None
    path = changes[0][0]
    return path if all(np.isclose(_held_at(path, made[number]), number, 1e-6, 0) for number in made) else None


def _with_number(make: Make, setting: Drawn, example: Any, column: int, number: float) -> tuple[Any, ...]:
    numbers = [0] if setting.choices else np.array(example, float).ravel().tolist()
    numbers[column] = number
    return make({setting.name: setting.value(numbers)})


def paths_of(inputs: Sequence[Input], examples: Mapping[str, Any], make: Make) -> tuple[Path, ...] | str:
    """Where each column of the numbers belongs, or else the name of a setting that has no such place."""
    usual, paths = make({}), []
    sample = np.hstack([one.sample for one in inputs])
    for setting, columns in settings_of(inputs):
        for column, drawn in enumerate(sample[:, columns].T):
            with_number = functools.partial(_with_number, make, setting, examples[setting.name], column)
            if (path := _path_of(_trials(setting, drawn), usual, with_number)) is None:
                return setting.name
            paths.append(path)
    return tuple(paths)


def putting(paths: Sequence[Path]) -> Callable[..., tuple[Any, ...]]:
    """The function `vary(arguments, numbers, at)` for plain Python, where each number is an argument by itself."""
    places = [place for (place,) in paths]

    def vary(arguments: tuple[Any, ...], numbers: np.ndarray, at: int) -> tuple[Any, ...]:
        changed = list(arguments)
        for place, number in zip(places, numbers[:, at].tolist(), strict=True):
            changed[place] = type(arguments[place])(number)
        return tuple(changed)

    return vary


def remaking(inputs: Sequence[Input], make: Make) -> Callable[..., tuple[Any, ...]]:
    """The same for any model and any setting."""
    return lambda arguments, numbers, at: make(values_from(inputs, numbers[:, at].tolist()))
