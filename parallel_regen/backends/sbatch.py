"""Slurm's options, and the scripts that `submit` writes. Users' text is quoted, never interpreted."""

from __future__ import annotations

import dataclasses
import re
import shlex
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .. import limits
from ..durations import seconds
from ..engine.options import whole
from ..errors import InputError, unknown

_OWNED = ("--array", "-a", "--wrap", "--signal", "--parsable")
_SHARED_WITH_AGGREGATION = re.compile(r"(--(qos|reservation|constraint|wckey|comment|export|mail-user)\b|-[qC])")


@dataclass(frozen=True)
class SlurmOptions:
    array: int | None = None
    mpi: int | None = None  # ranks of one MPI job, in place of an array
    nodes: int | None = None
    launcher: str = "srun"
    partition: str | None = None
    account: str | None = None
    time: str | None = None
    memory: str | None = None
    cores: int = 1
    throttle: int | None = None
    requeues: int = 10
    setup: list[str] = field(default_factory=list)
    sbatch: list[str] = field(default_factory=list)


def _time(value: Any) -> str:
    """Slurm's own forms pass as they are, so a bare number is minutes."""
    text = str(value).strip()
    if re.fullmatch(r"(\d+-)?\d+(:\d+){0,2}", text) and re.search("[1-9]", text):
        return text
    minutes = -(-int(seconds(value, "time") + 0.999) // 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:00"


def _minutes(text: str) -> float:
    days, _, clock = text.rpartition("-")
    parts = list(map(int, clock.split(":")))
    units = (60, 1, 1 / 60) if days or len(parts) == 3 else (1, 1 / 60)
    return 1440 * int(days or 0) + sum(part * unit for part, unit in zip(parts, units, strict=False))


def checked(given: Mapping[str, Any]) -> SlurmOptions:
    names = [item.name for item in dataclasses.fields(SlurmOptions)]
    values: dict[str, Any] = {}
    for name, value in given.items():
        if name not in names:
            raise unknown("Slurm option", name, names)
        if value is None:
            continue
        if name in ("setup", "sbatch"):
            values[name] = [str(line) for line in (value if isinstance(value, list | tuple) else [value])]
        elif name in ("array", "mpi", "nodes", "cores", "throttle", "requeues"):
            values[name] = whole(name, value, limits.TASKS, {"requeues": 0, "mpi": 2}.get(name, 1))
        else:
            values[name] = _time(value) if name == "time" else str(value)
    options = SlurmOptions(**values)
    if (options.array is None) == (options.mpi is None):
        raise InputError("give either --array TASKS for a job array, or --mpi RANKS for one MPI job")
    if (options.mpi and options.throttle) or (options.array and options.nodes):
        raise InputError("--throttle goes with --array, and --nodes with --mpi")
    for option in options.sbatch:
        if not option.startswith("-"):
            raise InputError(f"sbatch option {option!r} must start with a dash, like --qos=long")
        if re.split(r"[=\s]", option)[0] in _OWNED:
            raise InputError(f"sbatch option {option!r} is set by submit itself: leave it out")
    try:
        shlex.split(options.launcher)
    except ValueError as error:
        raise InputError(f"launcher {options.launcher!r} cannot be split into words: {error}") from None
    return options


def _directive(option: str) -> str:
    if not option.isprintable():
        raise InputError(f"sbatch option {option!r} holds a line break or a control character: remove it")
    name, joint, value = re.fullmatch(r"(-[-\w]*)(=|\s*)(.*)", option).groups()  # type: ignore[union-attr]
    if not re.fullmatch(r"[-\w@%+=:,./]*", value):
        value = '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'
    return f"#SBATCH {name}{joint}{value}"


def _head(
    options: SlurmOptions, folder: Path, name: str, log: str, own: Mapping[str, Any], more: list[str]
) -> list[str]:
    if "\\" in str(folder):
        raise InputError(f"Slurm cannot write logs under {folder}, which has a backslash: choose another --out")
    output = f"{str(folder).replace('%', '%%')}/slurm/{log}"  # Slurm reads % as a pattern anywhere in the path
    common = {"job-name": name, "output": output, "open-mode": "append"}
    chosen = common | {"partition": options.partition, "account": options.account} | dict(own)
    flags = [f"--{key}" if value is True else f"--{key}={value}" for key, value in chosen.items() if value]
    return ["#!/bin/bash", *map(_directive, [*flags, *more])]


def _program(*words: str) -> str:
    return shlex.join([sys.executable, "-P", "-m", "parallel_regen", *words])


def run_script(options: SlurmOptions, folder: Path, name: str, cwd: Path) -> str:
    """The script of an array's task, or of the MPI job. `folder` is absolute."""
    warning = 120 if options.time is None else int(min(120, _minutes(options.time) * 15)) or 1
    own = {"ntasks": options.mpi or 1, "nodes": options.nodes, "cpus-per-task": options.cores, "time": options.time}
    own |= {"mem": options.memory, "requeue": options.requeues > 0, "signal": f"B:USR1@{warning}"}
    head = _head(options, folder, name, "%j.log" if options.mpi else "%A_%a.log", own, options.sbatch)
    if options.mpi:
        work = f"{shlex.join(shlex.split(options.launcher))} {_program('resume', str(folder))}"
        job = '"$SLURM_JOB_ID"'
    else:
        head += ["", "# The argument, if any, is added to the index: that is how an array passes the site's limit."]
        head += ["task=$((${1:-0} + SLURM_ARRAY_TASK_ID))"]
        work = f'{_program("resume", str(folder), "--workers", str(options.cores))} --task "$task"'
        job = '"${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"'
    setup = "\n".join(options.setup)
    return "\n".join(head) + f"""

# Slurm warns only this shell of the time limit. Pass the signal on, so that the run saves and stops.
child= warned=
trap 'warned=1; [ -z "$child" ] || kill -USR1 "$child"' USR1
trap '[ -n "$child" ] || exit 143; kill -TERM "$child"' TERM

cd {shlex.quote(str(cwd))} || exit 1
{setup}
status=138
if [ -z "$warned" ]; then
    {work} &
    child=$!
    while kill -0 "$child" 2>/dev/null; do wait "$child"; done
    wait "$child"
    status=$?
fi

if [ -n "$warned" ] && [ "$status" -ne 0 ] && [ "${{SLURM_RESTART_COUNT:-0}}" -lt {options.requeues} ]; then
    scontrol requeue {job}
fi
exit "$status"
"""  # fmt: skip


def aggregate_script(options: SlurmOptions, folder: Path, name: str, *, rounds: bool) -> str:
    """With `rounds`, the job first tests the precision, and submits the array again if that asks for more."""
    own = {"ntasks": 1, "time": options.time, "mem": options.memory}
    more = list(filter(_SHARED_WITH_AGGREGATION.match, options.sbatch))
    lines = [*_head(options, folder, f"{name}-aggregate", "aggregate.log", own, more), "", *options.setup]
    lines += [_program("next-round", str(folder))] * rounds
    for flags, file in (((), "results.txt"), (("--json",), "results.json")):
        lines.append(f"{_program('analyze', str(folder), *flags)} > {shlex.quote(str(folder / 'slurm' / file))}")
    return "\n".join([*lines, _program("status", str(folder)), ""])
