"""What a model returns, as plain Python sees it: which of its values is which result, by position or by name."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import Error
from .forms import LEFT_OUT, UNNAMED, UNSEEN, Form, Forms, label_of
from .result_values import by_label, counts, floats, form_of, is_pandas


class Expected(NamedTuple):
    """What the lane loop takes from each replication."""

    names: tuple[str, ...]  # of the results, in the order of a returned tuple
    forms: tuple[Form, ...]
    moments: tuple[int, int] = (0, 0)  # how many numbers follow in a returned tuple, and how many of them are kept
    events: tuple[tuple[int, str, int], ...] = ()  # comparisons between the numbers, which follow those
    by_name: bool = True
    skips: bool = False
    open: bool = False  # whether the model names its own results, so that others may appear
    series: bool = False
    older: bool = False  # whether the run began before format 3, and must not hold what was then read otherwise

    @property
    def width(self) -> int:
        return len(self.names) + self.moments[0]

    @property
    def unnamed(self) -> bool:
        return self.forms[0].kind == UNNAMED

    def places_in(self, fields: Sequence[str]) -> list[int] | None:
        """Where a namedtuple has each output, and then each moment; None if it is to be read by position."""
        if not self.by_name or not set(fields) & set(self.names):
            return None
        if absent := [name for name in self.names if name not in fields]:
            raise Error(lacking(absent, fields))
        others = [place for place, name in enumerate(fields) if name not in self.names]
        return [*map(list(fields).index, self.names), *others[: self.moments[0]]]


class Matched(NamedTuple):
    width: int  # of the values, if they are matched by position; otherwise as many as are expected
    results: dict[str, object]
    moments: Sequence[object] = ()
    zeros: bool = False  # whether a result that it lacks is 0
    by_position: bool = False


def lacking(absent: Sequence[str], present: Sequence[str]) -> str:
    return (
        f"it returned no {', '.join(map(repr, absent[:10]))}, only {', '.join(map(repr, present[:30]))}. If that means "
        "0, return 0 or a Counter. If it means that there is no value, give --missing skip"
    )


def named(returned: Any) -> dict[str, object] | None:
    """The results in a dict, a namedtuple, a dataclass, a pandas Series or a data frame of one row."""
    if isinstance(returned, Mapping):
        return by_label(returned, as_printed=not counts(returned))
    if isinstance(returned, tuple):
        return dict(zip(returned._fields, returned, strict=True)) if hasattr(returned, "_fields") else None
    if dataclasses.is_dataclass(returned) and not isinstance(returned, type):
        return {field.name: getattr(returned, field.name) for field in dataclasses.fields(returned)}
    if hasattr(returned, "columns") and hasattr(returned, "shape") and hasattr(returned, "__getitem__"):
        if returned.shape[0] != 1:
            return None
        return {label_of(name): next(iter(returned[name])) for name in returned.columns}
    if is_pandas(returned) and all(isinstance(label, str) for label in returned.index):
        return {label_of(name): value for name, value in returned.items()}
    return None


def curve(value: object) -> np.ndarray | None:
    array = floats(value)
    return array if array is not None and array.ndim == 1 else None


def _is_one_result(returned: object, expected: Expected) -> bool:
    """Whether an array, or a Series, is the model's only result, rather than a row or a list of its results."""
    if expected.width > 1 or isinstance(returned, tuple) or returned is None:
        return False
    form = expected.forms[0]
    if form.axes or form.labels:  # a Series with names is one result only where it has been one before
        return not isinstance(returned, Mapping) and (is_pandas(returned) or named(returned) is None)
    if named(returned) is not None:
        return False
    return is_pandas(returned) or not hasattr(returned, "__len__") or np.shape(floats(returned)) != (1,)  # type: ignore[arg-type]


def _items(returned: Any, expected: Expected) -> Sequence[object]:
    """The values of a return that is read by position."""
    if isinstance(returned, tuple):
        places = expected.places_in(returned._fields) if hasattr(returned, "_fields") else None
        return returned if places is None else [returned[place] for place in places]
    if returned is None:
        return [None] * expected.width if expected.skips else []
    if hasattr(returned, "columns"):
        raise Error(f"it returned a data frame of {returned.shape[0]} rows: return one row, or a dict of columns")
    if isinstance(returned, np.ndarray) or is_pandas(returned):
        return list(returned) if returned.ndim else [returned]
    if hasattr(returned, "tolist"):
        returned = returned.tolist()
    return returned if isinstance(returned, list) else [returned]


def matched(returned: Any, expected: Expected) -> Matched:
    names = expected.names
    is_one_number = is_pandas(returned) and np.shape(returned) == (1,) and not (expected.open or counts(returned))
    if _is_one_result(returned, expected) and not (is_one_number and expected.forms[0].is_number):
        return Matched(1, {names[0]: returned})
    results = None if isinstance(returned, tuple) and not expected.open else named(returned)
    if results is None:
        items = _items(returned, expected)
        return Matched(len(items), dict(zip(names, items, strict=False)), items[len(names) :], by_position=True)
    if expected.open:
        return Matched(expected.width, results, zeros=counts(returned))
    absent = [name for name in names if name not in results]
    if absent and not (expected.skips or counts(returned)):
        raise Error(lacking(absent, list(results)))
    moments = [value for name, value in results.items() if name not in names][: expected.moments[0]]
    wanted = {name: results[name] for name in names if name in results}
    return Matched(len(names) + len(moments), wanted, moments, counts(returned))


def forms_in(match: Matched, expected: Expected) -> Forms:
    """The forms of one replication's results, and of those that it lacks."""
    forms = {name: form_of(name, value) for name, value in match.results.items()}
    for name, form in forms.items():
        if expected.series and len(form.axes) > 1:
            forms[name] = Form(LEFT_OUT, reason="is an array: a series' observations are single numbers")
        if forms[name].kind == LEFT_OUT and not expected.open:
            raise Error(f"the output {name} {forms[name].reason}")
        if match.zeros and form.is_number:
            forms[name] = Form(zeros=True)
    if expected.unnamed:
        return forms or {expected.names[0]: Form(UNNAMED, optional=not match.zeros)}
    lacked = Form(zeros=True) if match.zeros else Form(UNSEEN, optional=expected.open)
    return dict.fromkeys(expected.names, lacked) | forms
