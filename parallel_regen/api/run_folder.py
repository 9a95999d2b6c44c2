"""From a request to a run's folder: making a new one, or taking up one that exists."""

from __future__ import annotations

import dataclasses
import datetime
import hashlib
import re
import secrets
from pathlib import Path

from .. import files
from .._version import __version__
from ..backends.execution import folder_of
from ..engine.checks.agreement.with_records import (
    check_against_records,
    check_reading,
    check_running_program,
    has_converted_settings,
)
from ..engine.checks.stored_model import check_unchanged
from ..engine.lane_loop.program import Program
from ..engine.messages import Aside
from ..engine.planning import compiling, grouping, list_trial, pilot, sampling, sensitivity
from ..engine.planning.compiling import Prepared
from ..engine.planning.new_plan import Drafts, request_of
from ..engine.worker.hosting import reseeding
from ..errors import InputError, resume_command
from ..notices import Notice
from ..options.running import RunOptions
from ..report.display import Display
from ..rules import rule_of
from ..simulator.definition import PYTHON, Model
from ..simulator.settings import objects
from ..store import notes, plan_file
from ..store.folder import RunFolder
from ..store.plan import Plan
from ..store.survey import Survey


def default_folder(name: str) -> Path:
    safe = re.sub(r"[^\w.-]+", "_", name)[:60].lstrip(".-")
    return Path("runs") / f"{safe}-{datetime.datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"


def _holds_run(folder: Path) -> bool:
    """False if the folder is absent or empty. One that holds anything but a run is refused."""
    # Another task may store its plan at any moment, first under a hidden name. So list first, and then look for it.
    visible = [path for path in files.listing(folder, "[!.]*") if path.name != "lost+found"]
    if files.exists(folder / "plan.json"):
        return True
    is_file = files.exists(folder) and not files.retrying(folder.is_dir)
    if is_file or visible:
        raise InputError(f"--out {folder} exists and is not an empty folder: choose a new one")
    return False


def _differences(draft: Plan, stored: Plan, options: RunOptions) -> list[str]:
    """The names of what the draft asks for that the stored run did not. What the user left open may be anything.

    An array's tasks may leave the seed and the lanes to whichever of them comes first.
    """
    # With no estimands named, they are the means of whatever a trial happened to see the model return.
    means_of_all = draft.model.layout.every_mean and stored.model.layout.every_mean
    draft = dataclasses.replace(
        draft,
        model=dataclasses.replace(draft.model, estimands=stored.model.estimands) if means_of_all else draft.model,
        group=draft.group or stored.group,
        seed=stored.seed if options.seed is None and options.task else draft.seed,
        lanes=draft.lanes if options.lanes else stored.lanes,
    )
    asked_now = request_of(draft)
    asked_before = request_of(stored)
    # An earlier release stored a tuple or an array as a list, and so has no object to compare with.
    if stored.release != __version__ and not stored.scenarios.objects:
        del asked_now["settings"]
    return [key for key in asked_now if asked_now[key] != asked_before.get(key)]


def existing(folder: Path, drafts: Drafts, aside: Aside) -> Plan | None:
    """The stored plan, if `folder` holds this very run: a requeued job, or another task of the same array."""
    if not _holds_run(folder):
        return None
    stored = plan_file.load(folder)
    draft = drafts.plan(compiling.for_stored(drafts.model, drafts.options, stored), aside)
    if differences := _differences(draft, stored, drafts.options):
        raise InputError(
            f"--out {folder} already holds another run (it differs in: {', '.join(differences)}). Choose a new "
            f"folder, or carry that run on with: {resume_command(folder)}"
        )
    return stored


def _group(program: Program, plan: Plan, aside: Aside) -> int:
    """How many replications are summed in a record."""
    if plan.group:
        return plan.group
    if plan.design:
        return aside(lambda control: sensitivity.group_for(program, plan, control)) or 1
    if not pilot.is_needed(plan):
        return grouping.group_for(plan, plan.replications)
    return aside(lambda control: pilot.choose_group(program, plan, control)) or 1


def _warn(folder: Path, notices: list[Notice]) -> None:
    for notice in notices:
        notes.warn(folder, notice)
        Display().note(str(notice))


def _check_model(folder: Path, plan: Plan, model: Model, *, extended: bool = False) -> None:
    """Refuse a model that has changed. A lesser difference is warned of, if there is work left that it could touch."""
    notices = check_unchanged(folder, plan, model)
    for name, stored_objects in plan.scenarios.objects.items():
        for stored in stored_objects:
            objects.restored(name, stored, model.home)  # raises now, and not in a worker, if it cannot be restored
    if notices and (extended or plan.tasks > 1 or not Survey(RunFolder(folder), plan).complete):
        _warn(folder, notices)


def take_up(folder: Path, plan: Plan, model: Model, aside: Aside, *, extended: bool = False) -> Plan:
    """The plan by which a stored run is carried on, if this is still its model."""
    _check_model(folder, plan, model, extended=extended)
    if not plan.model.layout.older:
        return plan
    # The plan of an earlier release does not say which settings the model needs as arrays.
    return list_trial.settled(model, plan, aside, lambda notice: _warn(folder, [notice]), Display().note)


def check_program(
    folder: Path, plan: Plan, task: int | None, program: Program, aside: Aside, *, extended: bool = False
) -> None:
    """Before a stored run grows: a user's compiled model must give its stored records, and its Python's numbers.

    A program that stays running should give them too. A model in plain Python must not take or return what the release
    that began the run misread.
    """
    may_be_misread = program.model.kind == PYTHON and plan.model.layout.older
    if not ((program.model.is_users_python and program.compiled) or may_be_misread or program.model.start):
        return
    # After an upgrade, a task that has stored nothing yet must still not add to what the others have.
    survey = Survey(folder_of(folder, plan, task if plan.release == __version__ else None), plan)
    if not extended and survey.complete:
        return
    if may_be_misread:
        with reseeding(program.model, plan):
            check_reading(program, survey, aside)
            if has_converted_settings(program.model, plan):
                _warn(folder, check_against_records(program, survey, aside))
        return
    if survey.plan is not plan:  # the model has returned new outputs since the run began
        plan = survey.plan
        program = Program(program.model, plan)
    check = check_running_program if program.model.start else check_against_records
    _warn(folder, check(program, survey, aside))
    if program.model.is_users_compiled:
        from ..engine.checks.agreement.with_python import check_against_python  # which needs numba

        _warn(folder, check_against_python(program, plan, aside))


def _with_sampling_chosen(drafts: Drafts, prepared: Prepared, aside: Aside) -> Prepared:
    """For `--sampling auto`. The checks of the model hold for points too, unless those change how it is run."""
    model = compiling.drawing_from_stream(prepared.program.model)
    plan = prepared.plan.with_sampling(method="sobol")
    program = Program(model, plan)
    with reseeding(model, plan):
        chosen = aside(lambda control: sampling.choose(program, plan, control))
    drafts.sampling = chosen or dataclasses.replace(drafts.sampling, reason="the pilot failed")
    prepared = prepared._replace(plan=dataclasses.replace(plan, sampling=drafts.sampling))
    if not prepared.plan.is_sobol:
        return prepared
    if model.redirects != prepared.program.model.redirects or plan.model.layout.cuts:
        return compiling.prepare(drafts, aside, lambda remark: None)
    return prepared._replace(program=program)


def prepare(drafts: Drafts, aside: Aside) -> Prepared:
    """Compile, check and examine the model of a new run, and say what was found."""
    prepared = compiling.prepare(drafts, aside, Display().note)
    if drafts.sampling.asked == "auto" and not drafts.sampling.reason:
        prepared = _with_sampling_chosen(drafts, prepared, aside)
    for notice in prepared.notices:
        Display().note(str(notice))
    return prepared


def create(folder: Path, prepared: Prepared, aside: Aside) -> Plan | None:
    """Settle the group if that was left to us, and store the plan. None if another task of the array was first."""
    program, plan, notices = prepared
    source_hash = hashlib.sha256(repr(plan.model.parts.get("values", plan.model.name)).encode()).hexdigest()
    plan = plan.with_model(source_hash=source_hash)
    with reseeding(program.model, plan):
        plan = rule_of(plan).started(_group(program, plan, aside))
        if plan.has_points and plan.group > 1:
            noted = aside(lambda control: sampling.with_single_points(program, plan, control))
            plan = dataclasses.replace(plan, sampling=noted or plan.sampling)
    if not plan_file.create(folder, plan):
        return None
    for notice in notices:
        notes.warn(folder, notice)
    return plan_file.load(folder)
