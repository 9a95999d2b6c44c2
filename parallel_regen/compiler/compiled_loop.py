"""A model compiled into a loop, once for each set of argument types."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba.core.dispatcher import Dispatcher
from numba.core.errors import TypingError
from numba.core.registry import CPUDispatcher

from ..errors import Error
from ..simulator.model import Model

# Importing these registers rng's methods and a library's call.
from . import cache, choices, foreign, multivariate, samplers, spawning  # noqa: F401
from .cache_key import cache_key
from .changes import our_way, replaced
from .diagnosis import compile_error
from .places import last_place
from .routines import ShortPipeline
from .semantics.widening import Widened
from .twins import Twins

_dispatchers: dict[str, Any] = {}


@contextlib.contextmanager
def uncompiled_helpers() -> Iterator[None]:
    """For a compiled model that is run as plain Python: a helper that only the engine can compile runs as Python too.

    numba by itself has no `rng.choice`, `rng.spawn` or `deque`. It calls whatever is returned here.
    """

    def compile_or_not(dispatcher: Any, *args: Any, **keywords: Any) -> Any:
        try:
            return Dispatcher._compile_for_args(dispatcher, *args, **keywords)
        except TypingError:
            if (
                "__numba_self_" in dispatcher.py_func.__code__.co_varnames
            ):  # a jitclass's method, which would call itself
                raise
            return dispatcher.py_func

    with replaced(CPUDispatcher, "_compile_for_args", compile_or_not):
        yield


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


def _dispatcher(model: Model, build: Callable[[Any], Callable[..., int]], key: str | None) -> Any:
    loop = build(numba.njit(model.function))
    dispatcher = cache.cached(loop, key, no_cfunc_wrapper=True, pipeline_class=ShortPipeline)
    compile_afresh, twins = dispatcher._compiler._compile_core, Twins(model.function, model.boundscheck)

    def compile_our_way(*signature: Any) -> Any:
        with our_way(loop, twins):
            return _until_wide_enough(lambda: compile_afresh(*signature), twins)

    dispatcher._compiler.compile = compile_our_way
    return dispatcher


class CompiledLoop:
    """`build` makes the loop from the compiled model. `shape` is all else that its code depends on."""

    def __init__(self, model: Model, build: Callable[[Any], Callable[..., int]], shape: tuple[Any, ...]) -> None:
        self._model, key = model, cache_key(model.function, (shape, model.boundscheck))
        self.dispatcher: Any = _dispatchers.get(key or "") or _dispatcher(model, build, key)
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
