"""Running a compiled model as plain Python. Its helpers are numba's objects, and these are the two ways to run them."""

from __future__ import annotations

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Any

from numba import typed, types
from numba.core.dispatcher import Dispatcher
from numba.core.errors import NumbaError, TypingError
from numba.core.registry import CPUDispatcher
from numba.experimental.jitclass.base import JitClassType

from ..patching import replaced
from .recompiling import Translate, is_users_helper


def _is_wrapper(dispatcher: Any) -> bool:
    """Whether numba made it, to call a jitclass's method from Python."""
    return "__numba_self_" in dispatcher.py_func.__code__.co_varnames


@contextlib.contextmanager
def helpers_by_numba() -> Iterator[None]:
    """As when the user calls the model, except that a helper which only the engine can compile runs as Python.

    numba by itself has no `rng.choice`, `rng.spawn` or `deque`. It calls whatever is returned here.
    """

    def compile_or_not(dispatcher: Any, *args: Any, **keywords: Any) -> Any:
        try:
            return Dispatcher._compile_for_args(dispatcher, *args, **keywords)
        except TypingError:
            if _is_wrapper(dispatcher):  # it would call itself
                raise
            return dispatcher.py_func

    with replaced(CPUDispatcher, "_compile_for_args", compile_or_not):
        yield


def _as_declared(kind: Any, value: Any) -> Any:
    """A number where the user has declared a type, in a signature or a jitclass's fields."""
    return kind.cast_python_value(value).item() if isinstance(kind, types.Number) else value


def _plain_class(class_type: Any, translate: Translate) -> type:
    def plain(dispatcher: Any) -> Any:
        return dispatcher and translate(dispatcher.py_func)

    def set_field(instance: Any, name: str, value: Any) -> None:
        object.__setattr__(instance, name, _as_declared(class_type.struct.get(name), value))

    members = {name: plain(one) for name, one in class_type.jit_methods.items()}
    members |= {name: staticmethod(plain(one)) for name, one in class_type.jit_static_methods.items()}
    members |= {name: property(plain(one["get"]), plain(one.get("set"))) for name, one in class_type.jit_props.items()}
    return type(class_type.class_name, (), members | {"__setattr__": set_field})


def _call_as_declared(function: Callable[..., Any], signature: Any, args: Any, keywords: Any) -> Any:
    given = inspect.signature(function).bind(*args, **keywords)
    given.apply_defaults()
    return _as_declared(signature.return_type, function(*map(_as_declared, signature.args, given.args)))


@contextlib.contextmanager
def helpers_as_python(translate: Translate = lambda function: function) -> Iterator[None]:
    """With no part for numba: its decorators do nothing, and its typed containers are Python's."""
    plain_class = functools.cache(lambda cls: _plain_class(cls.class_type, translate))
    is_users = functools.cache(lambda dispatcher: is_users_helper(dispatcher) and not _is_wrapper(dispatcher))
    numbas_call = CPUDispatcher.__call__

    def call(dispatcher: Any, /, *args: Any, **keywords: Any) -> Any:
        if not is_users(dispatcher):
            return numbas_call(dispatcher, *args, **keywords)
        function = translate(dispatcher.py_func)
        if not dispatcher._can_compile and len(declared := dispatcher.nopython_signatures) == 1:
            return _call_as_declared(function, declared[0], args, keywords)
        return function(*args, **keywords)

    with (
        replaced(CPUDispatcher, "__call__", call),
        replaced(JitClassType, "__call__", lambda cls, /, *args, **keywords: plain_class(cls)(*args, **keywords)),
        replaced(typed.List, "__new__", lambda cls, items=(), **options: list(items)),
        replaced(typed.List, "empty_list", lambda *args, **options: []),
        replaced(typed.Dict, "__new__", lambda cls, items=(), **options: dict(items)),
        replaced(typed.Dict, "empty", lambda *args, **options: {}),
    ):
        yield


def needs_numba(error: BaseException) -> bool:
    """Whether Python's error may only say that the code is written for numba, as `np.zeros(3, numba.int64)` is."""
    too_small = isinstance(error, OverflowError) and "out of bounds for" in str(error)
    return too_small or isinstance(error, TypeError | AttributeError | NotImplementedError | NumbaError)
