"""From what a model returns in plain Python to the numbers and curves of a record."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import Error
from ..estimands.expression import COMPARISONS
from . import misfits, result_values
from .forms import ARRAY, LABELLED, LEFT_OUT, NUMBER, TEXT, Form, points_of
from .matching import Expected, Matched, matched
from .result_values import Cells, counts, is_empty, is_missing, is_pandas, number

Unpacked = tuple[int, tuple[float, ...], tuple[np.ndarray, ...]]  # how many were returned, the numbers, the curves
_PLAIN = frozenset({float, int, bool, np.float64, np.float32, np.int64, np.int32, np.bool_})


class Misread(Error):
    """A return that the release which began the run took for something else."""

    def __init__(self, what: str) -> None:
        super().__init__(
            f"{what}, so the records that an earlier release stored are wrong. Old and new records would not be one "
            "sample: start a new run"
        )


def _as_point(label: Any) -> Any:
    """Digits stand for their number."""
    with contextlib.suppress(ValueError):
        return float(label) if isinstance(label, str) else label
    return label


class _Reader:
    """Reads one return at a time, and notes in `_fits` whether the record has room for all of it."""

    def __init__(self, expected: Expected, axes: Mapping[str, Sequence[float]]) -> None:
        self._expected = expected
        self._forms = dict(zip(expected.names, expected.forms, strict=True))
        self._axes = axes
        self._first_labels: dict[str, object] = {}
        self._fits = True
        self._places = functools.cache(self._places_of)

    def _places_of(self, name: str) -> list[dict[float | str, int]]:
        form = self._forms[name]
        axes = [self._axes[name]] if form.fixed else list(map(points_of, form.axes))
        return [{point: place for place, point in enumerate(axis)} for axis in axes]

    def _misfit(self) -> float:
        """What stands in for a value that the record cannot hold. Compiled code must give the same."""
        self._fits = False
        return 0.0

    def _lacking(self, form: Form, zeros: bool) -> float:
        if zeros:
            return 0.0
        return math.nan if form.optional else self._misfit()

    def _check_given(self, name: str, form: Form, values: Any) -> None:
        """Where NaN stands for what a replication lacks, the lane loop cannot refuse the model's own."""
        if form.optional and not self._expected.skips and np.isnan(values).any():
            raise Error(f"{name} is NaN, None or masked. If that means that there is no value, give --missing skip")

    def _check_steady(self, name: str, value: Any) -> None:
        """Labels can be matched by position only while they stay the same."""
        labels = value.index.tolist()
        if labels != self._first_labels.setdefault(name, labels):
            what = f"the labels of {name} differ between replications"
            if self._expected.older:
                raise Misread(f"{what}, and were matched by position")
            raise Error(f"{what}, so they cannot be matched by position: leave out outputs= and axes=, or reindex it")
        places = list(range(len(labels)))
        if labels != places and set(labels) == set(places) and not self._expected.older:
            raise Error(f"the labels of {name} are places in another order, {labels[:9]}: return .sort_index() of it")

    def _numbers(self, name: str, form: Form, value: object) -> Sequence[float]:
        if (single := number(value)) is not None and (form.is_number or math.isnan(single)):
            self._check_given(name, form, single)
            return [single] * (1 if form.is_number else len(form.labels))
        if form.kind == TEXT and (text := result_values.text(value)) is not None:
            self._fits &= text in form.labels
            return [float(label == text) for label in form.labels]
        if form.kind == LABELLED and (parts := result_values.labelled(name, value)) is not None:
            self._check_given(name, form, list(parts.values()))
            self._fits &= parts.keys() <= set(form.labels)
            return [parts[label] if label in parts else self._lacking(form, counts(value)) for label in form.labels]
        if form.kind == NUMBER and not self._expected.open:
            raise Error(f"the model returned {value!r:.200} for {name}: return a number, as other replications do")
        self._misfit()
        return [0.0] * len(form.outputs(name))

    def _placed(self, name: str, form: Form, cells: Cells, zeros: bool) -> np.ndarray:
        """The cells, each at the place of its labels."""
        labels = cells.labels or map(range, cells.values.shape)
        axes = zip(self._places(name), labels, strict=True)
        places = [[place_of.get(label, -1) for label in axis] for place_of, axis in axes]
        may_lack = zeros or form.optional or form.fixed
        if any(-1 in axis for axis in places) or not (may_lack or cells.values.shape == form.shape):
            return np.full(form.size, self._misfit())
        whole = np.full(form.shape, 0.0 if zeros else math.nan)
        whole[np.ix_(*places)] = cells.values
        return whole.ravel()

    def _on_declared_axis(self, name: str, form: Form, value: object) -> np.ndarray:
        values = result_values.floats(value)
        if values is None or values.ndim != 1:
            raise Error(f"the model returned {value!r:.200} for {name}: return an array of one dimension")
        if is_pandas(value):
            labels = list(map(_as_point, value.index.tolist()))  # type: ignore[attr-defined]
            is_on_axis = len(self._places(name)[0].keys() & labels) == len(labels)
            if is_on_axis and not self._expected.older:
                return self._placed(name, form, Cells(values, (labels,)), counts(value))
            self._check_steady(name, value)
        return values

    def _curve(self, name: str, form: Form, value: object) -> np.ndarray:
        if is_missing(value):
            self._check_given(name, form, math.nan)
            return np.full(form.size, math.nan)
        if form.fixed:
            return self._on_declared_axis(name, form, value)
        cells = result_values.cells(name, value)
        if is_empty(value) and form.size:
            return np.full(form.size, self._lacking(form, counts(value)))
        if not cells or cells.values.ndim != len(form.axes):
            return np.full(form.size, self._misfit())
        self._check_given(name, form, cells.values)
        if cells.labels is None and cells.values.shape == form.axes:
            return cells.values.ravel()
        return self._placed(name, form, cells, counts(value))

    def _check_older(self, returned: object, match: Matched) -> None:
        for name, value in match.results.items():
            if np.ma.is_masked(value) and not (match.by_position and isinstance(returned, np.ndarray)):
                raise Misread(f"{name} has a masked value, which was taken for a number")
        if match.zeros and self._expected.skips and len(match.results) < len(self._forms):
            raise Misread("the model returns counts, and a name that they lack was taken for missing, not for 0")

    def _absent(self, form: Form, zeros: bool) -> float:
        if self._expected.open and form.kind != LEFT_OUT:
            return self._lacking(form, zeros and form.is_number)
        return 0.0 if zeros else math.nan

    def unpack(self, returned: object) -> Unpacked:
        expected = self._expected
        match = matched(returned, expected)
        self._fits = match.results.keys() <= self._forms.keys()
        if match.by_position and is_pandas(returned):
            self._check_steady("the returned Series", returned)
        if expected.older:
            self._check_older(returned, match)
        numbers: list[float] = []
        curves: list[np.ndarray] = []
        for name, form in self._forms.items():
            if name not in match.results or match.width != expected.width:
                absent = self._absent(form, match.zeros)
                numbers += [absent] * len(form.outputs(name))
                curves += [np.full(form.size, absent)] if form.size else []
            elif form.kind == ARRAY:
                curve = self._curve(name, form, match.results[name])
                curves += [curve] if form.size else []
            elif form.kind != LEFT_OUT:
                numbers += self._numbers(name, form, match.results[name])
        for place in range(expected.moments[1]):
            numbers += self._numbers("a moment", Form(), match.moments[place]) if place < len(match.moments) else [0.0]
        for left, symbol, right in expected.events:
            is_known = not (math.isnan(numbers[left]) or math.isnan(numbers[right]))
            numbers.append(float(COMPARISONS[symbol](numbers[left], numbers[right])) if is_known else math.nan)
        if not self._fits and match.width == expected.width:
            misfits.note(returned)
        return match.width, tuple(numbers), tuple(curves)


def _quick(expected: Expected, general: Callable[[object], Unpacked]) -> Callable[[object], Unpacked]:
    """For a number, or a tuple or dict of them. It is written out for this many, since a loop would take far longer."""
    items = [f"item{place}" for place in range(expected.width)]
    from_dict = "; ".join(f"{item} = returned.get({name!r})" for item, name in zip(items, expected.names, strict=True))
    source = f"""
def unpack(returned):
    kind = type(returned)
    if kind is tuple and len(returned) == {len(items)}:
        {", ".join(items)}, = returned
    elif kind is dict and {f"len(returned) == {len(items)}" if expected.open else True}:
        {from_dict}
    else:
        {"item0 = returned" if len(items) == 1 else "return general(returned)"}
    if {" and ".join(f"type({item}) in plain" for item in items)}:
        return {len(items)}, ({", ".join(f"float({item})" for item in items)},), ()
    return general(returned)
"""
    names: dict[str, Any] = {"general": general, "plain": _PLAIN}
    exec(source, names)
    return names["unpack"]  # type: ignore[no-any-return]


def unpacker(expected: Expected, axes: Mapping[str, Sequence[float]]) -> Callable[[object], Unpacked]:
    """`axes` has the points of each curve for which they are declared."""
    general = _Reader(expected, axes).unpack
    is_simple = all(form.is_number and not form.optional for form in expected.forms)
    return _quick(expected, general) if is_simple and not (expected.moments[0] or expected.events) else general
