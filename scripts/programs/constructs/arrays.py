"""NumPy arrays of int64, float64 and bool. All those of a program have one length."""

from __future__ import annotations

from ..grammar import IN_ORDER, Templates, expression, kind, statement
from ..scope import Scope

_NUMBERS = ("int_array", "real_array")


@kind("arrays", IN_ORDER, "$int")
def int_array(scope: Scope) -> Templates:
    length = scope.outline.length
    return f"np.zeros({length}, np.int64)", f"np.arange({length})", f"rng.integers(-3, 8, {length})"


@kind("arrays", IN_ORDER, "$real")
def real_array(scope: Scope) -> Templates:
    length = scope.outline.length
    return f"np.zeros({length})", f"np.full({length}, $float)", f"rng.random({length})", f"rng.normal(0, 2, {length})"


@kind("arrays", IN_ORDER, "$test")
def mask(scope: Scope) -> Templates:
    length = scope.outline.length
    return f"np.zeros({length}, np.bool_)", f"rng.random({length}) < 0.5"


@expression("real", "arrays", 3)
def array_item(scope: Scope) -> Templates:
    name = scope.variable(*_NUMBERS)
    cast = "int" if scope.variables[name] == "int_array" else "float"
    return f"{cast}({name}[$int % len({name})])", f"{cast}({name}[-1])", f"{cast}({name}.max())"


@expression("int", "arrays")
def exact_reduction(scope: Scope) -> Templates:
    return "int($int_array.sum())", "int($mask.sum())", f"int({scope.variable(*_NUMBERS)}.argmin())"


@statement("arrays", 5)
def store_in_array(scope: Scope) -> Templates:
    """NumPy too converts what is stored to the array's type."""
    name = scope.variable(*_NUMBERS, "mask")
    place = scope.choose((f"$int % len({name})", "-1", "$small:$small", "::2"))
    add = f"{scope.variable(*_NUMBERS)}[$int % 5] += $real"
    return f"{name}[{place}] = $real", f"{name}[{place}] = $int", add


@statement("arrays", 2)
def change_in_place(scope: Scope) -> Templates:
    name, item = scope.container(*_NUMBERS)
    return f"{name} += {item}", f"{name} *= $small", f"{name} //= $divisor", f"{name} %= $divisor", "$mask ^= ~$mask"


@statement("arrays")
def array_expression(scope: Scope) -> Templates:
    return (
        "$real_array = $real_array * $float + $int_array",
        "$real_array = $int_array / $divisor",
        "$real_array = np.where($mask, $real_array, $float)",
        "$int_array = np.maximum($int_array, $small)",
        "$real_array = np.clip($int_array, 0.5, 2.5)",
        "$int_array = np.fmod($int_array, $divisor)",
        "$int_array = np.cumsum($mask)",
        "$int_array = $real_array.astype(np.int64)",
        "$mask = $mask + ($real_array > $real)",
    )


@statement("arrays", 1.5)
def select(scope: Scope) -> Templates:
    name, item = scope.container(*_NUMBERS)
    places = scope.choose(("$mask", f"{name} > $small", "np.array([0, -1, $small % 5])"))
    return (
        f"{name}[{places}] = {item}",
        f"{name}[{places}] += {item}",
        f"for item in {name}[{places}]:\n    $out = $out * 1.1 + item",
    )


@statement("arrays", 1.5)
def overlap(scope: Scope) -> Templates:
    name = scope.variable(*_NUMBERS)
    left, right = scope.chance.choice((("1:", ":-1"), (":-1", "1:"), (":", "::-1")))
    return f"{name}[{left}] {scope.choose(('=', '+=', '-='))} {name}[{right}]"


@statement("arrays")
def change_through_view(scope: Scope) -> Templates:
    name, item = scope.container(*_NUMBERS)
    view = scope.name("view")
    part = scope.choose(("[1:]", "[::-1]", "[::2]", ".copy()"))
    return f"{view} = {name}{part}\n{view}[1] += {item}\n$out += {view}[1]"


@statement("arrays")
def change_through_ravel(scope: Scope) -> Templates:
    """Whether it is a view depends on the step."""
    name, item = scope.container(*_NUMBERS)
    part = f"{name}[:: 1 + $test]"
    flat = scope.choose(
        (f"{part}.ravel()", f"np.ravel({part})", f"np.ascontiguousarray({part})", f"np.resize({name}, 3)")
    )
    return f"{flat}[1] += {item}"


@statement("arrays")
def inexact_reduction(scope: Scope) -> Templates:
    """The terms' sizes are added too, so that rounding is judged on their scale."""
    name = scope.variable(*_NUMBERS)
    values = f"{name}.sum()", f"{name}.mean()", f"{name}.std()", f"np.exp(-np.abs({name}))[1]", f"({name} ** 2)[1]"
    return f"$out += {scope.choose(values)}\nfor item in {name}:\n    $out += 2 * abs(item)"


@statement("arrays", 0.5)
def draw_from_array(scope: Scope) -> Templates:
    name = scope.variable(*_NUMBERS)
    return f"rng.shuffle({name})", f"$out += rng.choice({name})"


@statement("arrays", 3, risky=True)
def miss_in_array(scope: Scope) -> Templates:
    name, item = scope.container(*_NUMBERS)
    return (
        f"$out += {name}[$int * 2]",
        f"{name}[$int * 2] = {item}",
        f"$out += len({name}[$mask[$test + 0:]])",
        f"{name}[$mask[$test + 0:]] = {item}",
        f"$out += {name}[np.array([0, $int * 2])][1]",
        f"$out += {name}[$small:3].max()",
        f"{name}[:3] += {name}[:$small]",
        "$int_array[0] = math.nan if $test else 1e19 * $float",
        "$out += ($int_array ** $small)[1]",
    )
