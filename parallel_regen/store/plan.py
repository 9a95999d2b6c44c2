"""The plan: all that defines a run. It is written once; a later, larger target is a separate amendment file."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .. import files
from ..errors import InputError

FORMAT = 1
REAL_CLOCKS = ("wall", "cpu")
OVERRUNS = ("finish", "first", "never", "preselected")


@dataclass(frozen=True)
class ModelInfo:
    name: str
    kind: str
    series: bool
    outputs: list[str]
    estimands: dict[str, str]
    source_hash: str
    origin: dict[str, Any]
    cuts: bool  # whether each lane stores the part of record N + 1 that lies before t
    moments: list[str]  # outputs whose ∫ s·Y(s) ds is stored after the outputs


@dataclass(frozen=True)
class Point:
    """One scenario. All points have the same lanes and, but for a reference point, the same random numbers."""

    settings: dict[str, Any]
    budget: float | None = None
    role: str = "sweep"  # in a study also "stationary" (one path of length `span` a lane) and "reference"
    span: float | None = None
    time_average_bias: float | None = None  # E α1(t) - α, in a study of a Markov chain


@dataclass(frozen=True)
class Precision:
    target: float
    relative: bool
    level: float
    least: int
    max_replications: int
    max_seconds: float | None

    def __str__(self) -> str:
        return f"{self.target * 100:g}%" if self.relative else f"±{self.target:g}"


@dataclass(frozen=True)
class Study:
    lanes: list[int]
    repetitions: int
    level: float
    truth: dict[str, float]
    truth_source: dict[str, str]  # "exact" or "given"; an estimand with neither uses the reference point


@dataclass(frozen=True)
class Plan:
    model: ModelInfo
    seed: int
    streams: str
    points: list[Point]
    swept: list[str]
    lanes: int
    clock: str | None  # None: a fixed count in which each replication costs 1
    overrun: str
    fraction: float  # of the lanes, which `preselected` lets overrun
    group: int
    tasks: int
    checkpoint: float
    replications: int | None = None  # a lane's count; with a precision, the count being worked towards
    precision: Precision | None = None
    verdict: str | None = None  # how a precision ended: "reached", "count-cap" or "time-cap"
    study: Study | None = None
    provenance: dict[str, Any] = field(default_factory=dict)
    id: str = ""
    amendments: int = 0
    earlier: int = 0  # the count before the last amendment that changed it. It is worked out, never stored.

    @property
    def budgeted(self) -> bool:
        return self.points[0].budget is not None

    @property
    def columns(self) -> list[str]:
        return ["tau", *self.model.outputs, *(f"moment of {name}" for name in self.model.moments)]

    @property
    def records(self) -> int:
        """How many records a lane of fixed count has. The last may hold fewer than `group` replications."""
        return -(-(self.replications or 0) // self.group)

    @property
    def real_clock(self) -> bool:
        return self.clock in REAL_CLOCKS

    @property
    def overrunning(self) -> int:
        """The lanes below this one may finish a first record past t."""
        return {"never": 0, "preselected": math.ceil(self.fraction * self.lanes)}.get(self.overrun, self.lanes)

    def tests_precision(self, task: int | None) -> bool:
        """Whether this task's coordinator has a precision to test. One of several sees only its share."""
        return self.precision is not None and self.verdict is None and (task is None or self.tasks == 1)

    def request(self) -> dict[str, Any]:
        """What the user asked for, without what depends on when and where it was asked."""
        asked = dataclasses.asdict(self)
        for key in ("provenance", "id", "amendments", "earlier", "checkpoint", "verdict"):
            del asked[key]
        del asked["model"]["origin"]
        if self.precision:
            del asked["replications"]
        # Exact answers follow from the model, and their last bits may differ from one node to the next.
        for point in asked["points"]:
            del point["time_average_bias"]
        if self.study:
            given = [name for name, source in self.study.truth_source.items() if source == "given"]
            asked["study"]["truth"] = {name: self.study.truth[name] for name in given}
        return json.loads(json.dumps(asked))


def _digest(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


def _sealed(content: dict[str, Any]) -> str:
    return json.dumps(content | {"checksum": _digest(content)}, indent=1) + "\n"


def _unsealed(text: str | bytes, where: Path) -> dict[str, Any]:
    try:
        content = json.loads(text)
        version, checksum = content["format"], content.pop("checksum")
        if version > FORMAT:
            raise InputError(
                f"{where} has format {version}, and this release reads up to {FORMAT}: upgrade parallel_regen"
            )
        if checksum == _digest(content):
            return content | {"checksum": checksum}
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        pass
    raise InputError(f"{where} is damaged or was edited: restore it from a copy. A plan never changes")


def to_text(plan: Plan) -> str:
    stored = {key: value for key, value in dataclasses.asdict(plan).items() if value != "" and key != "earlier"}
    return _sealed({"format": FORMAT} | stored)


def from_text(text: str | bytes, where: Path) -> Plan:
    content = _unsealed(text, where)
    content.setdefault("id", content["checksum"])
    del content["format"], content["checksum"]
    try:
        content["model"] = ModelInfo(**content["model"])
        content["points"] = [Point(**point) for point in content["points"]]
        content["precision"] = content["precision"] and Precision(**content["precision"])
        content["study"] = content["study"] and Study(**content["study"])
        return Plan(**content)
    except (KeyError, TypeError) as error:
        raise InputError(f"{where} is not a plan of format {FORMAT}: {error}") from None


def create(folder: Path, plan: Plan) -> bool:
    """Write the plan, unless another process has just written one there."""
    files.make_folder(folder)
    try:
        files.write_text(folder / "plan.json", to_text(plan), exclusive=True)
    except FileExistsError:
        return False
    return True


def _amended(plan: Plan, changes: dict[str, Any]) -> Plan:
    fields: dict[str, Any] = {key: changes[key] for key in ("replications", "verdict") if key in changes}
    if "replications" in changes:
        fields["earlier"] = plan.replications or 0
    if "precision" in changes:
        fields["precision"] = changes["precision"] and Precision(**changes["precision"])
    if "budget" in changes:
        fields["points"] = [dataclasses.replace(point, budget=changes["budget"]) for point in plan.points]
    return dataclasses.replace(plan, amendments=plan.amendments + 1, **fields)


def _amendment(folder: Path, number: int) -> Path:
    return folder / "amendments" / f"{number:04}.json"


def load(folder: Path) -> Plan:
    """The plan, with its amendments applied."""
    path = folder / "plan.json"
    try:
        plan = from_text(path.read_bytes(), path)
        listed = len(list(_amendment(folder, 1).parent.glob("[0-9]*.json")))
        for number in range(1, listed + 1):
            path = _amendment(folder, number)
            changes = _unsealed(path.read_bytes(), path)
            if changes.get("plan") != plan.id:
                raise InputError(f"{path} belongs to another run: move it away")
            plan = _amended(plan, changes)
    except OSError as error:
        raise InputError(
            f"cannot read the run {folder}: {path.name}: {error.strerror}. Give a run's --out folder"
        ) from None
    return plan


def amend(folder: Path, plan: Plan, **changes: Any) -> Plan:
    """Record a change to `plan`, and return the plan as it now stands. Of two rival changes, the first wins."""
    if changes.get("precision"):
        changes["precision"] = dataclasses.asdict(changes["precision"])
    path = _amendment(folder, plan.amendments + 1)
    files.make_folder(path.parent)
    try:
        files.write_text(path, _sealed({"format": FORMAT, "plan": plan.id} | changes), exclusive=True)
    except FileExistsError:
        return load(folder)
    return _amended(plan, changes)
