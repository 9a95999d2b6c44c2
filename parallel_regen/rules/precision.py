"""The precision rule. It is tested on replications 0..N-1 at fixed counts N, and reads only the files.

So it stops at the same N for any number of workers, and quick replications are not favoured.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, resume_command
from ..estimators.intervals import FEW_EFFECTIVE, quantile
from ..estimators.jackknife import RecordSets, Summary, summarize
from ..estimators.lanes import Lanes
from ..notices import Notice
from ..options.running import RunOptions
from ..simulator.expression import parse_all
from ..simulator.model import Model
from ..store.lanes import lanes_of
from ..store.plan import Amendment, Json, Plan
from ..store.survey import Survey
from .rule import Note, Pilot, PrecisionReport, Rule

LEAST_REPLICATIONS = 100
MAX_REPLICATIONS = {"compiled": 10**9, "library": 10**9, "python": 10**6, "command": 10**5}
_GROWTH = 1.25
_LONGEST_STEP = 8
_PILOT_MOST, _PILOT_SHARE = 1 << 16, 1 / 50


@dataclass(frozen=True)
class Terms:
    target: float
    relative: bool
    least: int
    max_replications: int
    max_seconds: float | None


class Precision(Rule):
    name, option, example = "precision", "precision", "1%"
    further = ("min_replications", "max_replications", "max_time")
    successors = ("count", "precision")
    needs_pilot = True

    @property
    def terms(self) -> Terms:
        if self.plan.rule == self.name and self.plan.terms:
            return Terms(**self.plan.terms)
        return Terms(0, False, LEAST_REPLICATIONS, MAX_REPLICATIONS[self.plan.model.kind], None)

    def _terms_with(self, options: RunOptions) -> Terms:
        """What the options leave out stays as it is."""
        if self.plan.model.series:
            raise InputError(
                "--precision needs independent replications: give a series --budget, or its length as --replications"
            )
        terms, asked = self.terms, options.precision
        most = options.max_replications or terms.max_replications
        if options.min_replications and options.min_replications > most:
            raise InputError(
                f"min-replications {options.min_replications:,} is above the cap of {most:,}: raise --max-replications"
            )
        return Terms(
            target=asked.value if asked else terms.target,
            relative=asked.relative if asked else terms.relative,
            least=min(options.min_replications or terms.least, most),
            max_replications=most,
            max_seconds=options.max_time or terms.max_seconds,
        )

    def planned(self, options: RunOptions, model: Model, workers: int) -> Plan:
        terms = dataclasses.asdict(self._terms_with(options))
        return dataclasses.replace(self.plan, lanes=self._counted_lanes(options), terms=terms, sequential=True)

    def extended(self, options: RunOptions) -> Amendment:
        terms = dataclasses.asdict(self._terms_with(options))
        if terms == self.plan.terms and self.plan.verdict != "time-cap":
            return {}
        return {"rule": self.name, "terms": terms, "sequential": True, "verdict": None}

    def request(self) -> Json:
        return {"precision": self.plan.terms, "level": self.plan.level}

    def _counts(self, group: int) -> Iterator[int]:
        """The counts at which the rule may be tested. The last is the cap."""
        terms = self.terms
        least = max(terms.least, 1000 * group if group > 1 else 0)
        for step in itertools.count():
            count = math.ceil(least * _GROWTH**step / group) * group
            yield min(count, terms.max_replications)
            if count >= terms.max_replications:
                return

    def started(self, group: int) -> Plan:
        return super().started(group).amended({"replications": next(self._counts(group))})

    def _summaries(self, lanes: Lanes) -> list[Summary]:
        estimands = parse_all(self.plan.model.estimands, self.plan.model.outputs)
        return summarize(lanes, [RecordSets(lanes, g, lanes.counts) for g in estimands])

    def _shortfall(self, summary: Summary) -> float:
        """How many times more replications seem to be needed. At 1 or less, the precision is reached.

        A sample with no spread, or whose spread comes from a few records, says nothing of the error yet: a rare event
        or a long cycle may be still to come.
        """
        terms, value, se = self.terms, float(summary.value[0]), float(summary.jackknife_se[0])
        if not se > 0:
            return math.inf
        half = float(quantile(self.plan.level, summary.n[0] - 1)) * se
        # Relative to the truth, which may be smaller than the estimate by the half-width.
        allowed = terms.target * abs(value) / (1 + terms.target) if terms.relative else terms.target
        too_wide = min(half / allowed, 1e100) ** 2 if allowed else math.inf
        return max(too_wide, FEW_EFFECTIVE / float(summary.effective[0]))

    def expected(self, pilot: Pilot, point: int) -> float:
        """The pilot grows only while it stays a small share of what seems to be needed."""
        count = 8
        while lanes := pilot.first(point, count):
            needed = min(count * max(map(self._shortfall, self._summaries(lanes))), self.terms.max_replications)
            if count >= _PILOT_MOST or count > needed * _PILOT_SHARE:
                return needed
            count *= 4
        return 0

    def decide(self, survey: Survey, note: Note, *, out_of_time: bool) -> Amendment:
        plan, terms, needed = self.plan, self.terms, 0.0
        for point in range(len(plan.points)):
            summaries = self._summaries(lanes_of(survey, point))
            for name, summary in zip(plan.model.estimands, summaries, strict=True):
                if not summary.jackknife_se[0] > 0 and plan.amendments == 1:
                    note(
                        f"{name} has shown no spread, so the run goes on until it does, or to its cap of "
                        f"{terms.max_replications:,}. If it is a constant, leave it out of the model's estimands"
                    )
            needed = max(needed, *map(self._shortfall, summaries))
        later = [count for count in self._counts(plan.group) if count > plan.replications]
        if needed <= 1 and plan.replications >= terms.least:
            return {"verdict": "reached"}
        if not later or out_of_time:
            return {"verdict": "time-cap" if later else "count-cap"}
        # Counts well short of the forecast are passed over: each test costs a pause, and gives luck another chance.
        goal = max(terms.least, plan.replications * min(needed, _LONGEST_STEP))
        return {"replications": next((count for count in later if count >= goal), later[-1])}

    @property
    def time_limit(self) -> float:
        return self.terms.max_seconds or math.inf

    def at_time_limit(self, survey: Survey) -> Amendment:
        """End at the last fixed count that is stored whole."""
        whole = int(np.min(survey.missing()["record"] * self.plan.group, initial=self.plan.replications))
        count = max((count for count in self._counts(self.plan.group) if count <= whole), default=max(1, whole))
        return {"replications": count, "verdict": "time-cap"}

    def notices(self, survey: Survey) -> Iterator[Notice]:
        if self.plan.verdict in (None, "reached"):
            return
        cap = "--max-time" if self.plan.verdict == "time-cap" else "--max-replications"
        message = (
            f"the cap ({cap}) was reached at {self.plan.replications:,} replications, before the {self}. "
            f"Go on with: {resume_command(survey.folder.path)} {cap} ..."
        )
        if self.terms.relative:
            message += " A mean near zero needs an absolute precision"
        yield Notice("precision-not-reached", message)

    def precision(self) -> PrecisionReport:
        return PrecisionReport(**dataclasses.asdict(self.terms), level=self.plan.level, verdict=self.plan.verdict)

    def __str__(self) -> str:
        terms = self.terms
        return f"precision {terms.target * 100:g}%" if terms.relative else f"precision ±{terms.target:g}"
