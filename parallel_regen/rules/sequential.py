"""What the rules that look at their results share: the caps, and reading what is stored."""

from __future__ import annotations

import dataclasses
import itertools
import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..errors import InputError, resume_command
from ..options.running import RunOptions
from ..simulator.definition import AS_MACHINE_CODE, COMMAND, PERSISTENT, PYTHON, Model, R
from ..store.plan import Amendment, Json, Plan
from ..store.survey import Survey
from ..streams.points.sets import SETS
from .rule import Rule

_RECORDS_A_SET = 8  # in the first count, if points are grouped
MAX_REPLICATIONS = {
    COMMAND: 10**5,
    **dict.fromkeys((PYTHON, PERSISTENT, R), 10**6),
    **dict.fromkeys(AS_MACHINE_CODE, 10**9),
}


@dataclass(frozen=True)
class Caps:
    least: int
    max_replications: int  # at any one scenario
    max_seconds: float | None


def _counts_of_sets(caps: Caps, group: int) -> np.ndarray:
    """Those at which all the sets of points, or half of them, have just been doubled."""
    least = max(caps.least, SETS * group * (_RECORDS_A_SET if group > 1 else 1))
    counts = (half * SETS * group << bits >> 1 for bits in range(caps.max_replications.bit_length()) for half in (2, 3))
    return np.array([*(count for count in counts if least <= count < caps.max_replications), caps.max_replications])


class Sequential(Rule):
    """It is asked only when each scenario's replications 0..N-1 are stored, at counts N that are fixed in advance.

    So it decides alike for any number of workers, and quick replications are not favoured.
    """

    further = ("min_replications", "max_replications", "max_time")
    least_records: ClassVar[int]  # in the first count, if replications are grouped
    growth: ClassVar[float]  # from one count to the next

    @property
    @abstractmethod
    def least(self) -> int:
        """The first count, by default."""

    @abstractmethod
    def _goal_with(self, options: RunOptions) -> Json:
        """The terms that say when the rule is met. What the options leave out stays as it is."""

    @property
    def usual_cap(self) -> int:
        return MAX_REPLICATIONS[self.plan.model.kind]

    @property
    def caps_of_a_count(self) -> Caps:
        """As they bound the plan's counts, which the parts of a design each have."""
        caps, parts = self.caps, self.plan.parts
        return Caps(-(-caps.least // parts), -(-caps.max_replications // parts), caps.max_seconds)

    @property
    def caps(self) -> Caps:
        usual = Caps(self.least, self.usual_cap, None)
        stored = {field.name: self.plan.terms.get(field.name) for field in dataclasses.fields(Caps)}
        return Caps(**stored) if stored["least"] else usual  # type: ignore[arg-type]

    def _caps_with(self, options: RunOptions) -> Json:
        """What the options leave out stays as it is."""
        caps = self.caps
        most = options.max_replications or caps.max_replications
        if options.min_replications and options.min_replications > most:
            raise InputError(
                f"min-replications {options.min_replications:,} is above the cap of {most:,}: raise --max-replications"
            )
        least = min(options.min_replications or caps.least, most)
        return dataclasses.asdict(Caps(least, most, options.max_time or caps.max_seconds))

    def planned(self, options: RunOptions, model: Model, workers: int) -> Plan:
        terms = self._goal_with(options) | self._caps_with(options)
        return dataclasses.replace(self.plan, lanes=self._counted_lanes(options), terms=terms, sequential=True)

    def extended(self, options: RunOptions) -> Amendment:
        terms = self._goal_with(options) | self._caps_with(options)
        if self.plan.rule == self.name and terms == self.plan.terms and self.plan.verdict != "time-cap":
            return {}
        return {"rule": self.name, "terms": terms, "sequential": True, "verdict": None}

    def request(self) -> Json:
        return {self.name: self.plan.terms, "level": self.plan.level}

    def counts(self, group: int) -> np.ndarray:
        """The counts at which the rule may be asked. The last is the cap."""
        caps = self.caps_of_a_count
        if self.plan.is_sobol:
            return _counts_of_sets(caps, group)
        counts: list[int] = []
        least = max(caps.least, self.least_records * group if group > 1 else 0)
        for step in itertools.count():
            counts.append(min(math.ceil(least * self.growth**step / group) * group, caps.max_replications))
            if counts[-1] == caps.max_replications:
                break
        return np.unique(counts)

    def started(self, group: int) -> Plan:
        return super().started(group).amended({"replications": int(self.counts(group)[0])})

    @staticmethod
    def _verdict(short: np.ndarray, going: np.ndarray) -> Amendment:
        """Why a run ends. The `short` scenarios have not met the rule, and those of them below the cap are `going`."""
        if going.any():
            return {"verdict": "time-cap"}
        return {"verdict": "count-cap" if short.any() else "reached"}

    def _towards(self, counts: np.ndarray) -> Amendment:
        """The amendment that gives each scenario its entry of `counts`."""
        if (counts == counts[0]).all():
            return {"replications": int(counts[0])}
        changed = np.flatnonzero(counts != self.plan.counts)
        new = counts[changed]
        return {"counts": [(count, changed[new == count].tolist()) for count in np.unique(new).tolist()]}

    @property
    def time_limit(self) -> float:
        return self.caps.max_seconds or math.inf

    def _stored_whole(self, survey: Survey) -> np.ndarray:
        """For each scenario, the replications that are stored before its first gap."""
        gaps = survey.missing()
        whole = self.plan.counts.copy()
        np.minimum.at(whole, gaps["point"], gaps["record"] * self.plan.group)
        return whole

    def at_time_limit(self, survey: Survey, stored_before: np.ndarray) -> Amendment:
        """Each scenario ends at the last fixed count that is stored whole."""
        plan = self.plan
        whole = self._stored_whole(survey)
        fixed = np.append(0, self.counts(plan.group))
        counts = np.maximum(fixed[np.searchsorted(fixed, whole, "right") - 1], np.minimum(stored_before, whole))
        counts = np.where(counts > 0, counts, np.maximum(1, whole))  # short of the first count, keep what there is
        counts = np.where(whole == plan.counts, whole, counts)
        return self._towards(counts) | {"verdict": "time-cap"}

    def _capped(self, survey: Survey) -> Iterator[str]:
        """If a cap came first, a sentence that says so, and how to go on."""
        if self.plan.verdict not in (None, "reached"):
            cap = "--max-time" if self.plan.verdict == "time-cap" else "--max-replications"
            calls = self.plan.replications * self.plan.parts
            yield (
                f"the cap ({cap}) was reached at {calls:,} replications, before the {self}. "
                f"Go on with: {resume_command(survey.folder.path)} {cap} ..."
            )
