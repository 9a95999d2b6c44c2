"""A plan and its amendments as JSON files, each sealed by a checksum."""

from __future__ import annotations

import dataclasses
import hashlib
import itertools
import json
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import cast

import numpy as np

from .. import files
from ..errors import InputError
from ..options.requirements import Requirement
from ..simulator.results import forms
from ..simulator.results.layout import Layout
from ..streams.varied.design import Design
from ..streams.varied.inputs import Drawn, Input
from .plan import FORMAT, Amendment, Json, ModelInfo, Plan, Sampling
from .scenarios import Scenarios


def _digest(content: Json) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


def _sealed(content: Json) -> str:
    """A key a line. Indenting further would put each of a million settings on a line of its own."""
    sealed = {"format": FORMAT} | content
    sealed["checksum"] = _digest(sealed)
    return "{\n" + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in sealed.items()) + "\n}\n"


def _unsealed(text: str | bytes, where: Path) -> tuple[int, str, Json]:
    """The format, the checksum, and the rest."""
    try:
        content = json.loads(text)
        version, checksum = content["format"], content.pop("checksum")
        if version > FORMAT:
            raise InputError(
                f"{where} has format {version}, and this release reads up to {FORMAT}: upgrade parallel_regen"
            )
        if checksum == _digest(content):
            return content.pop("format"), checksum, content
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        pass
    raise InputError(f"{where} is damaged or was edited: restore it from a copy. A plan never changes")


def _format_1() -> ModuleType:
    """The reader of that format, which is loaded only for a run that has it."""
    from ..older import format_1

    return format_1


def _input_json(one: Input) -> Json:
    content = {field.name: getattr(one, field.name) for field in dataclasses.fields(one)}  # asdict would copy a table
    return content | {"settings": list(map(dataclasses.asdict, one.settings))}


def _input_from(content: Json) -> Input:
    content["settings"] = [Drawn(**setting) for setting in content["settings"]]
    return Input(**content)


def to_json(plan: Plan) -> Json:
    """The format's word for the scenarios is `points`."""
    names = [field.name for field in dataclasses.fields(plan)]
    content = {"points" if name == "scenarios" else name: getattr(plan, name) for name in names}
    content["model"] = dataclasses.asdict(plan.model)
    content["model"]["layout"]["forms"] = forms.to_json(plan.model.layout.forms)
    content["sampling"] = dataclasses.asdict(plan.sampling)
    content["requirements"] = list(map(dataclasses.asdict, plan.requirements))
    content["points"] = {
        "size": len(plan.scenarios),
        "settings": plan.scenarios.settings,
        "attributes": plan.scenarios.attributes,
        "varied": plan.scenarios.varied,
    }
    content["inputs"] = [_input_json(one) for one in plan.inputs]
    content["history"] = [counts.tolist() for counts in plan.history]
    if not plan.id:
        del content["id"]
    return content


def to_text(plan: Plan) -> str:
    return _sealed(to_json(plan))


def from_text(text: str | bytes, where: Path) -> Plan:
    version, checksum, content = _unsealed(text, where)
    content.setdefault("id", checksum)
    try:
        if version == 1:
            return cast(Plan, _format_1().plan(content))
        layout = content["model"]["layout"]
        layout["forms"] = forms.from_json(layout.get("forms", {}))
        content["model"] = ModelInfo(**content["model"] | {"layout": Layout(**layout)})
        content["scenarios"] = Scenarios(**content.pop("points"))
        content["history"] = tuple(map(np.array, content["history"]))
        content["sampling"] = Sampling(**content.get("sampling", {}))
        content["objective"] = content["objective"] and tuple(content["objective"])
        content["requirements"] = tuple(Requirement(**one) for one in content.get("requirements", ()))
        content["inputs"] = tuple(map(_input_from, content.get("inputs", ())))
        content["design"] = Design(*content["design"]) if content.get("design") else None
        return Plan(**content)
    except (KeyError, TypeError) as error:
        raise InputError(f"{where} is not a plan of format {version}: {error}") from None


def create(folder: Path, plan: Plan) -> bool:
    """Write the plan, unless another process has just written one there."""
    files.make_folder(folder)
    try:
        files.write_text(folder / "plan.json", to_text(plan), exclusive=True)
    except FileExistsError:
        return False
    return True


def amendment_path(folder: Path, number: int) -> Path:
    return folder / "amendments" / f"{number:04}.json"


def _applied(plan: Plan, changes: Amendment) -> Plan:
    return dataclasses.replace(plan.amended(changes), amendments=plan.amendments + 1)


def _with_next_amendment(plan: Plan, path: Path) -> Plan:
    version, _, changes = _unsealed(files.read_bytes(path), path)
    if changes.pop("plan", None) != plan.id:
        raise InputError(f"{path} belongs to another run: move it away")
    return _applied(plan, _format_1().amendment(changes) if version == 1 else cast(Amendment, changes))


def load(folder: Path) -> Plan:
    """The plan, with its amendments applied. A listing may lag, so it serves only to show a gap among them."""
    path = folder / "plan.json"
    try:
        plan = from_text(files.read_bytes(path), path)
        listed = len(files.listing(folder / "amendments", "[0-9]*.json"))
        for number in itertools.count(1):
            path = amendment_path(folder, number)
            if number > listed and not files.exists(path):
                break
            plan = _with_next_amendment(plan, path)
    except OSError as error:
        raise InputError(
            f"cannot read the run {folder}: {path.name}: {error.strerror}. Give a run's --out folder"
        ) from None
    return plan


def _record(folder: Path, plan: Plan, changes: Amendment) -> bool:
    """False if another process has amended this plan first."""
    path = amendment_path(folder, plan.amendments + 1)
    files.make_folder(path.parent)
    try:
        files.write_text(path, _sealed({"format": plan.format, "plan": plan.id} | dict(changes)), exclusive=True)
    except FileExistsError:
        return False
    return True


def amend(folder: Path, plan: Plan, changes: Amendment) -> Plan:
    """Record a change to `plan`, and return the plan as it now stands. Of two rival changes, the first wins."""
    if not changes:
        return plan
    return _applied(plan, changes) if _record(folder, plan, changes) else load(folder)


def insist(folder: Path, plan: Plan, changes_to: Callable[[Plan], Amendment]) -> Plan:
    """Like `amend`, for a change that must be made: if a rival is first, it is worked out again after the rival's."""
    while changes := changes_to(plan):
        if _record(folder, plan, changes):
            return _applied(plan, changes)
        plan = load(folder)
    return plan
