"""A model compiled into a loop, once for each set of argument types."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba import types
from numba.core import cgutils
from numba.core.dispatcher import Dispatcher
from numba.core.errors import TypingError
from numba.core.registry import CPUDispatcher, cpu_target
from numba.cpython.listobj import ListInstance

from ..errors import Error
from ..simulator.model import Model

# Importing these registers rng's methods and a library's call.
from . import cache, choices, foreign, multivariate, samplers, spawning  # noqa: F401
from .cache_key import cache_key
from .diagnosis import compile_error
from .heaps import resize_list
from .linking import Deferred
from .lowering import Located, check_index
from .twins import Twins

_dispatchers: dict[str, Any] = {}


@contextlib.contextmanager
def _replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    original = vars(owner).get(name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        if original is None:
            delattr(owner, name)
        else:
            setattr(owner, name, original)


@contextlib.contextmanager
def _our_way(loop: Callable[..., Any], twins: Twins) -> Iterator[None]:
    """All that is changed in numba while it compiles a loop. Its global lock is held, so nothing else sees this."""
    cpu_target.target_context.refresh()
    codegen = cpu_target.target_context.codegen()
    set_env = codegen.set_env

    def create_library(name: str) -> Deferred:
        library = Deferred(codegen, name)
        library.is_loop = name == loop.__qualname__
        return library

    def set_env_if_built(name: str, environment: Any) -> None:
        if codegen._engine.is_symbol_defined(name):
            set_env(name, environment)

    with (
        _replaced(codegen, "create_library", create_library),
        _replaced(codegen, "set_env", set_env_if_built),
        _replaced(types.Dispatcher, "dispatcher", property(lambda kind: twins.of(kind._get_object()))),
        _replaced(cgutils, "do_boundscheck", check_index),
        _replaced(ListInstance, "resize", resize_list),
        _replaced(type(cpu_target.target_context), "call_conv", property(Located)),
    ):
        yield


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

    with _replaced(CPUDispatcher, "_compile_for_args", compile_or_not):
        yield


def _dispatcher(model: Model, build: Callable[[Any], Callable[..., int]], key: str | None) -> Any:
    loop = build(numba.njit(model.function))
    dispatcher = cache.cached(loop, key, no_cfunc_wrapper=True)
    compile_plainly, twins = dispatcher._compiler.compile, Twins(model.function, model.boundscheck)

    def compile_our_way(*signature: Any) -> Any:
        with _our_way(loop, twins):
            return compile_plainly(*signature)

    dispatcher._compiler.compile = compile_our_way
    return dispatcher


class CompiledLoop:
    """`build` makes the loop from the compiled model. `shape` is all else that its code depends on."""

    def __init__(self, model: Model, build: Callable[[Any], Callable[..., int]], shape: tuple[Any, ...]) -> None:
        self._model, key = model, cache_key(model.function, (shape, model.boundscheck))
        self.dispatcher: Any = _dispatchers.get(key or "") or _dispatcher(model, build, key)
        if key:
            _dispatchers[key] = self.dispatcher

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
