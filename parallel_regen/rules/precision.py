"""The precision rule: each scenario runs until every estimand's interval there is narrow enough."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..estimators import curves, fitting, intervals, series_terms
from ..estimators.fitting import Fit, Method
from ..estimators.lanes import Lanes
from ..estimators.reduction import is_curve
from ..notices import Notice
from ..options.running import RunOptions
from ..simulator.expression import Estimand, parse_all
from ..simulator.model import Model
from ..store.lanes import lanes_of, lanes_together
from ..store.plan import Amendment, Json, Plan
from ..store.survey import Survey
from .rule import Note, Pilot, PrecisionReport
from .sequential import Sequential

_LONGEST_STEP = 8
_PILOT_MOST, _PILOT_SHARE = 1 << 16, 1 / 50


class _Standing(NamedTuple):
    """Of one estimand, with an entry for each scenario."""

    needed: np.ndarray  # how many times more replications seem to be; at 1 or less, the precision is reached
    constant: np.ndarray  # whether it has shown no spread


class Precision(Sequential):
    name, option, example = "precision", "precision", "1%"
    successors = ("count", "precision", "selection")
    needs_pilot = True
    least_records, growth = 1000, 1.25

    @property
    def least(self) -> int:
        return 4000 if self.plan.model.series else 100

    def _terms_with(self, options: RunOptions) -> Json:
        asked, before = options.precision, self.plan.terms
        target, relative = (asked.value, asked.relative) if asked else (before["target"], before["relative"])
        return {"target": target, "relative": relative} | self._caps_with(options)

    def planned(self, options: RunOptions, model: Model, workers: int) -> Plan:
        terms = self._terms_with(options)
        return dataclasses.replace(self.plan, lanes=self._counted_lanes(options), terms=terms, sequential=True)

    def extended(self, options: RunOptions) -> Amendment:
        return self._carrying_on(self._terms_with(options))

    @cached_property
    def _estimands(self) -> list[Estimand]:
        return parse_all(self.plan.model.estimands, self.plan.model.layout.variables)

    @cached_property
    def _method(self) -> Method:
        """A run of format 1 keeps the symmetric interval, so that it stops where it would have."""
        return Method(self.plan.level, "jackknife" if self.plan.legacy else intervals.DEFAULT)

    def _too_wide(self, size: np.ndarray, half: np.ndarray) -> np.ndarray:
        target = self.plan.terms["target"]
        # Relative to the truth, which may be smaller than the estimate by the half-width.
        allowed = target * np.abs(size) / (1 + target) if self.plan.terms["relative"] else target
        with np.errstate(all="ignore"):
            return np.where(half == 0, 0, np.nan_to_num(np.minimum(half / allowed, 1e100) ** 2, nan=np.inf))

    def _of_number(self, fit: Fit) -> _Standing:
        """A spread that comes from a few records says nothing of the error yet: a rare event may be still to come."""
        best, (low, high) = fit.best, fitting.limits_of(fit.best, self._method)
        needed = self._too_wide(best.value, np.maximum(high - best.value, best.value - low))
        quantiles = fit.reduced.quantiles
        if fit.reduced.is_quantile and quantiles[0].within_atom:
            return _Standing(np.maximum(needed, intervals.FEW_EFFECTIVE / quantiles[0].beyond), np.zeros(1, bool))
        plain = fit.outcomes[fit.name.removesuffix("+controls")]  # it tells whether the model's own tail was seen
        with np.errstate(all="ignore"):
            needed = np.maximum(needed, intervals.FEW_EFFECTIVE / plain.effective)
        if not self.plan.legacy:
            needed = np.maximum(needed, intervals.shortfall(plain.degrees, plain.skew, plain.effective))
        unseen_tail = any(one.beyond[0] < 1 for one in quantiles)
        return _Standing(np.where(best.se > 0, needed, np.inf), (best.se == 0) & (not unseen_tail))

    def _of_curve(self, lanes: Lanes, g: Estimand) -> _Standing:
        """Every point must have the precision. A relative one is of the curve's largest value."""
        fit = curves.fit(lanes, g, "all", self.plan.level, self._method.interval)
        half = np.fmax.reduce(np.maximum(fit.high - fit.value, fit.value - fit.low), keepdims=True)
        constant = np.array([not (fit.se > 0).any() and fit.degrees > 0])
        return _Standing(np.where(constant, np.inf, self._too_wide(np.fmax.reduce(np.abs(fit.value)), half)), constant)

    def _of_series(self, lanes: Lanes, g: Estimand) -> _Standing:
        """A narrow interval is not enough: the lanes must also be long enough for it to be trusted."""
        found = series_terms.estimate(lanes, g, self.plan.level)
        if not found or not found.low <= found.high:
            return _Standing(np.full(1, np.inf), np.array([bool(found and found.se == 0)]))
        half = max(found.high - found.value, found.value - found.low)
        needed = self._too_wide(np.array([found.value]), np.array([half]))
        return _Standing(np.maximum(needed, found.shortfall if found.se else 0), np.zeros(1, bool))

    def _standings(self, lanes: Lanes, points: int = 1) -> list[_Standing]:
        if self.plan.model.series:
            return [self._of_series(lanes, g) for g in self._estimands]
        numbers = [g for g in self._estimands if not is_curve(lanes, g)]
        fits = iter(fitting.pooled_only(lanes, numbers, self._method, points))
        return [
            self._of_curve(lanes, g) if is_curve(lanes, g) else self._of_number(next(fits)) for g in self._estimands
        ]

    def _needed(self, standings: list[_Standing]) -> np.ndarray:
        """An estimand that is constant does not hold up those that vary. If none varies, the run goes on."""
        needed, constant = (np.array(part) for part in zip(*standings, strict=True))
        excused = constant & ~constant.all(axis=0) & (not self.plan.legacy)
        return np.asarray(np.where(excused, 0, needed).max(axis=0))

    def expected(self, pilot: Pilot, point: int) -> float:
        """The pilot grows only while it stays a small share of what seems to be needed."""
        count = 1024 if self.plan.model.series else 8
        while lanes := pilot.first(point, count):
            needed = count * float(self._needed(self._standings(lanes))[0]) / self.plan.lanes
            needed = min(needed, self.caps.max_replications)
            if count >= _PILOT_MOST or count > needed * _PILOT_SHARE:
                return needed
            count *= 4
        return 0

    def _stored_standings(self, survey: Survey) -> list[_Standing]:
        size = len(self.plan.points)
        lanes = None if self.plan.model.series else lanes_together(survey, 0, size)
        if lanes and fitting.fit_together(lanes, self._estimands) and not self.plan.model.layout.curves:
            return self._standings(lanes, size)
        nothing = [_Standing(np.zeros(1), np.zeros(1, bool))] * len(self._estimands)
        each = [nothing if survey.failed[point] else self._standings(lanes_of(survey, point)) for point in range(size)]
        return [_Standing(*map(np.concatenate, zip(*one, strict=True))) for one in zip(*each, strict=True)]

    def _say_constants(self, standings: list[_Standing], needed: np.ndarray, note: Note) -> None:
        for g, standing in zip(self._estimands, standings, strict=True):
            if (standing.constant & np.isinf(needed)).any():
                note(
                    f"{g.name} has shown no spread, so the run goes on until it does, or to its cap of "
                    f"{self.caps.max_replications:,}. If it is a constant, aim at others with --estimand"
                )
            elif standing.constant.any():
                note(f"{g.name} has shown no spread, so it is taken for a constant, and the precision is of the others")

    def decide(self, survey: Survey, note: Note, *, out_of_time: bool) -> Amendment:
        plan, standings = self.plan, self._stored_standings(survey)
        needed = np.where(survey.failed, 0, self._needed(standings))
        if len(plan.history) == 1:
            self._say_constants(standings, needed, note)
        if plan.legacy:  # its points stop together
            needed = np.full(len(needed), needed.max())
        counts = self.counts(plan.group)
        short = ((needed > 1) | (plan.counts < self.caps.least)) & ~survey.failed
        going = short & (plan.counts < counts[-1])
        if not going.any() or out_of_time:
            return {"verdict": "time-cap" if going.any() else "count-cap" if short.any() else "reached"}
        # Counts well short of the forecast are passed over: each test costs a pause, and gives luck another chance.
        goal = np.maximum(np.maximum(self.caps.least, plan.counts + 1), plan.counts * np.minimum(needed, _LONGEST_STEP))
        following = counts[np.minimum(np.searchsorted(counts, goal), len(counts) - 1)]
        return self._towards(np.where(going, following, plan.counts))

    def notices(self, survey: Survey) -> Iterator[Notice]:
        hint = " A mean near zero needs an absolute precision" if self.plan.terms["relative"] else ""
        return (Notice("precision-not-reached", message + hint) for message in self._capped(survey))

    def precision(self) -> PrecisionReport:
        return PrecisionReport(**self.plan.terms, level=self.plan.level, verdict=self.plan.verdict)

    def __str__(self) -> str:
        target = self.plan.terms["target"]
        return f"precision {target * 100:g}%" if self.plan.terms["relative"] else f"precision ±{target:g}"
