"""What `--require` takes: a limit on an estimand, and by how much it may be missed."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from ..errors import InputError
from .values import lines

_NUMBER = r"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(%?)"
_ENDING = re.compile(rf"([<>]=?)\s*([-+]?){_NUMBER}(?:\s+within\s+{_NUMBER})?\s*\Z")


@dataclass(frozen=True)
class Requirement:
    estimand: str  # its name, or an expression
    comparison: str  # <, <=, > or >=
    limit: float
    within: float = 0.0

    @property
    def sign(self) -> int:
        """1 if more is better, and -1 if less is."""
        return 1 if self.comparison.startswith(">") else -1


def _number(digits: str, percent: str) -> float:
    return float(Decimal(digits) / (100 if percent else 1))


def _one(what: str, text: str) -> Requirement:
    match = _ENDING.search(text)
    if not match or not (estimand := text[: match.start()].strip()):
        raise InputError(
            f'{what} {text[:100]!r} must be an estimand, then <= or >=, then a number, like "late <= 0.1". It may '
            'end with the miss that can be borne, like "late <= 0.1 within 0.005"'
        )
    comparison, sign, limit, percent, within, within_percent = match.groups("")
    if within and percent != within_percent:
        raise InputError(
            f"{what} {text[:100]!r}: the miss is in the units of the limit, so write both with % or neither, like "
            '"power >= 80% within 1%"'
        )
    requirement = Requirement(estimand, comparison, _number(sign + limit, percent), _number(within or "0", percent))
    if not math.isfinite(requirement.limit + requirement.within):
        raise InputError(f"{what} {text[:100]!r} must have finite numbers")
    return requirement


def parsed(what: str, value: object) -> tuple[Requirement, ...] | None:
    return tuple(dict.fromkeys(_one(what, text) for text in lines(what, value))) or None


def with_required(
    texts: Mapping[str, str], requirements: Iterable[Requirement], offered: Mapping[str, str]
) -> dict[str, str]:
    """These estimands by name, and then whatever else is required: one of the `offered`, or else an expression."""
    further = (one.estimand for one in requirements if one.estimand not in texts)
    return {**texts, **{name: offered.get(name, name) for name in further}}


def check_objective(has_objective: bool, requirements: Sequence[Requirement]) -> None:
    if requirements and not has_objective:
        raise InputError("--require must know what is best among those that meet it: give --minimize or --maximize")
