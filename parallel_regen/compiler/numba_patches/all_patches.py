"""The list of all that is changed in numba while it compiles a lane loop.

numba has no hooks for these, so its attributes are replaced for the time of the compilation, and then put back. Its
global compiler lock is held meanwhile, so no other compilation sees them. Each patch rests on a private part of numba:
look here first when a new version of numba breaks something.
"""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from numba import types
from numba.core import base, cgutils, cpu, inline_closurecall, interpreter, typed_passes
from numba.core.registry import cpu_target
from numba.core.typing import builtins, collections
from numba.core.typing.context import BaseContext
from numba.core.typing.npydecl import NumpyRulesInplaceArrayOperator
from numba.cpython.listobj import ListInstance
from numba.np import ufunc_db
from numba.np.ufunc.array_exprs import RewriteArrayExprs

from ...patching import replaced
from ..containers import generators
from ..containers.heaps import resize_list
from ..recompiling import Compilation
from ..semantics.arrays import in_place_type, match_in_order
from ..semantics.closures import arguments_of, load_cell
from ..semantics.container_stores import dict_type, list_type
from ..semantics.dead_code import drop_dead_code
from ..semantics.iteration import function_with_checks
from ..semantics.numpy_functions import loops_of
from ..semantics.sorting import attribute_type, forget_sorts_with_keys
from ..semantics.truth_values import float_type, index_type
from . import no_threads
from .error_lines import ConventionWithLines
from .faster_compiling import compiling_faster
from .linking import DeferredLibrary
from .lowering import check_index

# Each patch is an owner, the name of its attribute, and what takes the attribute's place.
_FOR_SPEED = [(ListInstance, "resize", resize_list)]
_FOR_SAFETY = [
    no_threads.PATCH,
    *generators.PATCHES,
    (cgutils, "do_boundscheck", check_index),
    (cpu.CPUContext, "call_conv", property(ConventionWithLines)),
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
    (inline_closurecall, "_get_callee_args", arguments_of),
    (builtins.Float, "generic", float_type),
    (collections, "normalize_1d_index", index_type),
    (ufunc_db, "get_ufunc_info", loops_of),
]


@contextlib.contextmanager
def patched_numba(loop: Callable[..., Any], compilation: Compilation, *, prunes_counts: bool = True) -> Iterator[None]:
    """Put all the patches in force, for the compilation of this loop."""
    cpu_target.target_context.refresh()  # which loads numba's library of implementations, before anything is patched
    forget_sorts_with_keys()
    codegen = cpu_target.target_context.codegen()
    set_env = codegen.set_env

    libraries: list[DeferredLibrary] = []

    def create_library(name: str) -> DeferredLibrary:
        library = DeferredLibrary(codegen, name)
        library.is_loop = name == loop.__qualname__
        library.prunes_counts = prunes_counts
        library.siblings = libraries
        libraries.append(library)
        return library

    def set_env_if_built(name: str, environment: Any) -> None:
        """numba ties each function to the Python objects that it uses. A deferred library does so when it is built."""
        if codegen._engine.is_symbol_defined(name):
            set_env(name, environment)

    for_this_loop = [
        (codegen, "create_library", create_library),
        (codegen, "set_env", set_env_if_built),
        (types.Dispatcher, "dispatcher", property(lambda kind: compilation.twin_of(kind._get_object()))),
    ]
    with compiling_faster(), warnings.catch_warnings(), contextlib.ExitStack() as stack:
        warnings.filterwarnings("ignore", ".*unsafe cast from ")  # of a dict's keys and values, which the rules check
        for patch in (*_FOR_SPEED, *_FOR_SAFETY, *_FOR_MEANING, *for_this_loop):
            stack.enter_context(replaced(*patch))
        yield
