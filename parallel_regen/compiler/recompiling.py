"""The engine's own compilation of the model, and of each numba function and jitclass method that the model reaches.

While a loop is compiled, numba is handed a twin in place of each of the user's dispatchers. A twin starts empty, so it
sees today's globals and no cache, and the user's dispatcher is left as it was.
"""

from __future__ import annotations

import collections
import functools
from collections.abc import Callable
from typing import Any

from numba.core import compiler, compiler_machinery, registry, typed_passes, typeinfer, untyped_passes

from ..provenance.users_code import PACKAGE, codes
from .containers.deque_type import Origin
from .machine_code.routines import BARE
from .numba_patches.inference import InferTypes
from .numba_patches.lowering import Lowering
from .numba_patches.substitutes import Substitute
from .random.stream import StreamType
from .semantics.widening import Widths

Translate = Callable[[Any], Any]  # from one of the user's functions to what is compiled in its place
_INLINED = 400  # statements of numba's IR, in a helper that takes a stream


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lower(typed_passes.NativeLowering):
    _name = "parallel_regen_lowering"

    def run_pass(self, state: Any) -> bool:
        twins, function = state.pipeline.twins, state.func_id.func
        # A stream stays in registers only if whatever takes it is inlined. The flag is raised this late because it
        # passes down to all that is compiled for the function.
        short = sum(len(block.body) for block in state.func_ir.blocks.values()) < _INLINED
        if function is twins.model or (short and any(isinstance(kind, StreamType) for kind in state.args)):
            state.flags.forceinline = True
        checked = state.flags.boundscheck or (twins.checked and not is_built_in(function))
        self._lowering = functools.partial(
            Lowering,
            checked=checked,
            is_users=not is_built_in(function),
            is_model=function is twins.model,
            codes=twins.codes,
            shown=twins.shown,
        )
        return super().run_pass(state)

    @property
    def lowering_class(self) -> Any:
        return self._lowering


class _Pipeline(compiler.CompilerBase):
    twins: Twins

    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        ours: dict[Any, Any] = {typed_passes.NativeLowering: _Lower, typed_passes.NopythonTypeInference: InferTypes}
        passes.add_pass_after(Substitute, untyped_passes.InlineInlinables)
        passes.passes = [
            (ours.get(step, step), text) for step, text in passes.passes if step is not typed_passes.AnnotateTypes
        ]
        passes.finalize()
        return [passes]


def is_built_in(function: Any) -> bool:
    return str(function.__module__).startswith(f"{PACKAGE}.")


def is_users_helper(dispatcher: Any) -> bool:
    standard = dispatcher._compiler.pipeline_class is compiler.Compiler and not dispatcher.targetoptions.get("forceobj")
    return standard and str(dispatcher.py_func.__module__).partition(".")[0] not in ("numba", PACKAGE)


class _Twin(registry.CPUDispatcher):
    original: Any

    def get_compile_result(self, sig: Any) -> Any:
        """numba asks for this to call a function by its address, for which a twin has no wrapper."""
        return self.original.get_compile_result(sig)


class Twins:
    def __init__(self, model: Any, checked: bool, translate: Translate | None = None) -> None:
        self._translate = translate or (lambda function: function)
        self._original = model
        self.model = self._translate(model)
        self.checked = checked
        self.codes: list[Any] = []
        self.origins: dict[Any, Origin] = collections.defaultdict(Origin)
        self.shown: dict[Any, bool] = {}  # by code and parameter: whether a helper only prints or raises that text
        self.widths = Widths()
        self._made: dict[Any, Any] = {}
        self._pipeline = type("Pipeline", (_Pipeline,), {"twins": self})

    def of(self, dispatcher: Any) -> Any:
        """What to compile in place of a dispatcher: its twin, or itself if it is numba's or the engine's."""
        if dispatcher in self._made:
            return self._made[dispatcher]
        if type(dispatcher) is not registry.CPUDispatcher or not self._wants(dispatcher):
            return dispatcher
        options = dispatcher.targetoptions | BARE
        twin = self._made[dispatcher] = _Twin(
            self._translate(dispatcher.py_func), dispatcher.locals, options, self._pipeline
        )
        twin.original = dispatcher
        self.codes += [code for code in codes(dispatcher.py_func.__code__) if code not in self.codes]
        if not dispatcher._can_compile:  # it was given its signatures
            with typeinfer.register_dispatcher(dispatcher):
                for signature in dispatcher.nopython_signatures:
                    twin.compile(signature)
            twin.disable_compile()
        return twin

    @property
    def use_fastmath(self) -> bool:
        return any(dispatcher.targetoptions.get("fastmath") for dispatcher in self._made)

    def forget(self) -> None:
        self._made.clear()

    def forget_deques(self) -> None:
        """A helper that returns a deque may have been compiled before its items' type was known."""
        for dispatcher, twin in list(self._made.items()):
            returned = [signature.return_type for signature in twin.nopython_signatures]
            if "deque#" in str(returned) and not twin.is_compiling:
                del self._made[dispatcher]

    def _wants(self, dispatcher: Any) -> bool:
        is_ours = str(dispatcher.py_func.__module__).startswith(f"{PACKAGE}.models.")
        return dispatcher.py_func is self._original or is_ours or is_users_helper(dispatcher)
