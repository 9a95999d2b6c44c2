"""The precision rule: each scenario runs until every estimand's interval there is narrow enough."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..estimators import fitting
from ..estimators.core import intervals, point_sets
from ..estimators.core.lanes import Lanes
from ..estimators.curves import bands
from ..estimators.distributions.reduction import is_absent, is_curve, missing_count
from ..estimators.fitting import Fit, Method
from ..estimators.series import series_terms
from ..notices import Notice
from ..options.running import RunOptions
from ..simulator.estimands.expression import Estimand
from ..store.lanes import lanes_of, lanes_together
from ..store.plan import Amendment, Json
from ..store.survey import Survey
from .rule import Note, Pilot, PrecisionReport
from .sequential import Sequential

_LONGEST_STEP = 8  # the most that one round multiplies a count by
_JUST_OVER = 1.001
_SOBOL_RATE = 1.5  # the variance of points is forecast to fall as this power of their number
_SOBOL_MARGIN = 1.4  # on that forecast. A test that is only just passed favours sets that agree by chance.
_PILOT_SHARE = 1 / 50
# The runs that stop early are mostly samples that have missed a long tail, and a short run loses little by going on.
# So the effective count must reach this over √n, kept between the warning's threshold and an ample count.
_EARLY = 800
# One far point can carry the variance of the sets however large they grow. Then the target width is divided by this.
_ROOM_FOR_AN_OUTLIER = 2


class Need(NamedTuple):
    """How far one estimand is from its precision, with an entry for each scenario."""

    needed: np.ndarray  # how many times more replications seem to be; at 1 or less, the precision is reached
    constant: np.ndarray  # whether it has shown no spread


_NOTHING = Need(np.zeros(1), np.zeros(1, bool))


class Precision(Sequential):
    name, option, example = "precision", "precision", "1%"
    successors = ("count", "precision", "selection")
    needs_pilot = True
    least_records = 1000
    growth = 1.25

    @property
    def least(self) -> int:
        return 4000 if self.plan.model.series else 100

    def _goal_with(self, options: RunOptions) -> Json:
        if options.precision:
            return {"target": options.precision.value, "relative": options.precision.relative}
        return {"target": self.plan.terms["target"], "relative": self.plan.terms["relative"]}

    @cached_property
    def _method(self) -> Method:
        return Method(self.plan.level)

    def _too_wide(self, size: np.ndarray, half: np.ndarray) -> np.ndarray:
        """How many times the replications would bring this half-width to the target, for an estimate of this size."""
        target = self.plan.terms["target"]
        # Relative to the truth, which may be smaller than the estimate by the half-width.
        allowed = target * np.abs(size) / (1 + target) if self.plan.terms["relative"] else target
        with np.errstate(all="ignore"):
            return np.where(half == 0, 0, np.nan_to_num(np.minimum(half / allowed, 1e100) ** 2, nan=np.inf))

    def _width(self, fit: Fit) -> np.ndarray:
        low, high = fit.limits(self._method)
        return self._too_wide(fit.best.value, np.maximum(high - fit.best.value, fit.best.value - low))

    def _for_rare_events(self, g: Estimand, size: np.ndarray, se_at_random: np.ndarray, count: int) -> np.ndarray:
        """How many times the replications are needed, for what `--sampling` has gained. The margin falls as 1/n."""
        margin = point_sets.unseen_margin(se_at_random, count, (1 - self.plan.level) / 2, g)
        return np.asarray(np.minimum(np.sqrt(self._too_wide(size, margin)), point_sets.AMPLE_POINTS / count))

    def _needed_by(self, fit: Fit) -> np.ndarray:
        """How many times the replications are needed. A spread from a few records is a poor guide to that."""
        best = fit.best
        plain = fit.plain.by_record  # without controls, it tells whether the model's own tail was seen
        enough = np.clip(_EARLY / np.sqrt(plain.degrees + 1), intervals.FEW_EFFECTIVE, intervals.AMPLE_EFFECTIVE)
        doubt = np.fmax(enough / np.fmin(plain.effective, fit.beyond), fitting.LEAST_BEYOND / np.float64(fit.beyond))
        width, shortfall = self._width(fit), intervals.shortfall(best.degrees, best.skew, best.effective)
        if fit.reduced.lanes.shared_sets:
            shortfall = np.minimum(shortfall, width * _ROOM_FOR_AN_OUTLIER**2)
        doubt = np.fmax(doubt, shortfall)
        needed = np.fmax(width, doubt)
        # The side that skew lengthens shrinks faster than the standard error does, so the forecast leaves that out.
        forecast = np.minimum(needed, self._too_wide(best.value, intervals.quantile(self.plan.level) * best.se))
        if fit.controls and best.se[0] > best.first_order_se[0]:  # the bound on their gain falls as 1/n
            forecast = np.sqrt(forecast)
        cautious = np.where(doubt > 1, np.maximum(np.sqrt(doubt), forecast / doubt), forecast)
        return np.where(needed > 1, np.maximum(cautious, _JUST_OVER), needed)

    @np.errstate(all="ignore")
    def _of_number(self, fit: Fit, g: Estimand) -> Need:
        varies = (fit.best.se > 0) | fit.within_atom
        constant = (fit.best.se == 0) & ~varies & (fit.beyond >= 1)
        needed, lanes = self._needed_by(fit), fit.reduced.lanes
        # What `auto` allows for does not depend on its choice.
        if lanes.sobol or (fit.controls and self.plan.sampling.asked == "auto"):
            for_events = self._for_rare_events(g, fit.best.value, fit.plain.by_record.se, lanes.replications)
            needed = np.fmax(needed, for_events)
        return Need(np.where(varies, needed, np.inf), constant)

    def _of_curve(self, lanes: Lanes, g: Estimand) -> Need:
        """Every point must have the precision. A relative one is of the curve's largest value."""
        fit = bands.fit(lanes, g, "all", self.plan.level, self._method.interval)
        half = np.fmax.reduce(np.maximum(fit.high - fit.value, fit.value - fit.low), keepdims=True)
        constant = np.array([not (fit.high > fit.low).any() and fit.degrees.max() > 0])
        size = np.fmax.reduce(np.abs(fit.value))
        needed = self._too_wide(size, half)
        if lanes.sobol and lanes.replications < point_sets.AMPLE_POINTS:
            at_random = bands.fit(lanes.as_random(), g, "all", self.plan.level, "delta").se
            needed = np.fmax(needed, self._for_rare_events(g, size, np.fmax.reduce(at_random), lanes.replications))
        return Need(np.where(constant, np.inf, needed), constant)

    def _of_series(self, lanes: Lanes, g: Estimand) -> Need:
        """A narrow interval is not enough: the lanes must also be long enough for it to be trusted."""
        estimate = series_terms.estimate(lanes, g, self.plan.level)
        if not estimate or not estimate.low <= estimate.high:
            return Need(np.full(1, np.inf), np.array([bool(estimate and estimate.se == 0)]))
        half = max(estimate.high - estimate.value, estimate.value - estimate.low)
        needed = self._too_wide(np.array([estimate.value]), np.array([half]))
        return Need(np.maximum(needed, estimate.shortfall if estimate.se else 0), np.zeros(1, bool))

    def _standings(self, lanes: Lanes, first: int, scenarios: int = 1) -> list[Need]:
        """The lanes are those of so many scenarios, from the `first`."""
        asked = [g for g in self.plan.estimands_at(first) if self._is_estimated(lanes, g)]
        if self.plan.model.series:
            by_name = {g.name: self._of_series(lanes, g) for g in asked}
        else:
            numbers = [g for g in asked if not is_curve(lanes, g)]
            fits = fitting.pooled_only(lanes, numbers, self._method, scenarios)
            by_name = {g.name: self._of_number(fit, g) for g, fit in zip(numbers, fits, strict=True)}
            by_name |= {g.name: self._of_curve(lanes, g) for g in asked if is_curve(lanes, g)}
        return [by_name.get(g.name, _NOTHING) for g in self.plan.estimands]

    def _is_estimated(self, lanes: Lanes, g: Estimand) -> bool:
        """Not if the scenario lacks one of its results, or some replications do and that has no declared meaning."""
        optional = [] if self.plan.model.layout.skips else [use for use in g.uses if lanes.variable(use).optional]
        return not (is_absent(lanes, g) or any(missing_count(lanes, use) for use in optional))

    def _needed(self, standings: list[Need]) -> np.ndarray:
        """An estimand that is constant does not hold up those that vary. If none varies, the run goes on."""
        needed, constant = (np.array(part) for part in zip(*standings, strict=True))
        return np.asarray(np.where(constant & ~constant.all(axis=0), 0, needed).max(axis=0))

    def expected(self, pilot: Pilot, scenario: int) -> float:
        """The pilot grows only while it stays a small share of what seems to be needed."""
        count = 1024 if self.plan.model.series else 8
        while lanes := pilot.first(scenario, count):
            needed = count * float(self._needed(self._standings(lanes, scenario))[0]) / self.plan.lanes
            needed = min(needed, self.caps.max_replications)
            if count >= pilot.most or count > needed * _PILOT_SHARE:
                return needed
            count *= 4
        return 0

    def _stored_standings(self, survey: Survey) -> list[Need]:
        size = len(self.plan.scenarios)
        lanes = None if self.plan.model.series else lanes_together(survey, 0, size)
        layout, estimands = self.plan.model.layout, self.plan.estimands
        if lanes and fitting.fit_together(lanes, estimands) and not (layout.curves or layout.optional):
            return self._standings(lanes, 0, size)
        by_scenario = [
            [_NOTHING] * len(estimands) if failed else self._standings(lanes_of(survey, scenario), scenario)
            for scenario, failed in enumerate(survey.failed)
        ]
        by_estimand = zip(*by_scenario, strict=True)
        return [Need(*map(np.concatenate, zip(*standings, strict=True))) for standings in by_estimand]

    def _say_constants(self, standings: list[Need], needed: np.ndarray, note: Note) -> None:
        for g, standing in zip(self.plan.estimands, standings, strict=True):
            if (standing.constant & np.isinf(needed)).any():
                note(
                    f"{g.name} has shown no spread, so the run goes on until it does, or to its cap of "
                    f"{self.caps.max_replications:,}. If it is a constant, aim at others with --estimand"
                )
            elif standing.constant.any():
                note(f"{g.name} has shown no spread, so it is taken for a constant, and the precision is of the others")

    def decide(self, survey: Survey, note: Note, *, out_of_time: bool) -> Amendment:
        plan = self.plan
        standings = self._stored_standings(survey)
        needed = np.where(survey.failed, 0, self._needed(standings))
        if len(plan.history) == 1:
            self._say_constants(standings, needed, note)
        counts, least = self.counts(plan.group), self.caps_of_a_count.least
        short = ((needed > 1) | (plan.counts < least)) & ~survey.failed
        going = short & (plan.counts < counts[-1])
        if not going.any() or out_of_time:
            return self._verdict(short, going)
        if plan.is_sobol:
            needed = (_SOBOL_MARGIN * needed) ** (1 / _SOBOL_RATE)
        # Counts well short of the forecast are passed over: each test costs a pause, and gives luck another chance.
        goal = np.maximum(np.maximum(least, plan.counts + 1), plan.counts * np.minimum(needed, _LONGEST_STEP))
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
