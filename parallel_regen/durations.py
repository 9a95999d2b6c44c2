"""Durations as people write them, in both directions."""

from __future__ import annotations

import datetime
import math
import numbers
import re

from .errors import InputError

_UNITS = {"ms": 0.001, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_PART = r"([0-9]+(?:\.[0-9]*)?|\.[0-9]+)\s*(ms|sec|min|[smhd])\s*"
_COLONS = re.compile(r"(?:([0-9]+)-)?([0-9]+):([0-5][0-9]):([0-5][0-9](?:\.[0-9]+)?)")


def bare_number(value: object) -> float | None:
    """The value, if it is a number with no unit."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
        return None
    try:
        return float(value)
    except (ValueError, OverflowError):
        return None


def seconds(value: object, what: str) -> float:
    """Seconds from 90s, 20m, 1h30m, 01:30:00, 2-00:00:00 or a bare number."""
    result = bare_number(value)
    text = str(value).strip().lower()[:100]  # TOML reads 01:30:00 as a time of day, which prints the same
    if isinstance(value, datetime.timedelta):
        result = value.total_seconds()
    elif result is None and (match := _COLONS.fullmatch(text)):
        result = sum(float(part or 0) * unit for part, unit in zip(match.groups(), (86400, 3600, 60, 1), strict=True))
    elif result is None and re.fullmatch(f"(?:{_PART})+", text):
        result = sum(float(amount) * _UNITS[unit] for amount, unit in re.findall(_PART, text))
    if result is None:
        raise InputError(f"{what} {value!r} is not a duration: use 90s, 20m or 01:30:00")
    if not 0 < result < math.inf:
        raise InputError(f"{what} {value!r} must be finite and above zero")
    return float(result)


def show(amount: float) -> str:
    """Seconds for people to read."""
    if amount and amount < 1e-4:
        return f"{amount * 1e6:.3g}µs"
    if amount and amount < 0.1:
        return f"{amount * 1e3:.3g}ms"
    if amount < 120:
        return f"{amount:.3g}s"
    minutes, rest = divmod(round(amount), 60)
    return f"{minutes}m{rest:02}s" if minutes < 60 else f"{minutes // 60}h{minutes % 60:02}m"
