"""The form of each result that a model returns, and the form that holds those of several replications.

Joining forms is commutative and associative, but for the order of labels, which `in_order` settles. So what a run
learns of its results does not depend on which worker met which replication.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from ... import limits

NUMBER, TEXT, LABELLED, ARRAY, LEFT_OUT = "number", "text", "labelled", "array", "left out"
UNSEEN = "unseen"  # taken for a number until a replication shows otherwise
UNNAMED = "unnamed"  # the same, and it bears the function's name only until a replication names its results
Axis = int | tuple[float | str, ...]  # a length stands for 0, 1, 2, ...
Label = TypeVar("Label", bound=float | str)
_EMPTY = "(empty)"
MIXED = "is not of one kind in all replications: return None (NA in R) where it has no value, and infinity for never"


class Form(NamedTuple):
    kind: str = NUMBER
    labels: tuple[str, ...] = ()  # of labelled numbers, or the values of a text
    axes: tuple[Axis, ...] = ()  # of an array
    zeros: bool = False  # whether it counts, so that what a replication lacks is 0
    optional: bool = False  # whether some replication lacks it, or a part of it
    fixed: bool = False  # whether its axis was declared
    reason: str = ""  # why it is left out

    @property
    def is_number(self) -> bool:
        return self.kind in (NUMBER, UNSEEN, UNNAMED)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(points_of(axis)) for axis in self.axes)

    @property
    def size(self) -> int:
        """The cells of an array, and 0 for anything else."""
        return math.prod(self.shape) if self.axes else 0

    @property
    def is_grid(self) -> bool:
        """Whether it is an array whose cells do not lie along one numeric axis."""
        return len(self.axes) > 1 or any(map(has_text, self.axes))

    def outputs(self, name: str) -> list[str]:
        """The single numbers that stand for it."""
        mark = "=" if self.kind == TEXT else "."
        return [name] if self.is_number else [f"{name}{mark}{label}" for label in self.labels]

    def variables(self, name: str) -> list[str]:
        return [name] if self.size else self.outputs(name)


Forms = dict[str, Form]
ABSENT = Form(UNSEEN, optional=True)


def points_of(axis: Axis) -> Sequence[float | str]:
    return range(axis) if isinstance(axis, int) else axis


def has_text(axis: Axis) -> bool:
    return not isinstance(axis, int) and any(isinstance(point, str) for point in axis)


def axis_of(points: Iterable[float | str]) -> Axis:
    """Numbers rise, and text keeps its order."""
    axis = tuple(dict.fromkeys(points))
    if has_text(axis):
        return axis
    axis = tuple(sorted(axis))
    return len(axis) if axis == tuple(range(len(axis))) else axis


def _escaped(char: str) -> str:
    return f"\\u{{{ord(char):x}}}"


def label_of(key: object) -> str:
    """A user's key or text as a name, which neither a terminal nor an estimand can take for anything else."""
    text = str(key)
    if text == _EMPTY:  # which must not be taken for the label of empty text
        return _escaped(text[0]) + text[1:]
    if text.isprintable() and "`" not in text:
        return text or _EMPTY
    return "".join(char if char.isprintable() and char != "`" else _escaped(char) for char in text)


def raw_text(label: str) -> str:
    """The text that has this label."""
    return "" if label == _EMPTY else re.sub(r"\\u\{([0-9a-f]{1,5})\}", lambda match: chr(int(match[1], 16)), label)


def to_json(forms: Forms) -> dict[str, dict[str, Any]]:
    return {name: form._asdict() for name, form in forms.items()}


def from_json(content: Mapping[str, Mapping[str, Any]]) -> Forms:
    def form(fields: Mapping[str, Any]) -> Form:
        axes = tuple(axis if isinstance(axis, int) else tuple(axis) for axis in fields["axes"])
        return Form(**{**fields, "labels": tuple(fields["labels"]), "axes": axes})

    return {name: form(fields) for name, fields in content.items()}


def bounded(form: Form) -> Form:
    """Memory must not grow with a run's length, as it would with a result whose labels are ever new."""
    if form.kind == TEXT and len(form.labels) > limits.CATEGORIES:
        return Form(LEFT_OUT, reason=f"has over {limits.CATEGORIES} values: return one of a few texts")
    longest = max((len(axis) for axis in form.axes if not isinstance(axis, int)), default=0)
    is_scattered = (form.optional or form.zeros) and longest > limits.VARYING_POINTS
    if len(form.labels) > limits.OUTPUTS or is_scattered or form.size > limits.CURVE_POINTS:
        return Form(LEFT_OUT, reason="has too many labels or points: return fewer, and the same in each replication")
    return form


def _joined_axes(first: Axis, second: Axis) -> Axis:
    if isinstance(first, int) and isinstance(second, int):
        return max(first, second)
    return axis_of([*points_of(first), *points_of(second)])


def _members(form: Form) -> list[object]:
    return [set(form.labels), *(axis if isinstance(axis, int) else set(axis) for axis in form.axes)]


def _joined_form(first: Form, second: Form) -> Form:
    if reasons := [form.reason for form in (first, second) if form.kind == LEFT_OUT]:
        return Form(LEFT_OUT, reason=min(reasons))
    optional = first.optional or second.optional
    if first.fixed or second.kind in (UNSEEN, UNNAMED):
        return first._replace(optional=optional)
    if first.kind in (UNSEEN, UNNAMED):
        return second._replace(optional=optional)
    for empty, array in ((first, second), (second, first)):  # an empty list or Series does not show what it would hold
        is_empty = empty.axes == (0,) or (empty.kind == LABELLED and not empty.labels)
        if is_empty and array.size:
            return array._replace(optional=optional or not empty.zeros)
    if first.kind != second.kind or len(first.axes) != len(second.axes):
        return Form(LEFT_OUT, reason=MIXED)
    zeros = first.zeros and second.zeros
    optional |= not zeros and _members(first) != _members(second)
    labels = tuple(dict.fromkeys([*first.labels, *second.labels]))
    return bounded(Form(first.kind, labels, tuple(map(_joined_axes, first.axes, second.axes)), zeros, optional))


def _sometimes(form: Form) -> Form:
    """The form of a result that some replication does not return."""
    return form if form.kind == NUMBER and form.zeros else _joined_form(form, ABSENT)


def joined(first: Forms, second: Forms) -> Forms:
    for unnamed, named in ((first, second), (second, first)):
        if all(form.kind == UNNAMED and name not in named for name, form in unnamed.items()):
            was_empty = any(form.optional for form in unnamed.values())
            return {name: _sometimes(form) if was_empty else form for name, form in named.items()}
    return {
        name: _joined_form(first[name], second[name]) if name in first and name in second else _sometimes(form)
        for name, form in (first | second).items()
    }


def _ordered(first: Iterable[Label], every: Iterable[Label]) -> tuple[Label, ...]:
    rest = set(every)
    known = [label for label in first if label in rest]
    return (*known, *sorted(rest.difference(known), key=str))


def in_order(first: Forms, forms: Forms) -> Forms:
    """The names and labels of `first` keep their order, and later ones follow alphabetically."""
    ordered = {}
    for name in _ordered(first, forms):
        form = forms[name]
        before = first.get(name, ABSENT)
        earlier_axes = before.axes if len(before.axes) == len(form.axes) else (0,) * len(form.axes)
        axes = tuple(
            _ordered(points_of(earlier), points_of(axis)) if has_text(axis) else axis
            for axis, earlier in zip(form.axes, earlier_axes, strict=True)
        )
        ordered[name] = form._replace(labels=_ordered(before.labels, form.labels), axes=axes)
    return ordered
