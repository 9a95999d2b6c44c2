"""Compiling a model so that it is inlined into the lane loop, where its stream can stay in registers.

numba's `forceinline` passes down to everything that the function calls, which makes a large model several times
slower to compile. So the flag is raised only once the callees are compiled.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
from numba.core import compiler, compiler_machinery, typed_passes


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=True)
class _RaiseFlag(compiler_machinery.AnalysisPass):
    _name = "parallel_regen_inline"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        state.flags.forceinline = True
        return False


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_RaiseFlag, typed_passes.IRLegalization)
        passes.finalize()
        return [passes]


def inlined_model(function: Callable[..., Any]) -> Any:
    return numba.njit(function, pipeline_class=_Pipeline)
