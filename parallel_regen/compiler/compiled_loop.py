"""A model compiled into a loop, once for each set of argument types."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

import numba
from numba.core.errors import TypingError

from ..errors import Error
from ..simulator.definition import Model
from .announcing import announce

# Importing these registers rng's methods and a library's call.
from .cache import entries
from .cache.keys import cache_key
from .diagnosis import compile_error
from .lane_loop import library_calls  # noqa: F401
from .machine_code.routines import ShortPipeline
from .numba_patches.all_patches import our_way
from .numba_patches.error_lines import last_place
from .random import choice, multivariate, samplers, spawning  # noqa: F401
from .recompiling import Translate, Twins
from .semantics.widening import Widened

_dispatchers: dict[str, Any] = {}


def _until_wide_enough(compile_loop: Callable[[], Any], twins: Twins) -> Any:
    """If wider containers do not compile, as when their items are indices too, the narrow ones are tried."""
    failure = None
    while True:
        try:
            return compile_loop()
        except Widened:
            pass
        except TypingError as error:
            if not twins.widths:
                raise failure or error from None
            failure = error
            twins.widths.give_up()
        twins.forget()


def _dispatcher(
    model: Model, build: Callable[[Any], Callable[..., int]], key: str | None, translate: Translate | None
) -> Any:
    loop = build(numba.njit(model.function))
    dispatcher = entries.cached(loop, key, no_cfunc_wrapper=True, pipeline_class=ShortPipeline)
    compile_afresh, twins = dispatcher._compiler._compile_core, Twins(model.function, model.boundscheck, translate)

    def compile_our_way(*signature: Any) -> Any:
        announce()
        with our_way(loop, twins):
            return _until_wide_enough(lambda: compile_afresh(*signature), twins)

    dispatcher._compiler.compile = compile_our_way
    dispatcher.twins = twins
    return dispatcher


class CompiledLoop:
    """`build` makes the loop from the compiled model. `shape` is all else that its code depends on.

    `translate` gives the function to compile in place of each of the user's. Such a loop is not cached.
    """

    def __init__(
        self,
        model: Model,
        build: Callable[[Any], Callable[..., int]],
        shape: tuple[Any, ...],
        translate: Translate | None = None,
    ) -> None:
        self._model = model
        key = None if translate else cache_key(model.function, (shape, model.boundscheck))
        self.dispatcher: Any = _dispatchers.get(key or "") or _dispatcher(model, build, key, translate)
        if key:
            _dispatchers[key] = self.dispatcher

    def __call__(self, *arguments: Any) -> Any:
        """An error that the model raises gains a note of the user's line."""
        try:
            return self.dispatcher(*arguments)
        except Exception as error:
            if place := last_place():
                error.add_note(place)
            raise

    @property
    def uses_fastmath(self) -> bool:
        """Known only of a loop that was compiled in this process."""
        return bool(self.dispatcher.twins.use_fastmath)

    def remember(self, fact: str, detail: str = "") -> None:
        """Keep a fact about this very code with it in the cache, if it is cached."""
        if mark := entries.mark_of(self.dispatcher, fact):
            with contextlib.suppress(OSError):
                mark.write_text(detail)

    def recall(self, fact: str) -> str | None:
        """Its detail, or None if it is not remembered."""
        with contextlib.suppress(OSError, ValueError):
            mark = entries.mark_of(self.dispatcher, fact)
            return mark.read_text() if mark else None
        return None

    def compile_for(self, example: tuple[Any, ...]) -> None:
        """Compile for arguments of these types, unless that is done."""
        try:
            signature = tuple(map(numba.typeof, example))
            if signature not in self.dispatcher.overloads:
                self.dispatcher.compile(signature)
        except Error:
            raise
        except Exception as error:  # numba reports what it cannot compile by many classes
            raise compile_error(self._model, error) from None
