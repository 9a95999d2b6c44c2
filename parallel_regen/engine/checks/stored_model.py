"""Finding a stored run's model again, and deciding whether it is still the same one."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
from pathlib import Path

from ... import files
from ...errors import Error, InputError
from ...notices import Notice
from ...provenance import data_files
from ...provenance.data_files import Opened
from ...provenance.users_code import file_hash
from ...simulator import identity, loading
from ...simulator.definition import Model
from ...store import notes
from ...store.folder import RunFolder
from ...store.plan import Json, Plan
from ...streams import addressed

_RECORDED = 100  # data files that workers add to those of the plan; each task of an array reads them all
_NAMED = 6  # changes in one message


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more


def reloaded_model(folder: RunFolder, plan: Plan, given: loading.Reference | None) -> Model:
    """A stored run's model as it is today."""
    if plan.streams != addressed.SCHEME:
        raise InputError(f"{folder.path} uses the random streams {plan.streams!r}: upgrade parallel_regen to run it")
    model = loading.reload(plan.model.origin, folder.path) if given is None else loading.load(given)
    return plan.model.applied_to(model)


def _changed_error(folder: Path, plan: Plan, what: str) -> InputError:
    return InputError(
        f"the source of the model {plan.model.name} has changed since {folder} began, in {what}. Its old and new "
        "replications would not be one sample: restore that, or start a new run"
    )


def check_before_loading(folder: Path, plan: Plan) -> None:
    """Loading a model executes its file, so one that has changed is refused unread."""
    stored_hash = plan.model.origin.get("file_hash")
    file = loading.source_of(plan.model.origin, folder)
    if stored_hash and file and os.access(file, os.R_OK) and file_hash(file) != stored_hash:
        raise _changed_error(folder, plan, f"the file {file}")


def to_be_executed(folder: Path, plan: Plan) -> list[str]:
    """What carrying a run on will execute because its plan says so."""
    origin = plan.model.origin
    code = []
    if file := loading.source_of(origin, folder):
        code.append(f"the file {file}")
    elif "module" in origin:
        code.append(f"the module {origin['module']}")
    elif "table" in origin:
        table = origin["table"]
        code += [f"the {kind} {json.dumps(table[kind])}" for kind in ("command", "library") if kind in table]
    return code + [f"the stored pickles of the setting {name}" for name in plan.scenarios.objects]


def _same_file(model: Model, plan: Plan) -> bool:
    """A model that was named by its file is held to all of that file. One from a script is not."""
    before, now = plan.model.origin.get("file_hash"), model.origin.get("file_hash")
    return not before or not now or before == now


def _news_of_files(plan: Plan, model: Model, opened: Opened) -> tuple[list[Json], set[str]]:
    """The entries of the data and modules that were read and the plan lacks, and its files that prove to be output."""
    known = plan.model.parts["files"] + plan.model.parts["sources"]
    known_paths = {entry["beside"] for entry in known}
    home = identity.home_of(model)

    def new(paths: set[str]) -> set[str]:
        return {path for path in paths.copy() if os.path.relpath(path, home) not in known_paths}

    data = Opened(new(opened.read), opened.written, opened.began).data()
    read = data_files.entries([*sorted(new(opened.modules)), *data][:_RECORDED], home)
    written = {os.path.relpath(path, home) for path in opened.written.copy()} & known_paths
    for entry in known:
        if entry["guessed"] and data_files.changed_since(data_files.located(entry, home), opened.began):
            written.add(entry["beside"])
    return read, written


def record_files(folder: Path, plan: Plan, model: Model, opened: Opened) -> None:
    """Record what a worker has learnt of the model's files. A note is named by its content, so none is there twice."""
    read, written = _news_of_files(plan, model, opened)
    news = [{"written": [name]} for name in written] + [{"read": [entry]} for entry in read]
    room = _RECORDED - len(files.listing(folder / "inputs", "*.json")) if news else 0
    for text in map(json.dumps, news[: max(len(written), room)]):
        path = folder / "inputs" / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.json"
        if not files.exists(path):
            files.make_folder(path.parent)
            files.write_text(path, text)


def _data_files(folder: Path, plan: Plan) -> list[Json]:
    """Those of the plan and those that workers have recorded, without any that proved to be output."""
    entries = list(plan.model.parts["files"])
    written: set[str] = set()
    for text in files.contents(folder / "inputs", "[!.]*.json"):
        with contextlib.suppress(ValueError, AttributeError, TypeError):
            content = json.loads(text)
            entries += content.get("read", [])
            written.update(content.get("written", []))
    distinct = {(entry["beside"], entry["hash"]): entry for entry in entries}
    return [entry for entry in distinct.values() if entry["beside"] not in written]


def _matches_format_1(model: Model, plan: Plan) -> bool:
    """A plan of format 1 has no parts, only one hash of them all."""
    if not plan.legacy:
        return False
    from ...older.fingerprint import source_hash

    return source_hash(model) == plan.model.source_hash


def changes_of(folder: Path, plan: Plan, model: Model) -> identity.Changes:
    before, now = plan.model.origin, model.origin
    parts = plan.model.parts
    if "built_in" in before and "built_in" in now:  # a built-in's numbers are part of the format
        return identity.Changes([] if before["built_in"] == now["built_in"] else ["the built-in"])
    if parts:
        changes = identity.changes(parts, model, edited=list(identity.changed_files(parts["sources"], model)))
        changes.changed += identity.changed_files(_data_files(folder, plan), model)
    else:
        changes = identity.Changes([] if _matches_format_1(model, plan) else ["its code or data"])
    if not _same_file(model, plan):
        changes.changed.append(f"the file {now.get('file') or now['module']}")
    return changes


def described(changes: identity.Changes) -> str:
    return _listed(changes.changed + changes.values)


def _notices(plan: Plan, model: Model, changes: identity.Changes) -> list[Notice]:
    """What may change the numbers a little, or which numbers are drawn, but not their law."""
    notices = []
    if changes.rounded:
        message = (
            f"the nodes or sessions of this run differed in the last bits of {_listed(changes.rounded)}, as CPU types "
            "do. The estimates hold, but a replication may not replay exactly: to avoid it, load the values from a file"
        )
        notices.append(Notice("nodes-differ", message))
    before = plan.provenance.get("versions", {}) | plan.model.parts.get("libraries", {})
    now = identity.library_versions(before.keys() - {"parallel_regen", "h5py", "llvmlite"})
    now |= {name: version for name, version in model.origin.get("versions", {}).items() if name in before}
    moved = [f"{name} {now[name]} (it began with {before[name]})" for name in now if now[name] != before[name]]
    if moved:
        message = (
            f"part of this run used {_listed(moved)}. The estimates hold unless that changed the model, but a "
            "replication may not replay exactly: to avoid it, keep one environment for a run"
        )
        notices.append(Notice("versions-differ", message))
    return notices


def check_unchanged(folder: Path, plan: Plan, model: Model) -> list[Notice]:
    """Refuse a model that would not give the numbers that it gave before. Returns the warnings for one that would."""
    changes = changes_of(folder, plan, model)
    if changes.changed or changes.values:
        raise _changed_error(folder, plan, described(changes))
    return _notices(plan, model, changes)


def check_copy(folder: Path, plan: Plan, model: Model) -> None:
    """For a worker that loads the model for itself. The coordinator has read the files, so this reads none."""
    changes = identity.changes(plan.model.parts, model) if plan.model.parts else identity.Changes()
    if changes.changed or not _same_file(model, plan):
        what = _listed(changes.changed) if _same_file(model, plan) else "file"
        raise Error(
            f"its copy of the model's {what} differs from the coordinator's: use one file on a shared file system"
        )
    notices = _notices(plan, model, changes)
    if changes.values:
        message = (
            f"the workers of this run held different values of {_listed(changes.values)}. If the results depend on "
            "that, they mix different models: compute it from a fixed seed, or load it from a file"
        )
        notices.append(Notice("nodes-differ", message))
    for notice in notices:
        notes.warn(folder, notice)
