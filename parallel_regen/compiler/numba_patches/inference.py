"""numba's inference of types, made again for as long as it shows that some type is too narrow."""

from __future__ import annotations

from typing import Any

from numba.core import compiler_machinery, typed_passes
from numba.core.errors import TypingError

from ..containers.deque_type import Origin
from ..diagnosis import Refusal
from ..semantics.promotion import promote

_ROUNDS = 20  # a deque that holds deques of its own kind would widen for ever


def _partial_types(state: Any) -> tuple[Any, Any]:
    """Of the variables and of the calls, as far as they can be inferred."""
    found = typed_passes.type_inference_stage(
        state.typingctx, state.targetctx, state.func_ir, state.args, None, state.locals, raise_errors=False
    )
    return found.typemap, found.calltypes


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class InferTypes(typed_passes.NopythonTypeInference):
    _name = "parallel_regen_type_inference"

    def run_pass(self, state: Any) -> bool:
        twins, declared = state.pipeline.twins, state.return_type
        sites = twins.widths.apply(state)
        for _ in range(_ROUNDS):
            before, state.return_type = Origin.revisions, declared
            try:
                super().run_pass(state)
            except TypingError:
                if Origin.revisions == before:
                    twins.widths.learn(state, *_partial_types(state), sites)
                    raise
            if Origin.revisions != before:
                twins.forget_deques()
            elif not promote(state.func_ir, state.typemap, state.calltypes, is_model=state.func_id.func is twins.model):
                twins.widths.learn(state, state.typemap, state.calltypes, sites)
                return True
        raise Refusal("the type of a deque's items keeps changing: give its items one type")
