"""The selection rule: run until one scenario is within δ of the best. Inferior ones get no more replications.

With requirements, it is the best of those that meet them: see estimators/comparison/requirements.py.

It keeps no state but each scenario's count. A scenario that was dropped is taken up again if the stored records no
longer justify that: after a change of leader, a leader's failure, or a resume with a smaller δ.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..estimators import fitting
from ..estimators.comparison import requirements, selection
from ..estimators.comparison.looks import GROWTH, Goal
from ..estimators.comparison.requirements import Verdict
from ..estimators.comparison.selection import Standing
from ..estimators.core.calculus import exact_values
from ..estimators.core.lanes import Lanes
from ..estimators.fitting import Method
from ..notices import Notice
from ..options.requirements import Requirement
from ..options.running import RunOptions
from ..simulator.estimands.expression import Estimand
from ..store.lanes import lanes_together
from ..store.plan import Amendment, Json
from ..store.survey import Survey
from .rule import Note, Pilot
from .sequential import Sequential

_PILOT = 64  # replications
_TYPICAL_CRITICAL = 4.0  # standard errors that δ must span before a scenario is settled
_LONG_RUNNERS = 1000  # of any number of scenarios, about so many at most go on to the end
_UNTOLD_SPREAD = 10.0  # the pilot's standard error over the gap to be resolved, where no tolerance tells that
_BEHIND = 8  # times
_LEAST_FOR_WINNER = 640  # replications, which all but surely show an event that has a chance of 1%


class Choice(NamedTuple):
    contenders: list[int]  # the winner first; none if no scenario is known to meet the requirements
    within: float | None  # None unless the guarantee holds
    verdicts: list[Verdict]  # of each requirement
    undecided: list[int]  # those that could be better than the winner, and may or may not meet the requirements


class _Judged(NamedTuple):
    standing: Standing
    verdict: Verdict  # of the requirements together
    verdicts: list[Verdict]  # of each


class Selection(Sequential):
    name, option, example = "selection", "within", "0.1"
    successors = ("count", "precision", "selection")
    needs_pilot = True
    least = 20
    least_records = 20
    growth = GROWTH

    @cached_property
    def _estimand(self) -> Estimand:
        assert self.plan.objective
        return self.plan.estimand(self.plan.objective[0])

    @cached_property
    def _required(self) -> list[tuple[Requirement, Estimand]]:
        return [(requirement, self.plan.estimand(requirement.estimand)) for requirement in self.plan.requirements]

    def _settings_in(self, g: Estimand) -> dict[str, np.ndarray]:
        return self.plan.scenarios.columns(slot.setting for slot in g.slots)

    def _check(self) -> None:
        plan = self.plan
        layout = self.plan.model.layout
        if plan.objective is None:
            raise InputError("--within must know what is best: start the run with --minimize NAME or --maximize NAME")
        if len(plan.scenarios) < 2:
            raise InputError("--within chooses among scenarios, and there is only one: give --scenarios or --sweep")
        if plan.design:
            raise InputError("--sensitivity runs every scenario alike: give --replications, --precision or --budget")
        if plan.model.series:
            raise InputError(
                "--within needs independent replications, and a series has none: give --replications with "
                "--minimize or --maximize, or make each replication a long run of its own"
            )
        for g in (self._estimand, *(g for _, g in self._required)):
            if any(layout.variables[use] in layout.curves for use in g.uses):
                raise InputError(f"{g.name} is a curve, and --within needs one number for each scenario")

    def _goal_with(self, options: RunOptions) -> Json:
        self._check()
        within = self.plan.terms.get("within", 0.0) if options.within is None else options.within
        if not (within or self._estimand.is_exact):
            raise InputError(
                f"{self._estimand.name} is estimated, so no run can find its very best: give --within the shortfall "
                "that you can accept, above zero"
            )
        return {"within": within}

    def expected(self, pilot: Pilot, scenario: int) -> float:
        """Among very many scenarios few run long, and a large group would lengthen the first count of them all."""
        lanes = pilot.first(scenario, _PILOT)
        if not lanes:
            return 0
        # A requirement's tolerance must hold a confidence limit on each side.
        gaps = [(self._estimand, self.plan.terms["within"]), *((g, one.within / 2) for one, g in self._required)]
        plain, settings = dataclasses.replace(lanes, controls=()), self.plan.scenarios[scenario].settings
        spread = 0.0
        for g, gap in (pair for pair in gaps if not pair[0].is_exact):
            (fit,) = fitting.pooled_only(plain, [g.at(settings)], Method())
            spread = max(spread, min(float(np.nan_to_num(fit.best.se[0])) / gap, 1e100) if gap else _UNTOLD_SPREAD)
        needed = min(_PILOT * (_TYPICAL_CRITICAL * spread) ** 2, self.caps.max_replications)
        return needed * min(1, _LONG_RUNNERS / len(self.plan.scenarios))

    def counts(self, group: int) -> np.ndarray:
        """Each is exactly twice the one before, so that it has a share of the error to itself."""
        first = int(super().counts(group)[0])
        cap = self.caps.max_replications
        return np.unique([min(first * GROWTH**step, cap) for step in range(cap.bit_length() + 1)])

    def _goal(self, g: Estimand, within: float, level: float) -> Goal:
        assert self.plan.objective
        first = max(1, int(self.counts(self.plan.group)[0]) // self.plan.group)
        return Goal(g, self.plan.objective[1], within, level, first, self._settings_in(g))

    def _errors(self, level: float) -> requirements.Errors:
        counts = len(self.plan.scenarios), len(self._required)
        return requirements.errors_for(level, *counts, is_ranked_exactly=self._estimand.is_exact)

    def _verdicts(self, lanes: Lanes, level: float) -> Iterator[Verdict]:
        for requirement, g in self._required:
            if g.is_exact:
                yield requirements.exact_verdict(requirement, exact_values(g, self._settings_in(g)))
            else:
                goal = self._goal(g, requirement.within, level)
                yield requirements.sequential_verdict(lanes, requirement, goal, self._errors(level))

    def _judged(self, lanes: Lanes, level: float, *, in_full: bool = False) -> _Judged:
        assert self.plan.objective
        g, within = self._estimand, self.plan.terms["within"]
        verdicts = list(self._verdicts(lanes, level))
        merit = np.zeros(len(lanes.counts))
        if g.is_exact:
            merit = exact_values(g, self._settings_in(g)) * (1 if self.plan.objective[1] else -1)
        verdict = requirements.together(verdicts, (lanes.counts > 0) & ~np.isnan(merit))
        if g.is_exact or (verdicts and not verdict.meets.any()):
            return _Judged(requirements.exact_standing(merit, verdict, within), verdict, verdicts)
        goal = self._goal(g, within, 1 - self._errors(level).ranking if verdicts else level)
        found = selection.standing(lanes, goal, in_full=in_full, eligible=verdict.meets if verdicts else None)
        found = found._replace(unsettled=found.unsettled & ~verdict.misses, beaten=found.beaten | verdict.misses)
        return _Judged(found, verdict, verdicts)

    def standing(self, lanes: Lanes, level: float) -> Standing:
        return self._judged(lanes, level).standing

    def _waiting(self, judged: _Judged, going: np.ndarray) -> np.ndarray:
        """Those that the settings rank below one that seems to meet the requirements stay a few counts behind it."""
        hopeful = going & judged.verdict.seems_to_meet
        if not (self._estimand.is_exact and hopeful.any()):
            return np.zeros(len(going), bool)
        merit, now = judged.standing.merit, self.plan.counts
        first = np.where(hopeful, merit, -np.inf).argmax()
        return np.asarray((merit < merit[first]) & (now * _BEHIND >= now[first]))

    def _stored(self, survey: Survey) -> Lanes:
        """A lane for each scenario. A short last record has no equal in a scenario that ran on, so it is left out."""
        whole = self.plan.counts // self.plan.group * self.plan.group
        if (whole != self.plan.counts).any():
            survey = Survey(survey.folder, dataclasses.replace(self.plan, history=(whole,)))
        lanes = lanes_together(survey, 0, len(self.plan.scenarios))
        assert lanes
        return lanes

    def decide(self, survey: Survey, note: Note, *, out_of_time: bool) -> Amendment:
        return self.next_round(self._stored(survey), survey.failed, out_of_time=out_of_time)

    def next_round(self, lanes: Lanes, failed: np.ndarray, *, out_of_time: bool = False) -> Amendment:
        """Each unsettled scenario goes on to its next count, and a leader that they are compared with as far."""
        now = self.plan.counts
        fixed = self.counts(self.plan.group)
        judged = self._judged(lanes, self.plan.level)
        standing = judged.standing
        short = (standing.unsettled | (now < fixed[0])) & ~failed
        if standing.leader >= 0 and any(not g.is_exact for _, g in self._required) and not short.any():
            short[standing.leader] = now[standing.leader] < min(_LEAST_FOR_WINNER, fixed[-1])
        going = short & (now < fixed[-1])
        if not going.any() or out_of_time:
            return self._verdict(short, going)
        going &= ~self._waiting(judged, going) | (now < fixed[0])
        is_compared = standing.leader >= 0 and not self._estimand.is_exact
        # One that is taken up again passes over every other count until it has caught up, which saves rounds.
        steps = np.where(is_compared & (now * GROWTH < now[standing.leader]), 1, 0)
        following = fixed[np.minimum(np.searchsorted(fixed, now, "right") + steps, len(fixed) - 1)]
        counts = np.where(going, following, now)
        if is_compared:
            counts[standing.leader] = max(counts[standing.leader], counts[going].max())
        return self._towards(counts)

    def at_time_limit(self, survey: Survey, stored_before: np.ndarray) -> Amendment:
        """The round that was cut short is left out whole. Keeping what has ended of it would favour quick scenarios."""
        if len(self.plan.history) < 2:
            return super().at_time_limit(survey, stored_before)
        plan = self.plan
        whole = self._stored_whole(survey)
        counts = np.where(survey.failed, plan.counts, np.minimum(whole, np.maximum(plan.history[-2], stored_before)))
        return self._towards(np.maximum(1, counts)) | {"verdict": "time-cap"}

    def choice(self, survey: Survey, level: float) -> Choice:
        """The contenders are those that are not beaten, so they hold the true best at the level, even at a cap."""
        standing, verdict, verdicts = self._judged(self._stored(survey), level, in_full=True)
        others = np.flatnonzero(~standing.beaten)
        others = others[np.lexsort((-standing.merit[others], -self.plan.counts[others]))].tolist()
        contenders = [standing.leader, *(scenario for scenario in others if scenario != standing.leader)]
        reached = self.plan.verdict == "reached" and not standing.unsettled.any()
        within = self.plan.terms["within"] if reached else None
        undecided = [scenario for scenario in others if not verdict.meets[scenario]]
        return Choice(contenders if standing.leader >= 0 else [], within, verdicts, undecided)

    def notices(self, survey: Survey) -> Iterator[Notice]:
        for message in self._capped(survey):
            yield Notice("selection-not-reached", f"any of the contenders may be the best: {message}")

    def __str__(self) -> str:
        return f"selection within {self.plan.terms['within']:g}" if self.plan.terms["within"] else "selection"
