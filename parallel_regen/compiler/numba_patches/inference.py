"""numba's typing pass, repeated for as long as its result shows that some type is too narrow.

numba infers a function's types once. Three things here can be known only from those types, and then change them: the
items of a deque (containers/deque_type.py), a power that must be real (semantics/promotion.py), and a container that
must hold real numbers (semantics/widening.py). The first two repeat this pass; the last starts the whole loop again.
"""

from __future__ import annotations

from typing import Any

from numba.core import compiler_machinery, typed_passes
from numba.core.errors import TypingError

from ..containers.deque_type import DequeOrigin
from ..diagnosis import Refusal
from ..semantics.promotion import promote

_ROUNDS = 20  # a deque that holds deques of its own kind would widen for ever


def _partial_types(state: Any) -> tuple[Any, Any]:
    """The types of the variables and of the calls, as far as they can be inferred in a function that has an error."""
    inferred = typed_passes.type_inference_stage(
        state.typingctx, state.targetctx, state.func_ir, state.args, None, state.locals, raise_errors=False
    )
    return inferred.typemap, inferred.calltypes


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class InferTypes(typed_passes.NopythonTypeInference):
    _name = "parallel_regen_type_inference"

    def run_pass(self, state: Any) -> bool:
        compilation = state.pipeline.compilation
        declared = state.return_type
        is_model = state.func_id.func is compilation.model
        sites = compilation.widths.apply(state)
        for _ in range(_ROUNDS):
            revisions_before = DequeOrigin.revisions
            state.return_type = declared
            try:
                super().run_pass(state)
            except TypingError:
                if DequeOrigin.revisions == revisions_before:
                    compilation.widths.learn(state, *_partial_types(state), sites)
                    raise
            if DequeOrigin.revisions != revisions_before:
                compilation.forget_deques()
            elif not promote(
                state.func_ir, state.typemap, state.calltypes, is_model=is_model, listed=compilation.listed
            ):
                compilation.widths.learn(state, state.typemap, state.calltypes, sites)
                return True
        raise Refusal("the type of a deque's items keeps changing: give its items one type")
