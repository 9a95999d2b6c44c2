"""Containers that start with whole numbers and are later given real ones, as `free = [0] * servers` is.

numba would make that a list of integers, and cut 2.5 to 2. So after a function is typed, each container's type is
compared with all that is stored in it, here or in a helper (aliases.py). If it is too narrow, the statements that make
it are noted, and the loop's compilation starts again with wider ones in their place. A store that this does not trace
to its container is left to the checks in container_stores.py.
"""

from __future__ import annotations

import inspect
import itertools
from typing import Any, NamedTuple

from numba import types
from numba.core import ir
from numba.cpython.listobj import ListInstance
from numba.cpython.setobj import SetInstance
from numba.extending import intrinsic, overload
from numba.typed import Dict

from ..machine_code.native import I64
from .aliases import Aliases, Node, containers_in, merge_rows
from .container_stores import parts_of, wider
from .ir_editing import call_of, rewrite
from .ir_reading import Types, call_in, object_named_by, statements_of

_NEW_EACH_TIME = (types.Generator, types.Dispatcher)
_MOST_STARTS = 50


class Widened(Exception):
    """The compilation must start again."""


def _with_parts(container: Any, parts: Any) -> Any:
    """A container's type, widened to hold these parts too."""
    return type(container)(*map(wider, parts_of(container), parts))


@intrinsic
def _empty(typing: Any, wanted: Any) -> Any:
    kind = wanted.instance_type

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if isinstance(kind, types.DictType):
            keys, values = parts_of(kind)
            return context.compile_internal(builder, lambda: Dict.empty(keys, values), kind(), ())
        instance = ListInstance if isinstance(kind, types.List) else SetInstance
        return instance.allocate(context, builder, kind, I64(0)).value

    return kind(wanted), build


def _converted(container: Any, wanted: Any) -> Any:
    """A copy of a container, with the wider type. Only compiled code calls this."""


@overload(_converted, strict=False)
def _(container: Any, wanted: Any) -> Any:
    kind = _with_parts(container, parts_of(wanted.instance_type))

    def of_list(container: Any, wanted: Any) -> Any:
        new = _empty(kind)
        new.extend(container)
        return new

    def of_set(container: Any, wanted: Any) -> Any:
        new = _empty(kind)
        for item in container:
            new.add(item)
        return new

    def of_dict(container: Any, wanted: Any) -> Any:
        new = _empty(kind)
        new.update(container)
        return new

    return {types.List: of_list, types.Set: of_set, types.DictType: of_dict}[type(kind)]


def _is_empty(function: Any, made: Any) -> bool:
    if made.op == "call":
        return not made.args and object_named_by(function, made.func) in (list, set, dict)
    return made.op.startswith("build_") and not made.items


class _Summary(NamedTuple):
    """What a helper does with containers, for its callers."""

    parameters: dict[str, list[Node]]
    returned: list[Node]


def _key(code: Any, arguments: Any) -> tuple[Any, ...]:
    """What identifies a function, compiled for these argument types, from one start of the compilation to the next.

    The types of generators and inner functions are new at each start, so only their classes count.
    """
    given = [kind for kind in arguments if not isinstance(kind, types.Omitted)]
    return code, *(type(kind) if isinstance(kind, _NEW_EACH_TIME) else types.unliteral(kind) for kind in given)


class Widths:
    """The wider types that one loop's compilation has found a need for, by site.

    A site is a statement that makes a container: a function's key, and the number of the statement.
    """

    def __init__(self) -> None:
        self._starts_left = _MOST_STARTS
        self._wanted: dict[Any, Any] = {}
        self._summaries: dict[Any, _Summary] = {}

    def __bool__(self) -> bool:
        return bool(self._wanted)

    def give_up(self) -> None:
        self._starts_left = 0
        self._wanted.clear()

    def apply(self, state: Any) -> dict[Any, Any]:
        """Widen what a function makes. Returns the site of each statement."""
        key = _key(state.func_id.code, state.args)
        numbers = itertools.count()
        sites = {}

        def widened(statement: Any, scope: Any) -> list[Any] | None:
            site = sites[statement] = key, next(numbers)
            if site not in self._wanted:
                return None
            wanted = ir.Global("wanted", self._wanted[site], statement.loc)
            value = statement.value
            if _is_empty(state.func_ir, value):  # numba cannot pass a container whose type it has yet to learn
                new = call_of(_empty, [wanted], statement.target, scope)
            else:
                new = call_of(_converted, [value, wanted], statement.target, scope)
            sites[new[-1]] = site
            return new

        rewrite(state.func_ir, widened)
        return sites

    def _follow_call(self, aliases: Aliases, statement: Any, typemap: Types) -> bool:
        """Whether it is a call of a helper, whose summary then applies to this call's own containers."""
        call = call_in(statement)
        callee = typemap.get(call.func.name) if call and not call.vararg else None
        if not isinstance(callee, types.Dispatcher):
            return False
        function = callee.dispatcher.py_func
        try:
            given = inspect.signature(function).bind(*call.args, **dict(call.kws)).arguments
            summary = self._summaries[_key(function.__code__, [typemap[variable.name] for variable in given.values()])]
        except (TypeError, KeyError, AttributeError):  # a call that does not fit, or one with *args
            return False
        rows = [(aliases.row(variable), summary.parameters.get(name, [])) for name, variable in given.items()]
        callers_node: dict[Node, Node] = {}
        for row, helpers_row in (*rows, (aliases.row(statement.target), summary.returned)):
            for node, helpers_node in zip(row, helpers_row, strict=False):
                if type(node.kind) is type(helpers_node.kind):
                    node.absorb(helpers_node)
                    node.merge(callers_node.setdefault(helpers_node.root, node))
        return True

    def _aliases_in(self, state: Any, typemap: Types, signatures: Any, sites: dict[Any, Any]) -> Aliases:
        """Follow a function's containers through all its statements, and keep its summary for its callers."""
        aliases = Aliases(typemap, signatures)
        parameters = {}
        returned: list[Node] = []
        for statement in statements_of(state.func_ir):
            value: Any = getattr(statement, "value", None)
            if isinstance(value, ir.Arg):
                parameters[value.name] = aliases.row(statement.target)
            elif isinstance(statement, ir.Return) or isinstance(value, ir.Yield):
                row = aliases.row(value if isinstance(statement, ir.Return) else value.value)
                returned = returned or row
                merge_rows(returned, row)
            elif not self._follow_call(aliases, statement, typemap):
                site = sites.get(statement)
                aliases.follow(statement, site, is_wide=site in self._wanted)
        self._summaries[_key(state.func_id.code, state.args)] = _Summary(parameters, returned)
        return aliases

    def learn(self, state: Any, typemap: Types, signatures: Any, sites: dict[Any, Any]) -> None:
        """Raise Widened if a function's types, which may be incomplete, show that a container is too narrow."""
        if not self._starts_left or not any(map(containers_in, typemap.values())):
            return
        learnt = {}
        for node in self._aliases_in(state, typemap, signatures, sites).nodes():
            for site, made in node.sites.items():
                wanted = _with_parts(made, node.parts)
                is_wider = parts_of(wanted) != parts_of(made) and wanted.is_precise()
                if site and is_wider and self._wanted.get(site) != wanted:
                    learnt[site] = wanted
        if learnt:
            self._wanted |= learnt
            self._starts_left -= 1
            raise Widened
