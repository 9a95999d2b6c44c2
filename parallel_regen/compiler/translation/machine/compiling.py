"""numba's compilation of the translated text.

Each name in the text has one declared type, so few of numba's passes are needed. A function calls another by its symbol
and its declared types, so they can be compiled in any order, and may be recursive.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from numba import types
from numba.core import cgutils, compiler, compiler_machinery, imputils, interpreter, ir, typed_passes, untyped_passes
from numba.core.registry import cpu_target

from ....streams.draw_moments import TRACKED
from ...numba_patches.lowering import Lowering
from ...numba_patches.substitutes import Substitute
from ...random.stream import StreamType
from ...semantics.ir_reading import assignments_of, op_of
from ...semantics.scalars import PYTHON, Owners
from ..kinds import Kind, Number
from ..refusal import Untranslatable
from ..writing.text import Line
from .borrowing import borrowed_variables
from .primitive import Emitter, PrimitiveType

_FILE = "<translated>"
_MOST_INLINED = 12  # lines


@dataclass(frozen=True, eq=False)
class Function:
    """A translated function. `lines` is its body."""

    symbol: str
    parameters: dict[str, Any]
    result: Any
    lines: list[Line]
    declared: dict[str, Kind]

    @property
    def text(self) -> str:
        return "\n".join([f"def {self.symbol}({', '.join(self.parameters)}):", *(line.text for line in self.lines)])


def call(emitter: Emitter, symbol: str, *arguments: Any) -> Any:
    """The primitive that calls a translated function."""
    convention = emitter.context.call_conv
    kind = convention.get_function_type(emitter.result, emitter.parameters)
    function = cgutils.get_or_insert_function(emitter.builder.module, kind, symbol)
    status, result = convention.call_function(emitter.builder, function, emitter.result, emitter.parameters, arguments)
    with cgutils.if_unlikely(emitter.builder, status.is_error):
        convention.return_status_propagate(emitter.builder, status)
    return imputils.fix_returning_optional(emitter.context, emitter.builder, emitter.result(), status, result)


class _DeclaredOwners(NamedTuple):
    """In place of the search of semantics/scalars.py: the kinds say whose each number is."""

    declared: Mapping[str, Kind]

    def of(self, variable: Any) -> Owners:
        kind = self.declared.get(variable.name)
        return kind.owners if isinstance(kind, Number) else PYTHON


class _Lowering(Lowering):
    def __init__(
        self, context: Any, library: Any, description: Any, *args: Any, function: Function, **keywords: Any
    ) -> None:
        self._function = function
        description.mangled_name = function.symbol
        options: dict[str, Any] = {
            "checks_indices": True,
            "is_users": True,
            "is_model": False,
            "codes": (),
            "only_shown": {},
        }
        super().__init__(context, library, description, *args, **options, **keywords)
        self.scalars = _DeclaredOwners(function.declared)  # type: ignore[assignment]

        models = context.data_model_manager
        self._borrowed = borrowed_variables(
            self.func_ir, self.fndesc.typemap, lambda kind: models[kind].contains_nrt_meminfo()
        )
        self._is_at_borrowed = False

    def lower_inst(self, inst: Any) -> None:
        name = inst.target.name if isinstance(inst, ir.Assign) else inst.value if isinstance(inst, ir.Del) else None
        self._is_at_borrowed = name in self._borrowed
        super().lower_inst(inst)

    def incref(self, typ: Any, val: Any) -> None:
        if not self._is_at_borrowed:
            super().incref(typ, val)

    def decref(self, typ: Any, val: Any) -> None:
        if not self._is_at_borrowed:
            super().decref(typ, val)

    def _draws(self, codes: Any) -> dict[str, tuple[int, str]]:
        """Each stream has been moved to its site already: see world.py."""
        draws = {}
        for assignment in assignments_of(self.func_ir):
            value = assignment.value
            if op_of(value) == "getattr" and value.attr in TRACKED:
                stream = self.typeof(value.value.name)
                if isinstance(stream, StreamType) and stream.sites:
                    draws[assignment.target.name] = 0, value.attr
        return draws

    def _users_line(self, statement: Any) -> Any:
        place = _place_of(self._function, statement.loc)
        return place and ir.Loc(*place)

    def lower_call(self, resty: Any, expr: Any) -> Any:
        callee = self.typeof(expr.func.name)
        if not isinstance(callee, PrimitiveType):
            return super().lower_call(resty, expr)
        primitive = callee.primitive
        arguments = [self._cast_var(*pair) for pair in zip(expr.args, primitive.parameters, strict=True)]
        result = primitive.lower(self.context, self.builder, arguments, lends=self._is_at_borrowed)
        return self.context.cast(self.builder, result, primitive.result, resty)


def _place_of(function: Function, loc: Any) -> tuple[str, int] | None:
    is_ours = getattr(loc, "filename", None) == _FILE and 0 <= loc.line - 2 < len(function.lines)
    return function.lines[loc.line - 2].place if is_ours else None


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lower(typed_passes.NativeLowering):
    _name = "parallel_regen_translated_lowering"

    def run_pass(self, state: Any) -> bool:
        function = state.pipeline.function
        self._lowering = functools.partial(_Lowering, function=function)
        state.flags.forceinline = len(function.lines) <= _MOST_INLINED  # this late, as in recompiling.py
        return bool(super().run_pass(state))

    @property
    def lowering_class(self) -> Any:
        return self._lowering


class _Typed(Exception):
    """Ends a compilation that was begun only for the type of its result."""


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=True)
class _Stop(compiler_machinery.FunctionPass):
    _name = "parallel_regen_stop_when_typed"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        raise _Typed(state.return_type)


class _Interpreter(interpreter.Interpreter):
    """Keeps each name one variable. numba's renames one that it assigns again, which then has no declared type."""

    @property
    def code_cellvars(self) -> Any:
        """The names that numba leaves as they are. The text has no closures, so it has no other use for them."""
        return self.code_locals


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _ReadByteCode(untyped_passes.TranslateByteCode):
    _name = "parallel_regen_read_byte_code"

    def run_pass(self, state: Any) -> bool:
        state["func_ir"] = _Interpreter(state["func_id"]).interpret(state["bc"])
        return True


_TYPING = (
    _ReadByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.GenericRewrites,
    Substitute,
    typed_passes.NopythonTypeInference,
)
_LOWERING = (typed_passes.IRLegalization, _Lower, typed_passes.NoPythonBackend)


class _Pipeline(compiler.CompilerBase):
    function: Function
    steps: Sequence[Any]

    def define_pipelines(self) -> list[Any]:
        passes = compiler_machinery.PassManager("translated")
        for step in self.steps:
            passes.add_pass(step)
        passes.finalize()
        return [passes]


def _run(function: Function, names: Mapping[str, Any], steps: Sequence[Any]) -> Any:
    namespace = {"__name__": "translated", "inf": math.inf, "nan": math.nan, **names}
    exec(compile(function.text, _FILE, "exec"), namespace)
    flags = compiler.Flags()
    flags.nrt = True
    flags.no_compile = True
    flags.no_cpython_wrapper = True
    flags.no_cfunc_wrapper = True
    declared = {name: kind.stored for name, kind in function.declared.items() if name not in function.parameters}
    contexts = cpu_target.typing_context, cpu_target.target_context
    arguments = tuple(function.parameters.values())
    pipeline = _Pipeline(*contexts, None, arguments, function.result, flags, declared)
    pipeline.function = function
    pipeline.steps = steps
    return pipeline.compile_extra(namespace[function.symbol])


def type_of(statement: str, parameters: dict[str, Any], names: Mapping[str, Any]) -> Any:
    """The type that numba gives to what a statement returns. None if numba cannot compile it."""
    try:
        _run(Function("probe", parameters, None, [Line(f"    {statement}")], {}), names, (*_TYPING, _Stop))
    except _Typed as typed:
        return types.unliteral(typed.args[0])
    except Exception:  # numba reports what it cannot compile by many classes
        return None


def compiled(function: Function, names: Mapping[str, Any]) -> Any:
    """The library of LLVM's instructions for a function."""
    try:
        return _run(function, names, (*_TYPING, *_LOWERING)).library
    except Exception as error:
        places = [_place_of(function, getattr(error, "loc", None)), *(line.place for line in function.lines)]
        what = "this cannot be compiled for the kinds of values that it has"
        raise Untranslatable(what, "write it in simpler steps", next(filter(None, places), None)) from error
