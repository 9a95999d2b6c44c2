"""All that is changed in numba while it compiles a lane loop. Its global lock is held, so nothing else sees this."""

from __future__ import annotations

import contextlib
import gc
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from numba import types
from numba.core import base, cgutils, cpu, inline_closurecall, interpreter, ir, typed_passes
from numba.core.registry import cpu_target
from numba.core.typing.context import BaseContext
from numba.core.typing.npydecl import NumpyRulesInplaceArrayOperator
from numba.cpython.listobj import ListInstance
from numba.np import ufunc_db
from numba.np.ufunc.array_exprs import RewriteArrayExprs

from . import generators, serial
from .heaps import resize_list
from .linking import Deferred
from .lowering import check_index
from .places import Located
from .semantics.arrays import in_place_type, match_in_order
from .semantics.closures import load_cell
from .semantics.containers import dict_type, list_type
from .semantics.dead_code import drop_dead_code
from .semantics.functions import loops_of
from .semantics.iteration import function_with_checks
from .semantics.sorting import attribute_type, forget_keys
from .twins import Twins

_LEAVES = frozenset({ir.Loc, ir.Const, ir.Global, ir.FreeVar, ir.Arg, str, int, type(None)})


@contextlib.contextmanager
def replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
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
def _no_collection() -> Iterator[None]:
    """A compilation makes many objects and little garbage."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _variables(statement: Any, value: Any) -> list[Any]:
    """The variables in a part of a statement. numba's own search takes a tenth of a compilation."""
    kind = type(value)
    if kind is ir.Var:
        return [value]
    if kind in _LEAVES:
        return []
    if isinstance(value, ir.Inst):
        return value.list_vars()
    found: list[Any] = []
    for part in value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ():
        if type(part) is ir.Var:
            found.append(part)
        elif type(part) not in _LEAVES:
            found += _variables(statement, part)
    return found


# Each change is an owner, the name of its attribute, and what takes the attribute's place.
_FOR_SPEED = [(ir.Inst, "_rec_list_vars", _variables), (ListInstance, "resize", resize_list)]
_FOR_SAFETY = [
    serial.FLAGS,
    generators.TYPE,
    generators.LOWERING,
    generators.YIELD,
    (cgutils, "do_boundscheck", check_index),
    (cpu.CPUContext, "call_conv", property(Located)),
]
_FOR_MEANING = [
    (base.BaseContext, "get_function", function_with_checks),
    (BaseContext, "resolve_getattr", attribute_type),
    (RewriteArrayExprs, "match", match_in_order),
    (NumpyRulesInplaceArrayOperator, "generic", in_place_type),
    (types.List, "__init__", list_type),
    (types.DictType, "__init__", dict_type),
    (inline_closurecall, "dead_code_elimination", drop_dead_code),
    (typed_passes, "dead_code_elimination", drop_dead_code),
    (interpreter.Interpreter, "op_LOAD_DEREF", load_cell),
    (ufunc_db, "get_ufunc_info", loops_of),
]


@contextlib.contextmanager
def our_way(loop: Callable[..., Any], twins: Twins) -> Iterator[None]:
    cpu_target.target_context.refresh()
    forget_keys()
    codegen = cpu_target.target_context.codegen()
    set_env = codegen.set_env

    def create_library(name: str) -> Deferred:
        library = Deferred(codegen, name)
        library.is_loop = name == loop.__qualname__
        return library

    def set_env_if_built(name: str, environment: Any) -> None:
        if codegen._engine.is_symbol_defined(name):
            set_env(name, environment)

    for_this_loop = [
        (codegen, "create_library", create_library),
        (codegen, "set_env", set_env_if_built),
        (types.Dispatcher, "dispatcher", property(lambda kind: twins.of(kind._get_object()))),
    ]
    with _no_collection(), warnings.catch_warnings(), contextlib.ExitStack() as stack:
        warnings.filterwarnings("ignore", ".*unsafe cast from .* to undefined")  # of a dict whose type is not yet known
        for change in (*_FOR_SPEED, *_FOR_SAFETY, *_FOR_MEANING, *for_this_loop):
            stack.enter_context(replaced(*change))
        yield
