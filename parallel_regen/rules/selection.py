"""The selection rule: run until one scenario is within δ of the best. Inferior ones get no more replications.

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
from ..estimators.comparison import selection
from ..estimators.comparison.selection import Goal, Standing
from ..estimators.core.lanes import Lanes
from ..estimators.fitting import Method
from ..notices import Notice
from ..options.running import RunOptions
from ..simulator.estimands.expression import Estimand, parse_all
from ..store.lanes import lanes_together
from ..store.plan import Amendment, Json
from ..store.survey import Survey
from .rule import Note, Pilot
from .sequential import Sequential

_PILOT = 64  # replications
_TYPICAL_CRITICAL = 4.0  # standard errors that δ must span before a scenario is settled
_LONG_RUNNERS = 1000  # of any number of scenarios, about so many at most go on to the end


class Choice(NamedTuple):
    contenders: list[int]  # the winner first
    within: float | None  # None unless the guarantee holds


class Selection(Sequential):
    name, option, example = "selection", "within", "0.1"
    successors = ("count", "precision", "selection")
    needs_pilot = True
    least = 20
    least_records = 20
    growth = selection.GROWTH

    @cached_property
    def _estimand(self) -> Estimand:
        assert self.plan.objective
        name = self.plan.objective[0]
        model = self.plan.model
        return parse_all({name: model.estimands[name]}, model.layout.variables)[0]

    def _check(self) -> None:
        plan = self.plan
        layout = self.plan.model.layout
        if plan.objective is None:
            raise InputError("--within must know what is best: start the run with --minimize NAME or --maximize NAME")
        if len(plan.scenarios) < 2:
            raise InputError("--within chooses among scenarios, and there is only one: give --scenarios or --sweep")
        if plan.model.series:
            raise InputError(
                "--within needs independent replications, and a series has none: give --replications with "
                "--minimize or --maximize, or make each replication a long run of its own"
            )
        if any(layout.variables[use] in layout.curves for use in self._estimand.uses):
            raise InputError(f"{self._estimand.name} is a curve, and --within needs one number for each scenario")

    def _goal_with(self, options: RunOptions) -> Json:
        self._check()
        return {"within": options.within or self.plan.terms["within"]}

    def expected(self, pilot: Pilot, scenario: int) -> float:
        """Among very many scenarios few run long, and a large group would lengthen the first count of them all."""
        lanes = pilot.first(scenario, _PILOT)
        if not lanes:
            return 0
        (fit,) = fitting.pooled_only(dataclasses.replace(lanes, controls=()), [self._estimand], Method())
        spread = min(float(np.nan_to_num(fit.best.se[0])) / self.plan.terms["within"], 1e100)
        needed = min(_PILOT * (_TYPICAL_CRITICAL * spread) ** 2, self.caps.max_replications)
        return needed * min(1, _LONG_RUNNERS / len(self.plan.scenarios))

    def counts(self, group: int) -> np.ndarray:
        """Each is exactly twice the one before, so that it has a share of the error to itself."""
        first = int(super().counts(group)[0])
        cap = self.caps.max_replications
        return np.unique([min(first * selection.GROWTH**step, cap) for step in range(cap.bit_length() + 1)])

    def standing(self, lanes: Lanes, level: float, *, in_full: bool = False) -> Standing:
        assert self.plan.objective
        first = max(1, int(self.counts(self.plan.group)[0]) // self.plan.group)
        goal = Goal(self._estimand, self.plan.objective[1], self.plan.terms["within"], level, first)
        return selection.standing(lanes, goal, in_full=in_full)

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
        """Each unsettled scenario goes on to its next count, and the leader at least as far."""
        now = self.plan.counts
        fixed = self.counts(self.plan.group)
        standing = self.standing(lanes, self.plan.level)
        short = (standing.unsettled | (now < fixed[0])) & ~failed
        going = short & (now < fixed[-1])
        if not going.any() or out_of_time:
            return self._verdict(short, going)
        # One that is taken up again passes over every other count until it has caught up, which saves rounds.
        steps = np.where(now * selection.GROWTH < now[standing.leader], 1, 0)
        following = fixed[np.minimum(np.searchsorted(fixed, now, "right") + steps, len(fixed) - 1)]
        counts = np.where(going, following, now)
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
        standing = self.standing(self._stored(survey), level, in_full=True)
        others = np.flatnonzero(~standing.beaten)
        others = others[np.lexsort((-standing.merit[others], -self.plan.counts[others]))].tolist()
        contenders = [standing.leader, *(scenario for scenario in others if scenario != standing.leader)]
        reached = self.plan.verdict == "reached" and not standing.unsettled.any()
        return Choice(contenders, self.plan.terms["within"] if reached else None)

    def notices(self, survey: Survey) -> Iterator[Notice]:
        for message in self._capped(survey):
            yield Notice("selection-not-reached", f"any of the contenders may be the best: {message}")

    def __str__(self) -> str:
        return f"selection within {self.plan.terms['within']:g}"
