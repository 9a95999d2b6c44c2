"""Varied values that lie within a script's settings, such as `costs.unit` or `rates.2`.

Such a setting is compiled in, with a fixed value in each varied place. The varied values are passed as settings of
their own, and the code at the script's entry stores them in those places. Of a setting that comes `Unbuilt`, the
constructor's arguments are treated so, and the entry then calls the constructor.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple

from ...errors import InputError
from ...simulator.settings import resolution, structures
from ...simulator.settings.derived_fields import Unbuilt, only_stores
from .refusal import Untranslatable

_REMEDY = "make it a parameter of its own"


class Step(NamedTuple):
    key: Any  # of a tuple, a position
    is_field: bool = False


def _step(name: str, holder: Any, key: Any) -> Step:
    if structures.is_record(holder) and not only_stores(holder):
        raise Untranslatable(f"the varied {name} lies within an inner record that has a constructor", _REMEDY)
    if isinstance(holder, tuple):
        return Step(list(structures.members(holder)).index(key))
    return Step(key, structures.is_record(holder))


def _member(holder: Any, step: Step) -> Any:
    return getattr(holder, step.key) if step.is_field else holder[step.key]


def _with_member(holder: Any, steps: list[Step], member: Any) -> Any:
    if not steps:
        return member
    step, *rest = steps
    key = list(structures.members(holder))[step.key] if isinstance(holder, tuple) else step.key
    return structures.with_members(holder, {key: _with_member(_member(holder, step), rest, member)})


def _calls_in(settings: Mapping[str, Any]) -> dict[str, tuple[type, list[str]]]:
    return {name: (one.kind, list(one.arguments)) for name, one in settings.items() if isinstance(one, Unbuilt)}


def _opened(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: SimpleNamespace(**one.arguments) if isinstance(one, Unbuilt) else one for name, one in settings.items()
    }


class VariedMembers:
    """`names` are the dotted ones of all that is varied, and `example` has the settings of any scenario."""

    def __init__(self, names: Iterable[str], example: Mapping[str, Any]) -> None:
        self.calls = _calls_in(example)  # for each unbuilt setting: its class, and the names of the arguments
        example = _opened(example)
        try:
            self.steps = {
                name: [_step(name, *place) for place in resolution.along(example, name)]
                for name in names
                if name not in example
            }
        except InputError:
            raise Untranslatable("a varied value lies within an object", _REMEDY) from None
        self._fixed = self._values_in(example)

    def _values_in(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        return {name: functools.reduce(_member, steps, settings) for name, steps in self.steps.items()}

    def taken_out(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The settings with the fixed values in the varied places, and then the varied values by their names."""
        if _calls_in(settings) != self.calls:
            raise Untranslatable("a varied value lies within records that differ between scenarios", _REMEDY)
        rest = _opened(settings)
        try:
            varied = self._values_in(rest)
        except (AttributeError, LookupError, TypeError):
            raise Untranslatable("a scenario lacks a varied value", _REMEDY) from None
        for name, steps in self.steps.items():
            rest = _with_member(rest, steps, self._fixed[name])
        return rest | varied
