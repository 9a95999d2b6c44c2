"""Between a tail and a normal score. The inverse is Wichura's (1988) AS 241, which is good to 16 digits."""

from __future__ import annotations

import math
from typing import Any

CENTRE = 0.075  # tails beyond this are in the middle of the law
FAR = 5.0  # the root of -log(tail) from which the third approximation holds
_ROOT_HALF = math.sqrt(0.5)

# Numerators and denominators, from the highest power down.
# fmt: off
_MIDDLE = (
    (2509.0809287301226727, 33430.575583588128105, 67265.770927008700853, 45921.953931549871457,
     13731.693765509461125, 1971.5909503065514427, 133.14166789178437745, 3.3871328727963666080),
    (5226.4952788528545610, 28729.085735721942674, 39307.895800092710610, 21213.794301586595867,
     5394.1960214247511077, 687.18700749205790830, 42.313330701600911252, 1.0),
)
_NEAR = (
    (7.74545014278341407640e-4, 2.27238449892691845833e-2, 2.41780725177450611770e-1, 1.27045825245236838258,
     3.64784832476320460504, 5.76949722146069140550, 4.63033784615654529590, 1.42343711074968357734),
    (1.05075007164441684324e-9, 5.47593808499534494600e-4, 1.51986665636164571966e-2, 1.48103976427480074590e-1,
     6.89767334985100004550e-1, 1.67638483018380384940, 2.05319162663775882187, 1.0),
)
_FAR = (
    (2.01033439929228813265e-7, 2.71155556874348757815e-5, 1.24266094738807843860e-3, 2.65321895265761230930e-2,
     2.96560571828504891230e-1, 1.78482653991729133580, 5.46378491116411436990, 6.65790464350110377720),
    (2.04426310338993978564e-15, 1.42151175831644588870e-7, 1.84631831751005468180e-5, 7.86869131145613259100e-4,
     1.48753612908506148525e-2, 1.36929880922735805310e-1, 5.99832206555887937690e-1, 1.0),
)
# fmt: on


def _polynomial(c: Any, x: Any) -> Any:
    """In pairs of terms, so that fewer steps wait for each other."""
    square = x * x
    upper = (c[0] * x + c[1]) * square + (c[2] * x + c[3])
    return upper * (square * square) + ((c[4] * x + c[5]) * square + (c[6] * x + c[7]))


def _rational(coefficients: Any, x: Any) -> Any:
    return _polynomial(coefficients[0], x) / _polynomial(coefficients[1], x)


# These three give the size of a score. They also take arrays, and vectors in machine code.


def middle_size(chance: Any) -> Any:
    distance = 0.5 - chance
    return distance * _rational(_MIDDLE, 0.180625 - distance * distance)


def near_size(root: Any) -> Any:
    return _rational(_NEAR, root - 1.6)


def far_size(root: Any) -> Any:
    return _rational(_FAR, root - FAR)


def outer_size(chance: float) -> float:
    root = math.sqrt(-math.log(chance))
    return near_size(root) if root <= FAR else far_size(root)  # type: ignore[no-any-return]


def score_of(tail: float) -> float:
    chance = abs(tail)
    return math.copysign(middle_size(chance) if chance >= CENTRE else outer_size(chance), -tail)


def tail_of(score: float) -> float:
    return math.copysign(0.5 * math.erfc(abs(score) * _ROOT_HALF), -score)
