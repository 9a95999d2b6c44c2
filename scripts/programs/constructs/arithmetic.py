"""Whole numbers, reals and truth values.

One side of a product or a power of whole numbers is small, so that a loop cannot make Python's integers endless.
"""

from __future__ import annotations

from ..grammar import Templates, expression, kind, leaf, statement
from ..scope import Scope


@kind()
def out(scope: Scope) -> Templates:
    return "0.0"


@kind()
def n(scope: Scope) -> Templates:
    return "$int"


@kind()
def x(scope: Scope) -> Templates:
    """Half of them start whole."""
    return "$float", "$float", "0", "$int"


@kind()
def flag(scope: Scope) -> Templates:
    return "$test", "False"


@kind()
def die(scope: Scope) -> Templates:
    """Drawn once and never changed, like `u`. Each draw in the text is inlined, which is slow to compile."""
    return "int(rng.random() * 11) - 3"


@kind()
def u(scope: Scope) -> Templates:
    return "rng.random()", "rng.random() * 9 - 4"


@leaf("small")
def small(scope: Scope) -> Templates:
    return str(scope.chance.randint(-3, 7)), "count", "$die", "$die", "3 - $die"


@leaf("divisor")
def divisor(scope: Scope) -> Templates:
    return "2", "3", "7", "-2", "-5", "count", "-count"


@leaf("int")
def whole(scope: Scope) -> Templates:
    return "$small", "$small", "$die", *scope.readable("n", "int") * 2


@leaf("float")
def certain_float(scope: Scope) -> Templates:
    """A `$real` may hold an integer. This never does."""
    return scope.choose(("0.5", "-1.5", "2.5", "0.1", "3.0")), "rate", "$u", "$u", "-$u", "rng.random()"


@leaf("real")
def real(scope: Scope) -> Templates:
    return "$float", "$float", *scope.readable("x", "real")


@leaf("test")
def truth(scope: Scope) -> Templates:
    return "rng.random() < 0.5", "$int > 2", "$real < 0.6", *scope.readable("flag")


@expression("int", weight=3)
def whole_arithmetic(scope: Scope) -> Templates:
    return "$int + $int", "$int - $int", "$int * $small", "$int // $divisor", "$int % $divisor", "-$int", "$int + $test"


@expression("int")
def bits(scope: Scope) -> Templates:
    return "$int << count", "$int >> count", "$int & $int", "$int | $small", "$int ^ $int", "~$int", "$small ** count"


@expression("int", weight=2)
def whole_functions(scope: Scope) -> Templates:
    rounding = scope.choose(("int", "round", "math.floor", "math.ceil", "math.trunc"))
    return f"{rounding}($real)", f"{rounding}($int / 2)", "abs($int)", "min($int, $int)", "max($int, $int, 0)"


@expression("real", weight=3)
def real_arithmetic(scope: Scope) -> Templates:
    by = scope.choose(("$divisor", "rate", "-0.3"))
    return "$real + $real", "$real - $int", "$real * $float", "$int / $divisor", f"$real // {by}", f"$real % {by}"


@expression("real", weight=2)
def real_functions(scope: Scope) -> Templates:
    return "abs($real)", "min($real, $int)", "max($real, $real)", "$real if $test else $int", "$test * $float"


@expression("real")
def mathematics(scope: Scope) -> Templates:
    return "math.sqrt(abs($real))", "math.log(abs($real) + 0.1)", "math.exp(-abs($real))", "math.sin($real)"


@expression("float")
def float_of_real(scope: Scope) -> Templates:
    return "$real + 0.25", "$real * 0.5", "$int / 4"


@expression("test", weight=3)
def comparison(scope: Scope) -> Templates:
    sign = scope.choose(("<", "<=", "==", "!=", ">", ">="))
    return f"$int {sign} $int", f"$real {sign} $real", f"$int {sign} $real", "0 <= $real < $int"


@expression("test")
def logic(scope: Scope) -> Templates:
    return "not $test", "$test and $test", "$test or $test", "$test ^ $test", "bool($int)", "not $real"


@statement(weight=4)
def assign(scope: Scope) -> Templates:
    return "$n = $int", "$n += $int", "$n //= $divisor", "$x = $real", "$x += $real", "$x /= $divisor", "$flag = $test"


@statement()
def unpack(scope: Scope) -> Templates:
    return (
        "$n, $x = divmod($int, $divisor)",
        "$out, $x = divmod($real, rate)",
        "$n, $x = $int, $n",
        "$x = $int or $real",
    )


@statement(weight=0.5)
def round_to_digits(scope: Scope) -> Templates:
    return "$out += round($float, 1)", "$out += round($int / 40, 2)", "$out += round($float * 50, -1)"


@statement()
def power(scope: Scope) -> Templates:
    return "$out += $real ** 3", "$out += $divisor ** $small", "$out += count ** -2", "$out += abs($real) ** rate"


@statement(weight=0.5)
def special_function(scope: Scope) -> Templates:
    calls = "hypot($real, $real)", "erf($real)", "lgamma(abs($float) + 0.5)", "tanh($real)", "atan2($real, rate)"
    return f"$out += math.{scope.choose(calls)}"


@statement(weight=0.7)
def large_value(scope: Scope) -> Templates:
    """On either side of 64 bits."""
    values = (
        "$small ** (count + 20)",
        "$int << (count + 56)",
        "$int * 10**18",
        "$int + 9223372036854775800",
        "-9223372036854775805 - $int",
        "abs(-9223372036854775807 - $test)",
        "int($real * 4e18)",
        "round($float * 4e18)",
        "$int >> (count + 60)",
    )
    value = scope.choose(values)
    return f"$out += {value}", f"$out += ({value}) % 1009"


@statement(weight=0.15)
def growing_product(scope: Scope) -> Templates:
    product = scope.name("product")
    return f"{product} = 1\nfor _ in range(16 + $die):\n    {product} *= count + 3\n$out += {product}"


@statement(weight=0.4)
def numpy_scalar(scope: Scope) -> Templates:
    """NumPy's scalars have rules of their own, which this construct alone tries."""
    values = (
        "rng.integers(1, 9) ** count",
        "rng.integers(1, 9) ** $small",
        "rng.integers(1, 9) * 2 * 10**18",
        "$int // rng.integers(0, 9)",
        "$real / np.floor(rng.random() * 9)",
        "np.sqrt($float)",
        "np.log($float)",
    )
    if not scope.is_helper:  # there the sum is 2, as when a user calls the helper, and not that of the bare function
        values += ("(rng.integers(0, 9) > 2) + (rng.integers(0, 9) > 4)",)
    return f"$out += {scope.choose(values)}"


@statement(risky=True)
def divide_by_zero(scope: Scope) -> Templates:
    return "$n = $int // $small", "$n = $int % $small", "$x = $real / $small", "$x = $real % $small"


@statement(risky=True)
def bad_exponent(scope: Scope) -> Templates:
    values = "$small ** $small", "$float ** rate", "$int << $small", "$int >> $small", "10.0 ** ($small * 90)"
    return f"$out += {scope.choose(values)}", "$out += ($small * 1.0) ** -1"


@statement(weight=2, risky=True)
def beyond_a_domain(scope: Scope) -> Templates:
    function = scope.choose(("sqrt", "log", "log2", "log10", "log1p", "acos", "asin", "acosh", "atanh", "gamma"))
    overflow = scope.choose(("exp", "expm1", "cosh"))
    values = f"{function}($real)", f"{function}($small)", f"{overflow}($small * 200)", "pow($float, $float)"
    return f"$out += math.{scope.choose(values)}"


@statement(risky=True)
def not_finite(scope: Scope) -> Templates:
    function = scope.choose(("int", "round", "math.floor", "math.ceil", "math.cos"))
    value = f"({scope.choose(('math.inf', '-math.inf', 'math.nan'))} if $test else $float)"
    return f"$out += {function}({value})", f"$out += {function}({value})", f"$out += max({value}, $float)"


@expression("real")
def truth_as_number(scope: Scope) -> Templates:
    return "float($test)", "[$float, $float][$test]", "($float, $float)[$test]"


@expression("int")
def whole_ufunc(scope: Scope) -> Templates:
    return "int(np.fmod($small, $divisor))", "int(np.right_shift($small, 20 * count))"


@statement(weight=0.3)
def text(scope: Scope) -> Templates:
    return "$out += len(str($float))", "$flag = f'at{$float}' < f'at{$float}'"
