"""Helpers that `yield`: generators that own what they hold, and are shared as Python's are.

A generator's frame is where it keeps its arguments, its variables and the point at which to resume. numba keeps the
frame on the caller's stack. It never releases what the frame holds, so each replication would leak memory, and it
copies the frame into a list, so the copy and the original would advance apart.

Here the frame is on the heap, and is cleared with its last reference. While the generator runs, its variables are in
its locals; while it waits, they are in the frame; never in both.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, generators, lowering, typed_passes
from numba.core.datamodel.models import GeneratorModel
from numba.core.generators import LowerYield
from numba.extending import lower_builtin, models, register_model

from ..machine_code.native import I32, I64

_FINISHED = -1  # in place of the point at which to resume
_BYTES = cgutils.voidptr_t
_numbas_strip_phis = typed_passes.PreLowerStripPhis.run_pass


class _Generator(types.Generator):
    """numba finds a generator's code by its type, so each compilation has a type of its own."""

    def __init__(self, like: Any, compilation: str) -> None:
        super().__init__(like.gen_func, like.yield_type, like.arg_types, like.state_types, has_finalizer=False)
        self.compilation = compilation
        self.name = f"generator {compilation} of {like.yield_type}"

    @property
    def key(self) -> Any:
        return self.compilation, super().key


class Frame(_Generator):
    """numba's layout: where to resume, the arguments and the variables."""


class FrameOwner(_Generator):
    """A counted reference to a frame."""

    @property
    def frame(self) -> Frame:
        return Frame(self, self.compilation)


register_model(Frame)(GeneratorModel)


@register_model(FrameOwner)
class _OwnerModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("memory", types.MemInfoPointer(types.voidptr))])


def _frame_in(context: Any, builder: Any, memory: Any, frame: Frame) -> Any:
    return builder.bitcast(context.nrt.meminfo_data(builder, memory), context.get_value_type(frame))


@lower_builtin("iternext", FrameOwner)
def _next(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    (owner,) = signature.args
    frame = _frame_in(context, builder, context.make_helper(builder, owner, args[0]).memory, owner.frame)
    return context.get_function("iternext", signature.return_type(owner.frame))(builder, [frame])


class _OwningLower(generators.GeneratorLower):
    """Emits the function that creates a generator, with the frame on the heap."""

    def get_generator_type(self) -> Any:
        return self.fndesc.restype.frame

    def box_generator_struct(self, lower: Any, gen_struct: Any) -> Any:
        context, builder = self.context, lower.builder
        owner = context.make_helper(builder, self.fndesc.restype)
        size = I64(context.get_abi_sizeof(gen_struct.type))
        owner.memory = context.nrt.meminfo_alloc_dtor(builder, size, self._destructor(builder.module))
        builder.store(gen_struct, _frame_in(context, builder, owner.memory, self.gentype))
        return context.get_return_value(builder, self.fndesc.restype, owner._getvalue())

    def _destructor(self, module: Any) -> Any:
        context = self.context
        kind = ir.FunctionType(ir.VoidType(), [_BYTES, I64, _BYTES])
        function = ir.Function(module, kind, self.gendesc.llvm_finalizer_name)
        builder = ir.IRBuilder(function.append_basic_block())
        frame = builder.bitcast(function.args[0], context.get_value_type(self.gentype))
        for argument in self.arg_packer.load(builder, self.get_args_ptr(builder, frame)):
            context.nrt.decref(builder, *argument)
        for place, variable_kind in enumerate(self.gentype.state_types):
            slot = cgutils.gep_inbounds(builder, self.get_state_ptr(builder, frame), 0, place)
            context.nrt.decref(builder, variable_kind, context.unpack_value(builder, variable_kind, slot))
        builder.ret_void()
        return function


class _OwningYield(LowerYield):
    """Emits a `yield`, which moves the live variables into the frame, and back out when the generator resumes.

    The frame also keeps what is needed only for the yield itself, which the caller borrows.
    """

    def __init__(self, lower: Any, point: Any, names: Any) -> None:
        super().__init__(lower, point, sorted({*names, *point.weak_live_vars}))

    def _slots(self) -> list[tuple[str, Any, Any]]:
        return [
            (name, self.gentype.state_types[place], cgutils.gep_inbounds(self.builder, self.gen_state_ptr, 0, place))
            for name, place in zip(self.live_vars, self.live_var_indices, strict=True)
        ]

    def lower_yield_suspend(self) -> None:
        for name, kind, slot in self._slots():
            self.lower._alloca_var(name, kind)  # a loop may assign it further down
            self.context.pack_value(self.builder, kind, self.lower.loadvar(name), slot)
        self.builder.store(I32(self.inst.index), self.resume_index_ptr)

    def lower_yield_resume(self) -> None:
        self.genlower.create_resumption_block(self.lower, self.inst.index)
        self.builder.store(I32(_FINISHED), self.resume_index_ptr)  # should it raise before its next yield
        for name, kind, slot in self._slots():
            copy = cgutils.alloca_once_value(self.builder, self.builder.load(slot))  # an iterator points into it
            self.lower.storevar(self.context.unpack_value(self.builder, kind, copy), name)
            self.builder.store(slot.type.pointee(None), slot)


def _settle_type(self: Any, state: Any) -> bool:
    """In place of the last of numba's passes that sets a generator's type. One that Python can call stays numba's."""
    changed = _numbas_strip_phis(self, state)
    if state.func_ir.generator_info and state.typemap is not None and state.flags.no_cpython_wrapper:
        state.return_type = FrameOwner(state.return_type, state.func_id.unique_name)
    return changed


def _lower(lower: Any) -> Any:
    return (_OwningLower if isinstance(lower.fndesc.restype, FrameOwner) else generators.GeneratorLower)(lower)


def _yield(lower: Any, point: Any, names: Any) -> Any:
    return (_OwningYield if isinstance(lower.genlower, _OwningLower) else LowerYield)(lower, point, names)


PATCHES = [  # for all_patches.py
    (typed_passes.PreLowerStripPhis, "run_pass", _settle_type),
    (lowering.Lower, "GeneratorLower", staticmethod(_lower)),
    (generators, "LowerYield", _yield),
]
