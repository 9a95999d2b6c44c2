"""Settings that the model needs as lists.

Such a setting reaches the loop as an array, from which each replication makes a list of its own. So the model may
change the list, and the next replication does not see that.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from numba.core import types
from numba.extending import overload, register_jitable


def _as_list(value: Any) -> Any:
    """An array as nested lists. Only compiled code calls this."""


@overload(_as_list, strict=False)
def _compiled_as_list(value: Any) -> Any:
    if isinstance(value, types.Array):
        return lambda value: [_as_list(item) for item in value]
    return lambda value: value


def _with_list(model: Callable[..., Any], at: int) -> Callable[..., Any]:
    after = at + 1

    def call(rng: Any, *arguments: Any) -> Any:
        return model(rng, *(arguments[:at] + (_as_list(arguments[at]),) + arguments[after:]))  # noqa: RUF005

    return register_jitable(call)  # type: ignore[no-any-return]


def with_lists(model: Callable[..., Any], places: Sequence[int]) -> Callable[..., Any]:
    """The model, wrapped so that the arguments at these places after `rng` are turned into lists."""
    for place in places:
        model = _with_list(model, place)
    return model
