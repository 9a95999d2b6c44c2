"""The functions of Python's whose calls the translation writes out itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from ..writing.values import Value

Write = TypeVar("Write", bound=Callable[..., Value | None])


class Handler(NamedTuple):
    write: Callable[..., Value | None]
    takes_unions: bool


HANDLERS: dict[Any, Handler] = {}


def handles(*functions: Any, takes_unions: bool = False) -> Callable[[Write], Write]:
    """Register `write(body, *arguments)`. Unless it `takes_unions`, it is called once for each option of one."""

    def register(write: Write) -> Write:
        HANDLERS.update(dict.fromkeys(functions, Handler(write, takes_unions)))
        return write

    return register
