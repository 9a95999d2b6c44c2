"""Machine code for the user's own functions: numba's, with index checks that name their line, and the draws' sums."""

from __future__ import annotations

from collections.abc import Sequence
from types import CodeType
from typing import Any

from numba import types
from numba.core import callconv, cgutils, ir, lowering
from numba.parfors.parfor_lowering import ParforLower

from .deque_type import DequeType
from .draw_sums import Draw, sites_of_calls

_INDEXING = ("getitem", "static_getitem")


def check_index(context: Any, builder: Any, index: Any, length: Any, axis: Any = None) -> None:
    """In place of numba's two signed comparisons. A negative index has been wrapped, and is huge if still negative."""
    with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", index, length)):
        context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))


class Located(callconv.CPUCallConv):
    """Adds the user's line to the errors that numba's own code raises for it. A builder says which line it is at."""

    def return_user_exc(
        self, builder: Any, exc: Any, exc_args: Any = None, loc: Any = None, func_name: Any = None
    ) -> None:
        place = getattr(builder, "place", None)
        if place and loc is None and exc_args and isinstance(exc_args[0], str):
            exc_args = (f"{exc_args[0]}\n  {place}", *exc_args[1:])
        super().return_user_exc(builder, exc, exc_args, loc, func_name)

    def return_status_propagate(self, builder: Any, status: Any) -> None:
        if fault := getattr(builder, "fault", None):
            self.return_user_exc(builder, IndexError, (fault,))
        else:
            super().return_status_propagate(builder, status)


class Lowering(ParforLower):
    def __init__(self, *args: Any, checked: bool, codes: Sequence[CodeType], **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        self._checked, self._sites = checked, sites_of_calls(self.func_ir, self.fndesc.typemap, codes)

    @property
    def _disable_sroa_like_opt(self) -> bool:
        return self.flags.auto_parallel.enabled or lowering.Lower._disable_sroa_like_opt.fget(self)

    def _indexed(self, inst: Any) -> Any:
        """The type of what an instruction indexes, if it does."""
        if isinstance(inst, ir.SetItem | ir.StaticSetItem):
            return self.typeof(inst.target.name)
        if isinstance(inst, ir.Assign) and isinstance(inst.value, ir.Expr) and inst.value.op in _INDEXING:
            return self.typeof(inst.value.value.name)
        return None

    def lower_inst(self, inst: Any) -> None:
        # Checks are on for one instruction at a time, or numba would pass them down into its own library's loops.
        indexed, builder = self._indexed(inst), self.builder
        self.context.enable_boundscheck = self._checked and indexed is not None
        builder.place = f'File "{inst.loc.filename}", line {inst.loc.line}'
        builder.fault = self._fault(inst, indexed)
        if self._checked and isinstance(indexed, types.NumpyFlatType):
            self._check_flat(inst, indexed)
        super().lower_inst(inst)
        builder.place = builder.fault = None

    def _fault(self, inst: Any, indexed: Any) -> str | None:
        """What is wrong if a function that an instruction calls fails, where it can only be a bad index."""
        if isinstance(indexed, types.ListType | DequeType) and isinstance(self._index(inst), types.Integer):
            return "index is out of bounds"
        if isinstance(inst, ir.Assign) and isinstance(inst.value, ir.Expr) and inst.value.op == "call":
            key = getattr(self.typeof(inst.value.func.name), "typing_key", None)
            if key in ((DequeType, "pop"), (DequeType, "popleft")):
                return "pop from an empty deque"
        return None

    def _operands(self, inst: Any) -> tuple[Any, Any]:
        """The variables of what is indexed and of the index."""
        node, container = (inst.value, inst.value.value) if isinstance(inst, ir.Assign) else (inst, inst.target)
        return container, node.index if isinstance(node.index, ir.Var) else node.index_var

    def _index(self, inst: Any) -> Any:
        index = self._operands(inst)[1]
        return self.typeof(index.name) if isinstance(index, ir.Var) else None

    def _check_flat(self, inst: Any, kind: Any) -> None:
        """numba checks no index of `array.flat`, and wraps none."""
        flat, index = (self.loadvar(variable.name) for variable in self._operands(inst))
        length = self.context.get_function(len, types.intp(kind))(self.builder, [flat])
        check_index(
            self.context, self.builder, self.context.cast(self.builder, index, self._index(inst), types.intp), length
        )

    def lower_call(self, resty: Any, expr: Any) -> Any:
        drawn = super().lower_call(resty, expr)
        if expr.func.name in self._sites and not expr.vararg:
            names = self.fndesc.calltypes[expr].pysig.parameters
            variables = dict(zip(names, expr.args, strict=False)) | dict(expr.kws)
            given = {name: (self.typeof(one.name), self.loadvar(one.name)) for name, one in variables.items()}
            stream = self.typeof(expr.func.name).this, self.loadvar(expr.func.name)
            Draw(self.context, self.builder, resty, drawn, given).add_to(*stream, *self._sites[expr.func.name])
        return drawn
