"""Varied values that lie within a script's settings, such as `costs.unit` or `rates.2`.

Such a setting is compiled in, with a fixed value in each varied place. The varied values are passed as settings of
their own, and the code at the script's entry stores them in those places.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ...errors import InputError
from ...simulator.settings import structures
from ...simulator.settings.overrides import place
from .refusal import Untranslatable


class Step(NamedTuple):
    key: Any  # of a tuple, a position
    is_field: bool = False


def _steps(value: Any, path: str) -> list[Step]:
    inside = structures.members(value)
    key, rest = place("", inside, path)
    is_tuple = isinstance(value, tuple)
    step = Step(list(inside).index(key)) if is_tuple else Step(key, structures.is_record(value))
    return [step, *(_steps(inside[key], rest) if rest else ())]


def _member(value: Any, step: Step) -> Any:
    return getattr(value, step.key) if step.is_field else value[step.key]


def _with_member(value: Any, steps: list[Step], member: Any) -> Any:
    """No constructor runs, so whatever a record derived from the old member stays, and tells the two apart."""
    if not steps:
        return member
    (key, is_field), *rest = steps
    changed = _with_member(_member(value, steps[0]), rest, member)
    if isinstance(value, tuple):
        return tuple.__new__(type(value), (*value[:key], changed, *value[key + 1 :]))
    return (structures.record_copy if is_field else structures.with_members)(value, {key: changed})


class VariedMembers:
    """`names` are the dotted ones of all that is varied, and `example` has the settings of any scenario."""

    def __init__(self, names: Iterable[str], example: Mapping[str, Any]) -> None:
        try:
            self.steps = {name: _steps(example, name) for name in names if name not in example}
        except InputError:
            raise Untranslatable("a varied value lies within an object", "make it a parameter of its own") from None
        self._fixed = self._values_in(example)

    def _values_in(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        try:
            return {name: functools.reduce(_member, steps, settings) for name, steps in self.steps.items()}
        except (AttributeError, LookupError, TypeError):
            raise Untranslatable("a scenario lacks a varied value", "make it a parameter of its own") from None

    def taken_out(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The settings with the fixed values in the varied places, and then the varied values by their names."""
        varied, rest = self._values_in(settings), dict(settings)
        for name, steps in self.steps.items():
            rest = _with_member(rest, steps, self._fixed[name])
        return rest | varied
