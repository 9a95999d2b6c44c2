"""What every stop rule can be asked."""

from __future__ import annotations

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from ..errors import InputError
from ..estimators.core.lanes import Lanes
from ..notices import Notice
from ..options.declaring import flag
from ..options.running import RunOptions
from ..simulator.definition import Model
from ..store.plan import Amendment, Json, Plan
from ..store.scenarios import Scenarios
from ..store.survey import Survey

Note = Callable[[str], None]


class Pilot(Protocol):
    """A throwaway run on streams of its own, bounded in time, by which a rule guesses how long a lane will be."""

    most: int  # replications that it will run of one scenario

    def replications_within(self, scenario: int, budget: float) -> float:
        """About how many replications of this scenario fit in the budget."""

    def first(self, scenario: int, count: int) -> Lanes | None:
        """That many replications, a record each; None if they fail or take too long."""


@dataclass(frozen=True)
class PrecisionReport:
    target: float
    relative: bool
    level: float
    least: int
    max_replications: int
    max_seconds: float | None
    verdict: str | None  # "reached", "count-cap" or "time-cap"


class Rule(ABC):
    """A rule reads its own terms from the plan, and changes the plan only by amendments."""

    name: ClassVar[str]  # in the plan
    option: ClassVar[str]  # the option that chooses it
    example: ClassVar[str]  # a value of that option, for messages
    further: ClassVar[tuple[str, ...]] = ()  # the options that only it, and rules like it, take
    implied: ClassVar[tuple[str, ...]] = ()  # other keys of a job file that are dropped when another rule replaces it
    command: ClassVar[str] = "run"  # which starts it, and which names the analysis that it gets
    successors: ClassVar[tuple[str, ...]] = ()  # the rules that may extend its run
    default_clock: ClassVar[str | None] = None  # without one, each replication costs 1 and the export is reproducible
    needs_pilot: ClassVar[bool] = False
    sets_failures_aside: ClassVar[bool] = True  # whether the other scenarios go on when one fails

    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    @abstractmethod
    def planned(self, options: RunOptions, model: Model, workers: int) -> Plan:
        """The draft with this rule's lanes, terms and target."""

    @abstractmethod
    def __str__(self) -> str: ...

    def expected(self, pilot: Pilot, scenario: int) -> float:
        """About how many replications a lane of this scenario will run, for `--group auto`."""
        return self.plan.replications

    def started(self, group: int) -> Plan:
        """The plan as it is first stored, once its group is known."""
        return dataclasses.replace(self.plan, group=group)

    def extended(self, options: RunOptions) -> Amendment:
        """The amendment by which this rule carries on a stored run, which may have had another rule."""
        return {}

    def request(self) -> Json:
        """What the user asked of the rule, without what depends on when and where it was asked."""
        return {"terms": self.plan.terms, "replications": self.plan.replications}

    # Only a plan that is `sequential` is asked the next three.

    def decide(self, survey: Survey, note: Note, *, out_of_time: bool) -> Amendment:
        """What follows once the present target is stored: a verdict, or a larger target."""
        return {"verdict": "reached"}

    @property
    def time_limit(self) -> float:
        """The seconds after which a `run` or `resume` stops dealing work."""
        return math.inf

    def at_time_limit(self, survey: Survey, stored_before: np.ndarray) -> Amendment:
        """The verdict when time runs out before the target is stored. No count may fall below `stored_before`."""
        return {}

    # What an analysis asks.

    @property
    def reported(self) -> tuple[Scenarios, list[str]]:
        """The plan's first scenarios as results show them, and the settings that tell them apart."""
        plan = self.plan
        return plan.scenarios.first(len(plan.scenarios) // plan.parts) if plan.design else plan.scenarios, plan.swept

    def notices(self, survey: Survey) -> Iterator[Notice]:
        """The rule's warnings about a run."""
        return iter(())

    def precision(self) -> PrecisionReport | None:
        return None

    def _one_lane_count(self, options: RunOptions) -> int | None:
        if options.lanes is not None and len(options.lanes) != 1:
            raise InputError("only a study takes several numbers of lanes: give one, or use `parallel-regen study`")
        return options.lanes[0] if options.lanes else None

    def _counted_lanes(self, options: RunOptions) -> int:
        """Without a budget, only a series has more than one lane."""
        lanes = self._one_lane_count(options) or 1
        if lanes > 1 and not self.plan.model.series:
            raise InputError(
                f"{flag(self.option)} uses one lane, dealt out to the workers: leave out --lanes, or use --budget"
            )
        return lanes

    def _check_growth(self, old: float, new: float) -> None:
        if new < old:
            raise InputError(f"{flag(self.option)} {new:g} is below the run's {old:g}: a run can only grow")
