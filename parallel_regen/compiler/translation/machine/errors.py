"""Primitives that raise."""

from __future__ import annotations

from typing import Any

from numba.core import cgutils

from .primitive import Emitter


def raise_if(emitter: Emitter, error: type[Exception], message: str, condition: Any) -> None:
    emitter.raise_if(condition, error, message)


def give_up_if(emitter: Emitter, error: type[Exception], message: str, condition: Any) -> None:
    """For a case in which Python would go on."""
    with cgutils.if_unlikely(emitter.builder, condition):
        emitter.context.call_conv.give_up(emitter.builder, error, message)
