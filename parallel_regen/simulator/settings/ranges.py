"""A range among a sweep's values, like 10..200 or 0..1/0.05. It is worked out in decimals, so no digit drifts."""

from __future__ import annotations

import re
from fractions import Fraction

from ... import limits
from ...errors import InputError

_NUMBER = r"\s*([-+]?(?:\d{1,30}(?:\.\d{1,30})?|\.\d{1,30})(?:[eE][-+]?\d{1,2})?)\s*"
_RANGE = re.compile(rf"{_NUMBER}\.\.(?!\.){_NUMBER}(?:/{_NUMBER})?")


def values_in(name: str, text: str) -> list[int] | list[float] | None:
    """None if the text is no range. The values are whole numbers if the range is written with those alone."""
    if not (match := _RANGE.fullmatch(text)):
        return None
    written = match.groups("1")
    first, last, step = map(Fraction, written)
    if step <= 0:
        raise InputError(f"the step of {name}={text} must be above zero, also in a range that falls")
    steps = abs(last - first) / step
    if steps.denominator != 1:
        raise InputError(
            f"the range {name}={text} does not reach {written[1]} in steps of {written[2]}: change its end, or give a "
            "step that fits, as in 0..1/0.05"
        )
    limits.check("the number of scenarios", int(steps) + 1, limits.SCENARIOS, "sweep a shorter range, or longer steps")
    step = step if last >= first else -step
    if all(part.lstrip("+-").isdecimal() for part in written):
        return list(range(int(first), int(last + step), int(step)))
    return [float(first + count * step) for count in range(int(steps) + 1)]
