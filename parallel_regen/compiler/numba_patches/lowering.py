"""The lowering of a model and its helpers: the step in which each typed statement becomes LLVM's instructions.

`Lowering` is numba's, with five things added to a statement: index checks, the user's line for any error, the rules of
semantics/, the sums of the draws (random/draw_sums.py), and the recording of its value (recording.py).
"""

from __future__ import annotations

import functools
from collections.abc import Collection, Sequence
from types import CodeType
from typing import Any

from numba import types
from numba.core import ir, lowering
from numba.core.errors import NumbaError

from ..containers.deque_type import DequeType
from ..diagnosis import Refusal
from ..machine_code.native import raise_if
from ..random.draw_sums import Draw, sites_of_calls
from ..recording import record
from ..semantics import (  # noqa: F401 - importing these registers their rules
    arrays,
    container_stores,
    lookups,
    numpy_functions,
    real_numbers,
    text,
    truth_values,
    whole_numbers,
)
from ..semantics.ir_reading import NOTED, Uses, applied, call_in, op_of
from ..semantics.operation import RULES, Operation
from ..semantics.scalars import Scalars

_INDEXING = ("getitem", "static_getitem")


def check_index(context: Any, builder: Any, index: Any, length: Any, axis: Any = None) -> None:
    """Emit an index check with one comparison, where numba's has two.

    A negative index has had the length added by now. If it is still negative, it is huge when read as unsigned.
    """
    raise_if(context, builder, builder.icmp_unsigned(">=", index, length), IndexError, "index is out of bounds")


class Lowering(lowering.Lower):
    """Lowers one function. A built-in model gets no rules, since its numbers are part of the stored format."""

    def __init__(
        self,
        *args: Any,
        checks_indices: bool,
        is_users: bool,
        is_model: bool,
        codes: Sequence[CodeType],
        only_shown: dict[Any, bool],
        listed: Collection[str] = (),
        **keywords: Any,
    ) -> None:
        super().__init__(*args, **keywords)
        self.is_model = is_model
        self._listed = listed
        self._checks_indices = checks_indices
        self._rules = RULES if is_users else {}
        self._sites = self._draws(codes)
        self._stand_ins: dict[str, Any] = {}
        self.only_shown = only_shown
        text.note_shown(self)

    @functools.cached_property
    def scalars(self) -> Scalars:
        return Scalars(self.func_ir, self.fndesc.typemap, is_model=self.is_model, listed=self._listed)

    @functools.cached_property
    def uses(self) -> Uses:
        return Uses(self.func_ir)

    def _draws(self, codes: Sequence[CodeType]) -> dict[str, tuple[int, str]]:
        """The site and the method of each variable that holds a sampler whose sums are kept."""
        return sites_of_calls(self.func_ir, self.fndesc.typemap, codes)

    def _users_line(self, statement: Any) -> Any:
        return statement.loc

    def _indexed_type(self, inst: Any) -> Any:
        """The type of what an instruction indexes, if it does."""
        if isinstance(inst, ir.SetItem | ir.StaticSetItem):
            return self.typeof(inst.target.name)
        if isinstance(inst, ir.Assign) and op_of(inst.value) in _INDEXING:
            return self.typeof(inst.value.value.name)
        return None

    def lower_inst(self, inst: Any) -> None:
        # Checks are on for one instruction at a time, or numba would pass them down into its own library's loops.
        indexed = self._indexed_type(inst)
        builder = self.builder
        self.context.enable_boundscheck = self._checks_indices and indexed is not None
        builder.users_line = self._users_line(inst)
        builder.index_error = self._index_error(inst, indexed)
        if self._checks_indices and isinstance(indexed, types.NumpyFlatType):
            self._check_flat(inst, indexed)
        try:
            self._lower_by_the_rules(inst)
        except NumbaError as error:
            error.loc = error.loc or inst.loc
            raise
        except Exception as error:  # numba types some operations for which it then fails to make code
            raise Refusal("numba cannot do this with values of these types", loc=inst.loc) from error
        builder.index_error = None
        if isinstance(inst, ir.Assign) and inst.target.name.startswith(NOTED):
            name = inst.target.name
            record(self.context, builder, name, self.typeof(name), self.loadvar(name))
        builder.users_line = None

    def _lower_by_the_rules(self, inst: Any) -> None:
        """Offer the statement to each rule for its operation. Unless one gives the value, numba's code follows."""
        function, operands = applied(inst, self.fndesc.typemap)
        if operands and function in self._rules:
            operation = Operation(self, inst, function, operands)
            for rule in self._rules[function] if operation.signature else ():
                value = rule(operation)
                if value is None:
                    continue
                if operation.has_result:
                    name = inst.target.name
                    self.storevar(self.context.cast(self.builder, value, operation.result, self.typeof(name)), name)
                return
        super().lower_inst(inst)

    def by_numba(self, inst: Any, result: Any, values: dict[str, Any]) -> Any:
        """numba's code for an instruction, without storing its result. `values` stand in for some variables."""
        self._stand_ins = values
        value = self.lower_assign(result, inst) if isinstance(inst, ir.Assign) else super().lower_inst(inst)
        self._stand_ins = {}
        return value

    def loadvar(self, name: str) -> Any:
        if name not in self._stand_ins:
            return super().loadvar(name)
        kind = self.typeof(name)
        given_kind = kind.type if isinstance(kind, types.Optional) else kind
        return self.context.cast(self.builder, self._stand_ins[name], given_kind, kind)

    def _index_error(self, inst: Any, indexed: Any) -> str | None:
        """What is wrong if a function that an instruction calls fails, where it can only be a bad index."""
        if isinstance(indexed, types.ListType | DequeType) and isinstance(self._index_type(inst), types.Integer):
            return "index is out of bounds"
        if call := call_in(inst):
            key = getattr(self.typeof(call.func.name), "typing_key", None)
            if key in ((DequeType, "pop"), (DequeType, "popleft")):
                return "pop from an empty deque"
        return None

    def _container_and_index(self, inst: Any) -> tuple[Any, Any]:
        """The variables of what is indexed and of the index."""
        node, container = (inst.value, inst.value.value) if isinstance(inst, ir.Assign) else (inst, inst.target)
        return container, node.index if isinstance(node.index, ir.Var) else node.index_var

    def _index_type(self, inst: Any) -> Any:
        index = self._container_and_index(inst)[1]
        return self.typeof(index.name) if isinstance(index, ir.Var) else None

    def _check_flat(self, inst: Any, kind: Any) -> None:
        """numba checks no index of `array.flat`, and wraps none."""
        flat, index = (self.loadvar(variable.name) for variable in self._container_and_index(inst))
        length = self.context.get_function(len, types.intp(kind))(self.builder, [flat])
        index = self.context.cast(self.builder, index, self._index_type(inst), types.intp)
        check_index(self.context, self.builder, index, length)

    def lower_call(self, resty: Any, expr: Any) -> Any:
        """numba's code for a call. If that is a draw whose sums are kept, the code that adds to them follows."""
        result = super().lower_call(resty, expr)
        if expr.func.name in self._sites and not expr.vararg:
            names = self.fndesc.calltypes[expr].pysig.parameters
            variables = dict(zip(names, expr.args, strict=False)) | dict(expr.kws)
            arguments = {
                name: (self.typeof(variable.name), self.loadvar(variable.name)) for name, variable in variables.items()
            }
            stream = self.typeof(expr.func.name).this, self.loadvar(expr.func.name)
            Draw(self.context, self.builder, resty, result, arguments).add_to(*stream, *self._sites[expr.func.name])
        return result
