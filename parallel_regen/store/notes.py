"""What a run learns as it goes, beside its records: warnings, and scenarios that failed. Each note is a small file."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import json
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from .. import files
from ..notices import Notice
from ..simulator.definition import COMPILED, TRANSLATED
from .plan import Plan
from .scenarios import scenario_label


@dataclass(frozen=True, order=True)
class FailedScenario:
    point: int  # the scenario's number, under the name that stored notes give it
    lane: int
    replication: int
    what: str
    crash: bool = False


@dataclass(frozen=True)
class Notes:
    warnings: list[Notice] = field(default_factory=list)
    failed: list[FailedScenario] = field(default_factory=list)  # in order, and one for each such scenario

    def to_text(self) -> str:
        return json.dumps(dataclasses.asdict(self))


def replay_command(plan: Plan, folder: object, lane: object, replication: object, scenario: object, crash: bool) -> str:
    """A crash in compiled code leaves no traceback, so it is best replayed as Python."""
    command = f"parallel-regen replay {folder} {lane} {replication}"
    if len(plan.scenarios) > 1:
        command += f" --point {scenario}"
    return f"{command} --python" if crash and plan.model.kind in (COMPILED, TRANSLATED) else command


def failure_text(failed: FailedScenario, plan: Plan, folder: Path) -> str:
    where = f"lane {failed.lane}, replication {failed.replication}"
    if label := plan.label(failed.point):
        where += f" at {label}"
    if plan.inputs:
        varied = plan.varied_at(failed.point, failed.lane, failed.replication)
        where += f", with {scenario_label(varied, list(varied))[:2000]}"
    replay = replay_command(plan, shlex.quote(str(folder)), failed.lane, failed.replication, failed.point, failed.crash)
    what = failed.what
    if plan.model.kind == TRANSLATED:
        what += "\nIf it fails only when compiled, which a replay with --python shows, start a run with --compile no"
    return f"the model {plan.model.name} failed in {where}: {what}\nRun it again alone with: {replay}"


def from_texts(texts: Iterable[str | bytes]) -> Notes:
    warnings: list[Notice] = []
    failed: list[FailedScenario] = []
    for text in texts:
        with contextlib.suppress(ValueError, TypeError, KeyError):
            content = json.loads(text)
            warnings += [Notice(**fields) for fields in content["warnings"]]
            failed += [FailedScenario(**fields) for fields in content["failed"]]
    earliest = {failure.point: failure for failure in sorted(failed, reverse=True)}
    return Notes(list(dict.fromkeys(warnings)), sorted(earliest.values()))


def load(folder: Path) -> Notes:
    return from_texts(files.contents(folder / "notes", "[!.]*.json"))


def _write(folder: Path, kind: str, notes: Notes) -> None:
    """A note is named by its content, so that the tasks of an array, or a second resume, do not repeat it."""
    text = notes.to_text()
    path = folder / "notes" / f"{kind}-{hashlib.sha256(text.encode()).hexdigest()[:16]}.json"
    if not files.exists(path):
        files.make_folder(path.parent)
        files.write_text(path, text)


def warn(folder: Path, notice: Notice) -> None:
    """Store a warning, which every later analysis repeats."""
    _write(folder, "warning", Notes(warnings=[notice]))


def set_aside(folder: Path, failed: list[FailedScenario]) -> None:
    if failed:
        _write(folder, "failed", Notes(failed=failed))


def forget_failures(folder: Path) -> None:
    """Have the scenarios that failed tried again."""
    for path in files.listing(folder / "notes", "failed-*.json"):
        files.remove(path)
