"""The samplers, with parameters in and out of their ranges."""

from __future__ import annotations

from ..grammar import Templates, expression, leaf, statement
from ..scope import Scope

_REAL = (
    "uniform(-$positive, $positive)",
    "normal($real, $positive)",
    "exponential($positive)",
    "standard_normal()",
    "standard_exponential()",
    "standard_gamma($positive)",
    "standard_cauchy()",
    "standard_t($positive)",
    "gamma($positive, $positive)",
    "beta($positive, $positive)",
    "lognormal($float, $positive)",
    "laplace($real, $positive)",
    "logistic($real, $positive)",
    "rayleigh($positive)",
    "weibull($positive)",
    "pareto($positive)",
    "power($positive)",
    "chisquare($positive)",
    "noncentral_chisquare($positive, $positive)",
    "f($positive, $positive)",
    "wald($positive, $positive)",
    "triangular(-1.0, $chance, $positive + 1)",
)
_WHOLE = (
    "integers(count)",
    "integers(-$size, $size, endpoint=True)",
    "integers(0, 2**40)",
    "poisson($positive)",
    "poisson($positive + 9.5)",
    "binomial($size, $chance)",
    "binomial($size * 40, $chance)",
    "geometric($chance)",
    "negative_binomial($positive, $chance)",
    "zipf($positive + 1.5)",
    "logseries($chance)",
    "choice($size)",
    "choice((2, 3, 5))",
)


@leaf("positive")
def positive(scope: Scope) -> Templates:
    return "rate", "count", "0.4", "1.0", "12.0", "abs($u) + 0.1"


@leaf("chance")
def probability(scope: Scope) -> Templates:
    return "0.05", "0.5", "0.9", "1 / count", "$u % 0.9 + 0.05"


@leaf("size")
def size(scope: Scope) -> Templates:
    return "count", "count + 2", "3", "7"


@expression("real")
def common_draw(scope: Scope) -> Templates:
    return "rng.exponential(rate)", "rng.normal()", "rng.uniform(-2, 5)"


@statement(weight=1.2)
def real_draw(scope: Scope) -> Templates:
    """It goes to an output, since a heavy tail in a variable would hide all else in a digest."""
    return f"$out += rng.{scope.choose(_REAL)}"


@statement(weight=0.8)
def whole_draw(scope: Scope) -> Templates:
    return f"$n = int(rng.{scope.choose(_WHOLE)})"


@statement(weight=1.5, risky=True)
def draw_out_of_range(scope: Scope) -> Templates:
    call = scope.choose([call for call in _REAL + _WHOLE if "$" in call])
    wild = call.replace("$positive", "($small / 2)").replace("$chance", "($small / 4)").replace("$size", "$small")
    return f"$out += rng.{wild}"


@statement(weight=0.15)
def extreme_draw(scope: Scope) -> Templates:
    calls = "geometric(1e-20)", "binomial(10**17, 3e-17)", "poisson(1e15)", "gamma(1e-4, 1.0)", "beta(1e-3, 1e-3)"
    return f"$out += rng.{scope.choose(calls)}"
