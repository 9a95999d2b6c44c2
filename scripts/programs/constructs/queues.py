"""Deques and heaps. Only a risky construct can leave one empty."""

from __future__ import annotations

from ..grammar import IN_ORDER, Templates, expression, kind, statement
from ..scope import Scope
from .control import changing_loop
from .rows import OF_PAIRS

_DEQUES = ("tickets", "line")
_HEAPS = ("times", "events")


@kind("deques", IN_ORDER, "$int")
def tickets(scope: Scope) -> Templates:
    return "deque([$int, $int])", "deque([$int], maxlen=3)", "deque(range(count))"


@kind("deques", IN_ORDER, "$real")
def line(scope: Scope) -> Templates:
    return "deque([$float, $float])", "deque([0] * count)", "deque([$float], maxlen=count)"


@expression("real", "deques", 3)
def deque_item(scope: Scope) -> Templates:
    name = scope.variable(*_DEQUES)
    return f"{name}[0]", f"{name}[-1]", f"{name}[$int % len({name})]", f"len({name}) + ($real in {name})"


@statement("deques", 5)
def join_deque(scope: Scope) -> Templates:
    name, item = scope.container(*_DEQUES)
    calls = f"append({item})", f"appendleft({item})", f"extend([{item}, {item}])", "rotate($small)"
    return *(f"{name}.{call}" for call in calls), f"{name}[-1] += {item}"


@statement("deques", 2)
def leave_deque(scope: Scope) -> Templates:
    name = scope.variable(*_DEQUES)
    steps = f"$x = {name}.pop()", f"$x = {name}.popleft()", f"{name}.remove({name}[-1])", f"del {name}[1]"
    return f"if len({name}) > 1:\n    {scope.choose(steps)}"


@statement("deques", 1.5, risky=True)
def change_deque_in_loop(scope: Scope) -> Templates:
    name, item = scope.container(*_DEQUES)
    changes = f"{name}.remove(each)", f"{name}.append({item})", f"{name}.rotate(1)", f"{name}[0] = {item}"
    return changing_loop(scope, name, changes)


@statement("deques", 1.5, risky=True)
def miss_in_deque(scope: Scope) -> Templates:
    name, item = scope.container(*_DEQUES)
    return f"$out += {name}[$small]", f"{name}.remove({item})", f"$out += {name}.popleft() - {name}.pop()"


@kind("heaps", IN_ORDER, "$float")
def times(scope: Scope) -> Templates:
    return "[$float]", "[0.0] * count", "[0] * count"


@kind("heaps", OF_PAIRS, "($small / 2, $int)")
def events(scope: Scope) -> Templates:
    """Their times often tie."""
    return "[($float, $int)]", "[(0.5, k) for k in range(count)]", "[(0, 0)]"


@statement("heaps", 4)
def push(scope: Scope) -> Templates:
    name, item = scope.container(*_HEAPS)
    once = f"heapq.heappush({name}, {item})"
    return once, f"for _ in range($size):\n    {once}"


@statement("heaps", 3)
def take(scope: Scope) -> Templates:
    name, item = scope.container(*_HEAPS)
    target = "$x" if scope.variables[name] == "times" else "$x, $n"
    return (
        f"if len({name}) > 1:\n    {target} = heapq.heappop({name})",
        f"{target} = heapq.{scope.choose(('heappushpop', 'heapreplace'))}({name}, {item})",
    )


@statement("heaps")
def mend_heap(scope: Scope) -> Templates:
    name, item = scope.container(*_HEAPS)
    return f"{name}[0] = {item}\nheapq.heapify({name})"


@statement("heaps", risky=True)
def drain_heap(scope: Scope) -> Templates:
    return "for _ in range($small):\n    $out += heapq.heappop($times)"
