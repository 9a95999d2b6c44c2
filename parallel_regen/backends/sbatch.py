"""Slurm's options, and the scripts that `submit` writes. Users' text is quoted, never interpreted."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..errors import InputError
from ..options.slurm import SlurmOptions
from ..options.table import parsed

_OWNED = ("--array", "-a", "--wrap", "--signal", "--parsable")
_SHARED_WITH_AGGREGATION = re.compile(r"(--(qos|reservation|constraint|wckey|comment|export|mail-user)\b|-[qC])")


def _minutes(text: str) -> float:
    days, _, clock = text.rpartition("-")
    parts = list(map(int, clock.split(":")))
    units = (60, 1, 1 / 60) if days or len(parts) == 3 else (1, 1 / 60)
    return 1440 * int(days or 0) + sum(part * unit for part, unit in zip(parts, units, strict=False))


def checked(given: Mapping[str, object]) -> SlurmOptions:
    options = parsed(SlurmOptions, given, "Slurm option")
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
    options: SlurmOptions, folder: Path, name: str, log: str, own: Mapping[str, object], more: Sequence[str]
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
