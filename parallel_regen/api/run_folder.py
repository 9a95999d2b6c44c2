"""From a request to a run's folder: making a new one, or taking up one that exists."""

from __future__ import annotations

import dataclasses
import datetime
import re
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..engine import pilot
from ..engine.options import Options, with_group
from ..engine.program import Program
from ..errors import InputError, resume_command
from ..store import plan as plans
from ..store.plan import Plan


def default_folder(name: str) -> Path:
    safe = re.sub(r"[^\w.-]+", "_", name)[:60].lstrip(".-")
    return Path("runs") / f"{safe}-{datetime.datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"


def existing(folder: Path, plan: Plan, options: Options, shared: bool) -> Plan | None:
    """The stored plan, if `folder` holds this very run: a requeued job, or another task of the same array.

    `shared` tasks may leave the seed and the lanes to whichever of them comes first.
    """
    if not (folder / "plan.json").exists():
        # Another task's plan may be on its way, under a hidden name.
        visible = [path for path in folder.glob("[!.]*") if path.name != "lost+found"]
        if (folder.exists() and not folder.is_dir()) or (visible and not (folder / "plan.json").exists()):
            raise InputError(f"--out {folder} exists and is not an empty folder: choose a new one")
        if not visible:
            return None
    stored = plans.load(folder)
    open_choices: dict[str, Any] = {"group": plan.group or stored.group}
    if options.seed is None and shared:
        open_choices["seed"] = stored.seed
    if options.lanes is None and not plan.study:
        open_choices["lanes"] = stored.lanes
    asked, held = dataclasses.replace(plan, **open_choices).request(), stored.request()
    if differences := [key for key in asked if asked[key] != held[key]]:
        what = ", ".join({"points": "budget or settings"}.get(key, key) for key in differences)
        raise InputError(
            f"--out {folder} already holds another run (it differs in: {what}). Choose a new folder, "
            f"or carry that run on with: {resume_command(folder)}"
        )
    return stored


def settle(program: Program, plan: Plan, aside: Callable[..., int | None]) -> Plan:
    """Choose the group, if that was left to us."""
    if plan.group:
        return with_group(plan, plan.group)
    if not pilot.needs_pilot(plan):
        return with_group(plan, pilot.group_for(plan, plan.replications or 0))
    return with_group(plan, aside(lambda control: pilot.choose_group(program, plan, control)) or 1)


def create(
    folder: Path, program: Program, plan: Plan, options: Options, shared: bool, aside: Callable[..., int | None]
) -> Plan:
    if plans.create(folder, settle(program, plan, aside)):
        return plans.load(folder)
    return existing(folder, plan, options, shared) or plans.load(folder)
