"""Machine code for the user's own functions: numba's, with index checks, Python's rules, and the draws' sums."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from types import CodeType
from typing import Any

from numba import types
from numba.core import cgutils, ir, lowering
from numba.core.errors import NumbaError

from ..containers.deque_type import DequeType
from ..diagnosis import Refusal
from ..random.draw_sums import Draw, sites_of_calls
from ..recording import record
from ..semantics import (  # noqa: F401 - importing these registers their rules
    arrays,
    containers,
    functions,
    lookups,
    real_numbers,
    text,
    truth_values,
    whole_numbers,
)
from ..semantics.operation import RULES, Operation
from ..semantics.scalars import Scalars
from ..semantics.statements import NOTED, Uses, applied

_INDEXING = ("getitem", "static_getitem")


def check_index(context: Any, builder: Any, index: Any, length: Any, axis: Any = None) -> None:
    """In place of numba's two signed comparisons. A negative index has been wrapped, and is huge if still negative."""
    with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", index, length)):
        context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))


class Lowering(lowering.Lower):
    """`is_users` is false for a built-in model, whose numbers are part of the stored format."""

    def __init__(
        self,
        *args: Any,
        checked: bool,
        is_users: bool,
        is_model: bool,
        codes: Sequence[CodeType],
        shown: dict[Any, bool],
        **keywords: Any,
    ) -> None:
        super().__init__(*args, **keywords)
        self.is_model = is_model
        self._checked = checked
        self._rules = RULES if is_users else {}
        self._sites = sites_of_calls(self.func_ir, self.fndesc.typemap, codes)
        self._other_values: dict[str, Any] = {}
        self.shown = shown
        text.note_shown(self)

    @functools.cached_property
    def scalars(self) -> Scalars:
        return Scalars(self.func_ir, self.fndesc.typemap, is_model=self.is_model)

    @functools.cached_property
    def uses(self) -> Uses:
        return Uses(self.func_ir)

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
        builder.place = inst.loc
        builder.fault = self._fault(inst, indexed)
        if self._checked and isinstance(indexed, types.NumpyFlatType):
            self._check_flat(inst, indexed)
        try:
            self._lower_by_the_rules(inst)
        except NumbaError as error:
            error.loc = error.loc or inst.loc
            raise
        except Exception as error:  # numba types some operations for which it then fails to make code
            raise Refusal("numba cannot do this with values of these types", loc=inst.loc) from error
        builder.fault = None
        if isinstance(inst, ir.Assign) and (name := inst.target.name).startswith(NOTED):
            record(self.context, builder, name, self.typeof(name), self.loadvar(name))
        builder.place = None

    def _lower_by_the_rules(self, inst: Any) -> None:
        found = applied(inst, self.fndesc.typemap)
        if found and found.operands and found.function in self._rules:
            operation = Operation(self, inst, found)
            for rule in self._rules[found.function] if operation.signature else ():
                if (value := rule(operation)) is None:
                    continue
                if operation.has_result:
                    name = inst.target.name
                    self.storevar(self.context.cast(self.builder, value, operation.result, self.typeof(name)), name)
                return
        super().lower_inst(inst)

    def usual(self, inst: Any, result: Any, values: dict[str, Any]) -> Any:
        """numba's code for an instruction, without storing its result. `values` stand in for some variables."""
        self._other_values = values
        value = self.lower_assign(result, inst) if isinstance(inst, ir.Assign) else super().lower_inst(inst)
        self._other_values = {}
        return value

    def loadvar(self, name: str) -> Any:
        if name not in self._other_values:
            return super().loadvar(name)
        kind = self.typeof(name)
        held = kind.type if isinstance(kind, types.Optional) else kind
        return self.context.cast(self.builder, self._other_values[name], held, kind)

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
