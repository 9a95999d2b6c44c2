"""Which of the library's functions and classes stands for which of Python's."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

from ..refusal import Untranslatable

StandIn = TypeVar("StandIn")

STAND_INS: dict[Any, Any] = {}
METHODS: dict[tuple[type, str], Any] = {}


def stands_for(*originals: Any) -> Callable[[StandIn], StandIn]:
    """Within a stand-in for one of NumPy's or `math`'s functions, a call of that function is numba's own."""

    def register(stand_in: StandIn) -> StandIn:
        STAND_INS.update(dict.fromkeys(originals, stand_in))
        return stand_in

    return register


def method_of(owner: type, *names: str) -> Callable[[StandIn], StandIn]:
    """For a list, a tuple, text, a number or an array. The function takes that as its first parameter."""

    def register(method: StandIn) -> StandIn:
        METHODS.update({(owner, name): method for name in names})
        return method

    return register


def refuse(what: str, remedy: str) -> NoReturn:
    """A script is not compiled if this call is in a branch that the types of the arguments do not rule out."""
    raise Untranslatable(what, remedy)
