"""A script as the lane loop calls it: its settings, the function at its entry, and its key in the cache."""

from __future__ import annotations

import ast
import collections
import functools
import re
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numba import typeof
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from ...simulator.results.buffers import Tally
from ...simulator.results.forms import Form
from ...simulator.settings import structures
from ..cache.script_keys import script_key
from ..random.stream import StreamType
from .kinds import BOOL, INT, Kind, Native, Number, join_all, numpy_number
from .refusal import Untranslatable
from .sites import places_of
from .varied_members import VariedMembers


class Choices:
    """The distinct values that a setting has in the scenarios."""

    def __init__(self, values: Sequence[Any]) -> None:
        self.values: list[Any] = []
        self._by_text: dict[str, list[int]] = collections.defaultdict(list)  # so that a long sweep is searched quickly
        for value in values:
            if self.place_of(value) is None:
                self._alike(value).append(len(self.values))
                self.values.append(value)

    def _alike(self, value: Any) -> list[int]:
        return self._by_text[re.sub(r" at 0x\w+", "", repr(value))]

    def place_of(self, value: Any) -> int | None:
        return next((place for place in self._alike(value) if structures.same(self.values[place], value)), None)


class Setting(NamedTuple):
    """A number or a tally is passed as it is. Other values are compiled in, and what is passed is the place of one."""

    kind: Kind
    choices: Choices | None = None

    def argument(self, name: str, value: Any) -> Any:
        if self.choices is None:
            return self.kind.python_type(value) if isinstance(self.kind, Number) else value
        if (place := self.choices.place_of(value)) is None:
            raise Untranslatable(
                f"the setting {name} is another object each time that it is read", "give it as a number"
            )
        return place


def _kind_passed(value: Any) -> Kind | None:
    if type(value) is float or (type(value) is int and abs(value) < 2**53):
        return Number(type(value))
    if type(value) in (np.bool_, np.int64, np.float64):
        return numpy_number(typeof(value))
    return Native(typeof(value)) if isinstance(value, Tally) else None


def _are_passed(values: Sequence[Any]) -> bool:
    families = {kind and kind.family for kind in map(_kind_passed, values)}
    return len(families) == 1 and None not in families


def _by_name(scenarios: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    return {name: [scenario[name] for scenario in scenarios] for name in (scenarios[0] if scenarios else ())}


def compiled_in(scenarios: Sequence[Mapping[str, Any]]) -> set[str]:
    """The settings of which a script must be given every value, judged by a scenario of each of their types."""
    return {name for name, values in _by_name(scenarios).items() if not _are_passed(values)}


def _setting(values: Sequence[Any], is_varied: bool) -> Setting:
    """A truth value that is not varied is compiled in, since it may rule out a branch, such as one that plots."""
    if is_varied and set(map(type, values)) == {bool}:
        return Setting(BOOL)
    if _are_passed(values):
        return Setting(join_all(filter(None, map(_kind_passed, values))))
    return Setting(INT, Choices(values))


class Script:
    """Nothing is translated until `compile` is called, so a start from the cache is quick."""

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        takes_rng: bool,
        scenarios: Sequence[Mapping[str, Any]],
        sites: Sequence[str],
        has_points: bool = False,
        forms: Mapping[str, Form] = MappingProxyType({}),
        varied: Sequence[str] = (),
    ) -> None:
        self.function = function
        self.takes_rng = takes_rng
        self.sites = tuple(sites)
        self._stream = StreamType(self.sites, has_points)
        self.forms = forms
        self.members = VariedMembers(varied if scenarios else (), scenarios[0] if scenarios else {})
        by_name = _by_name(list(map(self.members.taken_out, scenarios)))
        self.settings = {name: _setting(values, name in varied) for name, values in by_name.items()}
        self._compiled: Any = None

    def key(self, extra: Any) -> str | None:
        """`extra` is all else that the loop's code depends on."""
        kinds = [
            (name, str(setting.kind.stored), repr(setting.kind) if isinstance(setting.kind, Number) else "")
            for name, setting in self.settings.items()
        ]
        choices = [setting.choices and setting.choices.values for setting in self.settings.values()]
        choices += [[cls] for cls, _ in self.members.calls.values()]
        return script_key(self.function, choices, (self.takes_rng, self._stream.key, tuple(kinds), extra))

    def arguments(self, values: Mapping[str, Any]) -> tuple[Any, ...]:
        """What the loop passes after `rng`."""
        passed = self.members.taken_out(values)
        return tuple(self.settings[name].argument(name, value) for name, value in passed.items())

    @functools.cached_property
    def _places(self) -> dict[Any, str]:
        return places_of(self.function)

    def site_of_draw(self, node: Any) -> int:
        """The number of the site that counts what this call draws."""
        name = (
            self._places.get((node.func.end_lineno, node.func.end_col_offset))
            if self.sites and isinstance(node, ast.Call)
            else None
        )
        return self.sites.index(name) if name in self.sites else max(0, len(self.sites) - 1)

    def compile(self) -> None:
        """Translate and compile it. numba's patches must be in force."""
        from .entry import compiled_entry  # which takes a tenth of a second to import

        self._compiled = compiled_entry(self, self._stream)

    @property
    def entry(self) -> Callable[..., Any]:
        """The function `(rng, *arguments)` for the loop to call."""

        @intrinsic
        def enter(typing: Any, rng: Any, arguments: Any) -> Any:
            def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
                return self._compiled.call(context, builder, [args[0], *cgutils.unpack_tuple(builder, args[1])])

            return self._compiled.result(rng, arguments), build

        return register_jitable(forceinline=True)(lambda rng, *arguments: enter(rng, arguments))  # type: ignore[no-any-return]
