"""This package's own compilation of the model, and of each numba function and jitclass method that the model reaches.

The user's `@numba.njit` helpers may already hold machine code, made without index checks, without the rules of
semantics/, or from globals that have changed since. So while a loop is compiled, numba is handed a twin in place of
each of the user's dispatchers: a new dispatcher of the same function, with our list of compiler passes. A twin starts
empty, so it sees today's globals and no cache, and the user's dispatcher is left as it was.
"""

from __future__ import annotations

import collections
import functools
from collections.abc import Callable, Collection
from typing import Any

from numba.core import compiler, compiler_machinery, registry, typed_passes, typeinfer, untyped_passes

from ..provenance.users_code import PACKAGE, codes
from .containers.deque_type import DequeOrigin
from .machine_code.routines import BARE
from .numba_patches.inference import InferTypes
from .numba_patches.lowering import Lowering
from .numba_patches.substitutes import Substitute
from .random.stream import StreamType
from .semantics.widening import Widths

Translate = Callable[[Any], Any]  # from one of the user's functions to what is compiled in its place
_MOST_INLINED = 400  # statements of numba's IR; a shorter helper that takes a stream is copied into its callers


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lower(typed_passes.NativeLowering):
    """numba's lowering pass, with our `Lowering` in place of its own."""

    _name = "parallel_regen_lowering"

    def run_pass(self, state: Any) -> bool:
        compilation = state.pipeline.compilation
        function = state.func_id.func
        # A stream stays in registers only if whatever takes it is inlined. The flag is raised this late because it
        # passes down to all that is compiled for the function.
        is_short = sum(len(block.body) for block in state.func_ir.blocks.values()) < _MOST_INLINED
        if function is compilation.model or (is_short and any(isinstance(kind, StreamType) for kind in state.args)):
            state.flags.forceinline = True
        is_users = not _is_built_in(function)
        self._lowering = functools.partial(
            Lowering,
            checks_indices=state.flags.boundscheck or (compilation.checks_indices and is_users),
            is_users=is_users,
            is_model=function is compilation.model,
            listed=compilation.listed,
            codes=compilation.codes,
            only_shown=compilation.only_shown,
        )
        return super().run_pass(state)

    @property
    def lowering_class(self) -> Any:
        return self._lowering


class _Pipeline(compiler.CompilerBase):
    """The passes that compile a twin: numba's, with one added, two replaced and one left out."""

    compilation: Compilation

    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        replacements: dict[Any, Any] = {
            typed_passes.NativeLowering: _Lower,
            typed_passes.NopythonTypeInference: InferTypes,
        }
        passes.add_pass_after(Substitute, untyped_passes.InlineInlinables)
        passes.passes = [
            (replacements.get(step, step), description)
            for step, description in passes.passes
            if step is not typed_passes.AnnotateTypes
        ]
        passes.finalize()
        return [passes]


def _is_built_in(function: Any) -> bool:
    return str(function.__module__).startswith(f"{PACKAGE}.")


def is_users_helper(dispatcher: Any) -> bool:
    """Whether it is a function of the user's that numba compiles in the ordinary way."""
    standard = dispatcher._compiler.pipeline_class is compiler.Compiler and not dispatcher.targetoptions.get("forceobj")
    return standard and str(dispatcher.py_func.__module__).partition(".")[0] not in ("numba", PACKAGE)


class _Twin(registry.CPUDispatcher):
    original: Any

    def get_compile_result(self, sig: Any) -> Any:
        """numba asks for this to call a function by its address, for which a twin has no wrapper."""
        return self.original.get_compile_result(sig)


class Compilation:
    """The state of one loop's compilation: the twins made so far, and what their passes tell each other."""

    def __init__(
        self, model: Any, checks_indices: bool, translate: Translate | None = None, listed: Collection[str] = ()
    ) -> None:
        self._translate = translate or (lambda function: function)
        self._users_model = model
        self.model = self._translate(model)
        self.checks_indices = checks_indices
        self.listed = listed
        self.codes: list[Any] = []  # the code objects of the compilation, in which draw sites are looked up
        self.deque_origins: dict[Any, DequeOrigin] = collections.defaultdict(DequeOrigin)  # by code and call
        self.only_shown: dict[Any, bool] = {}  # by code and parameter: whether a helper only prints or raises that text
        self.widths = Widths()
        self._by_original: dict[Any, Any] = {}
        self._pipeline = type("Pipeline", (_Pipeline,), {"compilation": self})

    def twin_of(self, dispatcher: Any) -> Any:
        """What to compile in place of a dispatcher: its twin, or itself if it is numba's or the engine's."""
        if dispatcher in self._by_original:
            return self._by_original[dispatcher]
        if type(dispatcher) is not registry.CPUDispatcher or not self._needs_twin(dispatcher):
            return dispatcher
        options = dispatcher.targetoptions | BARE
        twin = _Twin(self._translate(dispatcher.py_func), dispatcher.locals, options, self._pipeline)
        twin.original = dispatcher
        self._by_original[dispatcher] = twin
        self.codes += [code for code in codes(dispatcher.py_func.__code__) if code not in self.codes]
        if not dispatcher._can_compile:  # it was given its signatures
            with typeinfer.register_dispatcher(dispatcher):
                for signature in dispatcher.nopython_signatures:
                    twin.compile(signature)
            twin.disable_compile()
        return twin

    @property
    def use_fastmath(self) -> bool:
        return any(dispatcher.targetoptions.get("fastmath") for dispatcher in self._by_original)

    def forget(self) -> None:
        """Drop the twins, so that the next attempt compiles each function again."""
        self._by_original.clear()

    def forget_deques(self) -> None:
        """Drop each twin that returns a deque: it may have been compiled before the items' type was known."""
        for dispatcher, twin in list(self._by_original.items()):
            returned = [signature.return_type for signature in twin.nopython_signatures]
            if "deque#" in str(returned) and not twin.is_compiling:
                del self._by_original[dispatcher]

    def _needs_twin(self, dispatcher: Any) -> bool:
        is_built_in_model = str(dispatcher.py_func.__module__).startswith(f"{PACKAGE}.models.")
        return dispatcher.py_func is self._users_model or is_built_in_model or is_users_helper(dispatcher)
