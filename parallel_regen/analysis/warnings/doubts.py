"""Warnings gathered by cause, so that each code appears once and lists the estimands and scenarios that it is about."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ...estimators.core import intervals
from ...estimators.core.intervals import Number
from ...notices import Notice
from ...store.scenarios import Scenarios

_MOST_ESTIMANDS = 30
_MOST_SCENARIOS = 6
_MOST_GROUPS = 16
_LEAST_GROUPS = 20  # fewer hide a tail that their replications would have shown


@dataclass(frozen=True)
class Cause:
    """`text` is a format. Its {what} is the list of results, and its other fields are the worst result's figures."""

    code: str
    text: str


_FEW_EFFECTIVE = Cause(
    "few-effective-records",
    "the interval may be too narrow for {what}: the variance rests on as few as {effective:,.0f} of {size:,.0f} "
    "{unit}. Use at least {times:,.0f} times as many {unit}",
)
_FEW_SETS = Cause(
    "few-effective-records",
    "the interval may be too narrow for {what}: the variance rests on as few as {effective:,.0f} of {size:,.0f} sets. "
    "If that is from a rare event, use more replications. If it is from a long tail, use --sampling random",
)
_TOO_FEW = Cause(
    "few-effective-records",
    "{size:,.0f} {unit} are too few to show whether the interval holds for {what}. Use at least 10 {unit}",
)
CURVED = Cause(
    "curved-estimand",
    "the interval may be too narrow for {what}: within its error the estimand bends sharply, or has no value. Use more "
    "{more}, or estimate its parts",
)
UNBOUNDED = Cause("no-interval", "the interval of {what} has no end, since a denominator may be zero. Use more {more}")
_FEW_GROUPS = Cause(
    "few-effective-records",
    "{size:,.0f} sums of replications are too few to show whether the interval holds for {what}. Next time, use a "
    "smaller --group",
)
_NO_SPREAD = Cause(
    "few-effective-records", "there is no interval for {what}, since one needs two {unit}. Use at least 10"
)
_CONSTANT = Cause(
    "constant-data",
    "no spread was seen in {what}, so the error cannot be estimated. That does not make it exact: {size:,.0f} {unit} "
    "can miss an event that happens in {chance:.2g}% of them",
)


@dataclass
class _Cases:
    """Where one cause holds, and the figures of its most severe case."""

    scenarios: dict[tuple[bool, str], list[np.ndarray]] = field(default_factory=dict)  # by (difference, estimand)
    severity: float = -np.inf
    figures: dict[str, object] = field(default_factory=dict)


def _first_few(count: int, name: Callable[[int], str], most: int, separator: str = ", ") -> str:
    shown = separator.join(map(name, range(min(count, most))))
    return shown if count <= most else f"{shown} and {count - most:,} more"


class Doubts:
    """Collects the doubts of one analysis. Scenarios are given by their numbers."""

    def __init__(self, scenarios: Scenarios, swept: Sequence[str]) -> None:
        self._scenarios = scenarios
        self._swept = swept
        self._cases: dict[Cause, _Cases] = {}

    def add(
        self,
        cause: Cause,
        estimand: str,
        scenarios: ArrayLike,
        *,
        where: ArrayLike = True,
        severity: ArrayLike = 0.0,
        difference: bool = False,
        **figures: ArrayLike,
    ) -> None:
        """Note a cause at those of these scenarios `where` it holds. Each array has one entry, or one a scenario."""
        numbers, holds, severities, *columns = np.broadcast_arrays(
            np.atleast_1d(scenarios), where, severity, *figures.values()
        )
        at = np.flatnonzero(holds)
        if not len(at):
            return
        cases = self._cases.setdefault(cause, _Cases())
        cases.scenarios.setdefault((difference, estimand), []).append(numbers[at])
        worst = at[np.argmax(severities[at])]
        if not cases.figures or severities[worst] > cases.severity:
            cases.severity = severities[worst]
            cases.figures = {name: column[worst] for name, column in zip(figures, columns, strict=True)}

    def check(
        self,
        estimand: str,
        scenarios: ArrayLike,
        se: Number,
        degrees: Number,
        skew: Number,
        effective: Number,
        *,
        bend: Number = 0.0,
        grouped: bool = False,
        unit: str = "records",
        difference: bool = False,
    ) -> None:
        """Note every doubt that these figures raise about intervals from independent units."""

        def add(cause: Cause, where: ArrayLike, severity: ArrayLike, **figures: ArrayLike) -> None:
            figures |= {"size": size, "unit": unit}
            self.add(cause, estimand, scenarios, where=where, severity=severity, difference=difference, **figures)

        size = np.asarray(degrees) + 1
        needed = intervals.shortfall(degrees, skew, effective)
        several = size >= 2
        enough = size >= intervals.LEAST_RECORDS
        varies = np.greater(se, 0)
        doubtful = varies & (needed > 1)
        few = _FEW_SETS if unit == "sets" else _FEW_EFFECTIVE
        add(few, doubtful & enough, needed, effective=effective, times=intervals.advised(needed))
        add(_TOO_FEW, varies & several & ~enough, -size)
        add(_FEW_GROUPS, varies & enough & grouped & (size < _LEAST_GROUPS), -size)
        add(CURVED, several & np.greater(bend, se) & ~doubtful, 0)
        add(UNBOUNDED, several & np.isinf(se), 0)
        add(_NO_SPREAD, ~several, 0)
        # The chance of an event that all of the units miss one time in twenty.
        chance = 100 * (1 - 0.05 ** (1 / np.maximum(1, size)))
        add(_CONSTANT, several & np.equal(se, 0) & np.equal(bend, 0), -size, chance=chance)

    def _where(self, numbers: np.ndarray, difference: bool, most: int) -> str:
        """The phrase that names these scenarios. A difference has none at the baseline."""

        def label(index: int) -> str:
            return self._scenarios.label(int(numbers[index]), self._swept)

        if not (self._swept or self._scenarios.named):
            return ""
        possible = len(self._scenarios) - 1 if difference else len(self._scenarios)
        if 1 < len(numbers) == possible:
            return " in every scenario"
        return " at " + _first_few(len(numbers), label, most, " / " if len(self._swept) > 1 else ", ")

    def _listed(self, cases: _Cases) -> str:
        """Estimands that share their scenarios are listed together."""
        groups: dict[tuple[bool, bytes], list[str]] = {}
        for (difference, estimand), parts in cases.scenarios.items():
            numbers = np.unique(np.concatenate(parts)).astype(np.int64)
            groups.setdefault((difference, numbers.tobytes()), []).append(estimand)
        keys = sorted(groups, key=lambda key: key[0])
        phrases = []
        most = _MOST_SCENARIOS if len(keys) <= 4 else 2
        for difference, packed in keys[:_MOST_GROUPS]:
            names = groups[difference, packed]
            phrase = _first_few(len(names), names.__getitem__, _MOST_ESTIMANDS)
            phrase += self._where(np.frombuffer(packed, np.int64), difference, most)
            phrases.append(f"the difference in {phrase}" if difference else phrase)
        rest = list(dict.fromkeys(name for key in keys[_MOST_GROUPS:] for name in groups[key]))
        if rest:
            phrases.append(f"further results of {_first_few(len(rest), rest.__getitem__, _MOST_ESTIMANDS)}")
        return "; ".join(phrases)

    def notices(self) -> list[Notice]:
        messages: dict[str, str] = {}
        for cause, cases in self._cases.items():
            unit = cases.figures.get("unit")
            more = "replications" if unit == "sets" else unit  # since a longer run has no more sets of points
            text = cause.text.format(what=self._listed(cases), more=more, **cases.figures)
            messages[cause.code] = f"{messages[cause.code]}. Also, {text}" if cause.code in messages else text
        return [Notice(code, message) for code, message in messages.items()]
