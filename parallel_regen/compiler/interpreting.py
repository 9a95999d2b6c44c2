"""Running a model that was written for numba as plain Python, to check or to debug it.

The model's own function is easy to call. Its helpers are numba's objects, and there are two ways to run those:
`helpers_by_numba` lets numba compile them, and `helpers_as_python` runs their Python source.
"""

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
    """Run helpers as when the user calls the model, except that one which only this package can compile runs as Python.

    numba by itself has no `rng.choice`, `rng.spawn` or `deque`.
    """

    def compiled_or_plain(dispatcher: Any, *args: Any, **keywords: Any) -> Any:
        """numba calls whatever function this returns."""
        try:
            return Dispatcher._compile_for_args(dispatcher, *args, **keywords)
        except TypingError:
            if _is_wrapper(dispatcher):  # it would call itself
                raise
            return dispatcher.py_func

    with replaced(CPUDispatcher, "_compile_for_args", compiled_or_plain):
        yield


def _as_declared(kind: Any, value: Any) -> Any:
    """A value as numba would store it where the user has declared its type, in a signature or a jitclass's fields."""
    return kind.cast_python_value(value).item() if isinstance(kind, types.Number) else value


def _plain_class(class_type: Any, translate: Translate) -> type:
    """A Python class with the methods and properties of a jitclass."""

    def plain(dispatcher: Any) -> Any:
        return dispatcher and translate(dispatcher.py_func)

    def set_field(instance: Any, name: str, value: Any) -> None:
        object.__setattr__(instance, name, _as_declared(class_type.struct.get(name), value))

    members = {name: plain(member) for name, member in class_type.jit_methods.items()}
    members |= {name: staticmethod(plain(member)) for name, member in class_type.jit_static_methods.items()}
    members |= {
        name: property(plain(member["get"]), plain(member.get("set"))) for name, member in class_type.jit_props.items()
    }
    return type(class_type.class_name, (), members | {"__setattr__": set_field})


def _call_as_declared(function: Callable[..., Any], signature: Any, args: Any, keywords: Any) -> Any:
    bound = inspect.signature(function).bind(*args, **keywords)
    bound.apply_defaults()
    return _as_declared(signature.return_type, function(*map(_as_declared, signature.args, bound.args)))


@contextlib.contextmanager
def helpers_as_python(translate: Translate = lambda function: function) -> Iterator[None]:
    """Run helpers as plain Python: numba's decorators do nothing, and its typed containers are Python's."""
    plain_class = functools.cache(lambda cls: _plain_class(cls.class_type, translate))
    is_users = functools.cache(lambda dispatcher: is_users_helper(dispatcher) and not _is_wrapper(dispatcher))
    numbas_call = CPUDispatcher.__call__

    def call(dispatcher: Any, /, *args: Any, **keywords: Any) -> Any:
        if not is_users(dispatcher):
            return numbas_call(dispatcher, *args, **keywords)
        function = translate(dispatcher.py_func)
        if not dispatcher._can_compile and len(dispatcher.nopython_signatures) == 1:  # the user declared its types
            return _call_as_declared(function, dispatcher.nopython_signatures[0], args, keywords)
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
    type_is_too_narrow = isinstance(error, OverflowError) and "out of bounds for" in str(error)
    return type_is_too_narrow or isinstance(error, TypeError | AttributeError | NotImplementedError | NumbaError)
