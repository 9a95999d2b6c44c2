"""NumPy as scripts use it: `dtype=int`, axes, `ddof`, and lists in the place of arrays."""

from __future__ import annotations

from ...grammar import Templates, expression, kind, statement
from ...scope import Scope

_OF_MATRIX = "for row in {name}:\n    for item in row:\n        {out} = {out} * 1.1 + item"


@kind("numpy", _OF_MATRIX, "$real")
def matrix(scope: Scope) -> Templates:
    """It has `count` rows and three columns."""
    return (
        f"np.{scope.choose(('zeros', 'ones'))}((count, 3), dtype={scope.choose(('int', 'float'))})",
        "np.random.rand(count, 3)",
        "np.random.randint(-2, 5, size=(count, 3))",
        "np.array([[k, $real, 1] for k in range(count)])",
    )


@expression("real", "numpy", 3)
def exact_of_list(scope: Scope) -> Templates:
    return "float($matrix[$int % count, -1])", "$matrix[0][1].item()", "float(np.max($numbers))"


@expression("int", "numpy", 2)
def whole_of_array(scope: Scope) -> Templates:
    return "int(np.argmax($numbers))", "int(np.count_nonzero($matrix > $real))", "$matrix.shape[0]"


@expression("numbers", "numpy", 3)
def back_to_list(scope: Scope) -> Templates:
    return (
        "$matrix[-1].tolist()",
        "$matrix.max(axis=0).tolist()",
        "np.array($numbers, dtype=int).tolist()",
        "np.array($numbers).round($small % 3).tolist()",
        "np.cumsum($numbers).tolist()",
        "np.diff($numbers, prepend=0).tolist()",
    )


@statement("numpy", 3)
def change_matrix(scope: Scope) -> Templates:
    return (
        "$matrix[$int % count, $int % 3] += $real",
        "$matrix[tuple(np.array([$int % count, $int % 3]))] += $real",
        "$matrix[np.unravel_index($matrix.argmax(), $matrix.shape)] = $real",
        "$matrix[:, 1] = $real",
        "$matrix[0] = [$int, $real, $test]",
        "$matrix[$matrix > $real] = $int",
        "$matrix = $matrix * $real",
        "$matrix = ($matrix / 3).round(1)",
        "$matrix = np.roll($matrix, $small, axis=0)",
        "$matrix = np.where($matrix > $real, $matrix, $int).astype(int)",
        "$matrix = $matrix - $matrix.min(axis=1, keepdims=True)",
    )


@statement("numpy", 3)
def along_axis(scope: Scope) -> Templates:
    axis = f"axis={scope.choose(('0', '1', '-1'))}"
    method = scope.choose(("sum", "mean", "min", "argmax", "std", "any"))
    values = f"$matrix.{method}({axis})", f"np.{method}($matrix, {axis})", f"$matrix.var({axis}, ddof=1)"
    values += f"np.{method}(np.stack([$matrix, $matrix * 2]), {axis}).ravel()", "np.fromiter($numbers, float)"
    return f"for item in {scope.choose(values)}:\n    $out = $out * 1.1 + item"


@statement("numpy")
def visit_cells(scope: Scope) -> Templates:
    return (
        "for (a, b), item in np.ndenumerate($matrix):\n    $out = $out * 0.9 + a * item - b",
        "for place in np.ndindex(count, 3):\n    $out = $out * 0.9 + $matrix[place]",
    )


@statement("numpy", 3)
def summary_of_list(scope: Scope) -> Templates:
    calls = (
        "mean($numbers)",
        "mean([$test, $test])",
        "arange(5, 7)[[$test or 0, $test]].sum()",
        "std([*$numbers, 1], ddof=1)",
        "sum($numbers)",
        "median($numbers)",
        "percentile($numbers, 90)",
        "round($real, 1)",
        "append($numbers, $real)[-2]",
        "maximum($numbers, $real)[0]",
        "dot($matrix, [1, $real, 2])[1]",
    )
    return f"$out += np.{scope.choose(calls)}"


@statement("numpy", 2, risky=True)
def misuse_matrix(scope: Scope) -> Templates:
    return "$out += $matrix[$small, $small]", "$matrix[0] = $numbers", "$out += ($matrix + $numbers)[0, 0]"
