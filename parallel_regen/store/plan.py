"""The plan: all that defines a run. It is written once; a later, larger target is an amendment to it."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypedDict

import numpy as np

from ..options.requirements import Requirement
from ..options.values import LEVEL
from ..simulator.definition import AS_MACHINE_CODE, COMPILED, PYTHON, TRANSLATED, Model
from ..simulator.estimands.expression import Estimand, of_setting, parse
from ..simulator.results.layout import Layout
from ..streams.varied.addressing import InputSource
from ..streams.varied.design import A, Design
from ..streams.varied.inputs import Input, values_from
from .scenarios import Scenarios

FORMAT = 3  # a release refuses a plan with a field that it does not know, so a new field needs a new format
REAL_CLOCKS = ("wall", "cpu")
Json = dict[str, Any]


@dataclass(frozen=True)
class ModelInfo:
    name: str
    kind: str
    series: bool
    estimands: dict[str, str]
    layout: Layout
    source_hash: str
    origin: Json  # how to load it again
    checkpointed: bool = False  # whether it is a series whose state is stored
    arrays: list[str] | None = None  # the settings that are passed as arrays, if that matters: see Model.keywords
    parts: Json = field(default_factory=dict)  # what it was made of when the run began, to name what has changed
    needs_arrays: bool = False  # whether it fails on those as lists
    takes_rng: bool = True
    redirects: bool = False  # whether, as plain Python, it has the global generators draw from the stream

    @property
    def compiled(self) -> bool:
        return self.kind in AS_MACHINE_CODE

    def applied_to(self, model: Model) -> Model:
        """A model that was loaded again, on the path that all of the run takes."""
        if not (model.is_users_python and self.kind in (COMPILED, TRANSLATED, PYTHON)):
            return model
        return model.taking_rng(self.takes_rng).on_path(self.kind, redirects=self.redirects)

    @property
    def outputs(self) -> list[str]:
        """Those that are single numbers."""
        return self.layout.outputs


@dataclass(frozen=True)
class Sampling:
    """Where the replications' draws come from."""

    asked: str = "random"
    method: str = "random"  # or "sobol"
    grows: bool = False  # whether 32 sets share all the replications; if not, each record is a set
    mirrors: list[list[float]] = field(default_factory=list)  # as in streams/points/sets.py
    reason: str = ""  # for the choice that `auto` made
    # What sums of points do not show, by estimand, for the first scenarios: the variance from one random replication,
    # and the largest jump in one replication's result.
    variances: list[dict[str, float]] = field(default_factory=list)
    jumps: list[dict[str, float]] = field(default_factory=list)


class Amendment(TypedDict, total=False):
    """A change to a plan."""

    budget: float
    replications: int  # at every scenario
    counts: list[tuple[int, list[int]]]  # new counts, each with its scenarios; the other scenarios keep theirs
    rule: str
    terms: Json
    sequential: bool
    verdict: str | None
    tasks: int


@dataclass(frozen=True, eq=False)
class Plan:
    model: ModelInfo
    seed: int
    streams: str
    scenarios: Scenarios
    swept: list[str]
    clock: str | None  # None: a fixed count in which each replication costs 1
    group: int
    tasks: int
    checkpoint: float  # seconds between two saves
    sampling: Sampling = Sampling()
    inputs: tuple[Input, ...] = ()  # of --vary
    design: Design | None = None  # of --sensitivity, whose parts are then among the scenarios
    first_task: int = 0  # the number by which the user knows task 0
    lanes: int = 1
    overrun: str = "finish"
    fraction: float = 0.1  # of the lanes, which `preselected` lets overrun
    level: float = LEVEL
    objective: tuple[str, bool] | None = None  # the estimand or setting that says which is best, and whether it is high
    requirements: tuple[Requirement, ...] = ()  # that the best must meet
    labels: list[str] = field(default_factory=list)  # the scenarios' attributes that tell them apart in an export
    rule: str = ""  # the stop rule's name, and its own terms, which only it reads
    terms: Json = field(default_factory=dict)
    sequential: bool = False  # whether the rule looks at what is stored, and may ask for more, until it gives a verdict
    verdict: str | None = None
    # Without a budget: the replications of a lane that were wanted at first, and after each change. An entry has a
    # count for each scenario, or one for all.
    history: tuple[np.ndarray, ...] = ()
    legacy: bool = False  # it began in format 1, and keeps that release's ways wherever they decide its numbers
    provenance: Json = field(default_factory=dict)
    id: str = ""
    amendments: int = 0

    @cached_property
    def counts(self) -> np.ndarray:
        """The replications now wanted of a lane of each scenario; 0 under a budget."""
        return np.broadcast_to(self.history[-1] if self.history else 0, len(self.scenarios))

    @cached_property
    def records(self) -> np.ndarray:
        """The same in records. The last may hold fewer than `group` replications."""
        return -(-self.counts // max(1, self.group))

    @property
    def replications(self) -> int:
        """The largest count."""
        return int(self.counts.max())

    def estimand(self, name: str) -> Estimand:
        """One of the run's own estimands, or else the setting of this name."""
        if name not in self.model.estimands:
            return of_setting(name)
        return parse(name, self.model.estimands[name], self.model.layout.variables, settings=self.scenarios.numeric)

    @cached_property
    def estimands(self) -> list[Estimand]:
        """The run's own, but for those that the settings alone give."""
        return [g for g in map(self.estimand, self.model.estimands) if not g.is_exact]

    def estimands_at(self, scenario: int) -> list[Estimand]:
        return [g.at(self.scenarios[scenario].settings) if g.slots else g for g in self.estimands]

    @property
    def columns(self) -> list[str]:
        return self.model.layout.columns

    @property
    def format(self) -> int:
        """Of the files that are added to the run. One that an earlier release began stays readable by release 1.1."""
        return 2 if self.model.layout.older else FORMAT

    @property
    def release(self) -> str | None:
        """Of parallel_regen, when the run began."""
        return self.provenance.get("versions", {}).get("parallel_regen")  # type: ignore[no-any-return]

    @property
    def is_sobol(self) -> bool:
        return self.sampling.method == "sobol"

    @property
    def has_points(self) -> bool:
        """Whether the model's own draws take them. In a design, the inputs do."""
        return self.is_sobol and not self.design

    @property
    def parts(self) -> int:
        """The calls of the model for each replication of a scenario."""
        return self.design.parts if self.design else 1

    @property
    def inputs_shared_by(self) -> int:
        """How many consecutive replications have the same varied settings."""
        return max(1, self.group) if self.design else 1

    def input_source(self, scenario: int) -> InputSource:
        row = self.design.row_and_stream(self.scenarios[scenario].part)[0] if self.design else A
        return InputSource(self.inputs, self.seed, row, by_points=self.is_sobol and self.design is not None)

    def varied_at(self, scenario: int, lane: int, replication: int) -> dict[str, Any]:
        """The values of the varied settings at an address."""
        number = replication // self.inputs_shared_by
        (numbers,) = self.input_source(scenario).between(lane, number, number + 1)
        return values_from(self.inputs, numbers[:, 0].tolist())

    @property
    def shares_sets(self) -> bool:
        """Whether many records make up each set of points, and so are not independent."""
        return self.is_sobol and self.sampling.grows

    @property
    def real_clock(self) -> bool:
        return self.clock in REAL_CLOCKS

    @property
    def overrunning(self) -> int:
        """The lanes below this one may finish a first record past t."""
        return {"never": 0, "preselected": math.ceil(self.fraction * self.lanes)}.get(self.overrun, self.lanes)

    def undecided(self, task: int | None = None) -> bool:
        """Whether this task's coordinator has yet to ask the rule for a verdict. One of several sees only its share."""
        return self.sequential and self.verdict is None and (task is None or self.tasks == 1)

    def with_model(self, **changes: Any) -> Plan:
        """The same plan, with these fields of its model replaced."""
        return dataclasses.replace(self, model=dataclasses.replace(self.model, **changes))

    def with_sampling(self, **changes: Any) -> Plan:
        return dataclasses.replace(self, sampling=dataclasses.replace(self.sampling, **changes))

    def label(self, number: int) -> str:
        return self.scenarios.label(number, self.swept)

    def amended(self, changes: Amendment) -> Plan:
        fields: dict[str, Any] = {
            key: value for key, value in changes.items() if key not in ("budget", "replications", "counts")
        }
        if "budget" in changes:
            fields["scenarios"] = self.scenarios.with_budget(changes["budget"])
        if "replications" in changes:
            fields["history"] = (*self.history, np.array([changes["replications"]]))
        if "counts" in changes:
            counts = self.counts.copy()
            for count, scenarios in changes["counts"]:
                counts[scenarios] = count
            fields["history"] = (*self.history, counts)
        return dataclasses.replace(self, **fields)
