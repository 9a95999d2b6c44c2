"""The scripts that `submit` writes. Users' text is quoted, never interpreted."""

from __future__ import annotations

import shlex
import sys
from pathlib import Path

from ...options.slurm import SlurmOptions
from ...store import plan_file
from ...store.plan import Plan
from .. import launcher
from . import container, sbatch

_SEEING_SECONDS = 120


def _head(flags: list[str]) -> str:
    return "\n".join(["#!/bin/bash", *map(sbatch.directive, flags)])


def _program(*words: str) -> str:
    return shlex.join([*container.entering(), sys.executable, "-P", "-m", "parallel_regen", *words])


def _await_plan(folder: Path, plan: Plan) -> list[str]:
    """Without the last amendment, a job would take an earlier target for the run's, and find nothing to do."""
    if not plan.amendments:
        return []
    return [
        f"""# NFS may deny for a minute that a new file exists.
amendment={shlex.quote(str(plan_file.amendment_path(folder, plan.amendments)))}
for _ in {{1..{_SEEING_SECONDS}}}; do [ -e "$amendment" ] || sleep 1; done
if [ ! -e "$amendment" ]; then
    echo "error: this node does not see $amendment: check its mount, then resume with --submit" >&2
    exit 1
fi"""
    ]


def _mpi_work(options: SlurmOptions, folder: Path) -> str:
    return f"""export {launcher.OVERRIDE}=1
work {shlex.join(shlex.split(options.launcher))} {_program("resume", str(folder))}"""


def _array_work(options: SlurmOptions, folder: Path, plan: Plan) -> str:
    number = f'"$((task + {plan.first_task}))"' if plan.first_task else '"$task"'
    return f"""# An array that is smaller than the plan does several tasks' shares in each element.
export {launcher.OVERRIDE}=0
for ((task = offset + SLURM_ARRAY_TASK_ID; task < {plan.tasks}; task += {options.array})); do
    work {_program("resume", str(folder), "--workers", str(options.cores))} --task {number}
done"""


def run_script(options: SlurmOptions, folder: Path, plan: Plan, cwd: Path) -> str:
    """The script of an array's element, or of the MPI job. `folder` is absolute."""
    if options.mpi:
        work, job = _mpi_work(options, folder), '"$SLURM_JOB_ID"'
        start = """# srun is to hand the ranks all that is set up here, and to end them all if one dies.
export SLURM_EXPORT_ENV=ALL SRUN_EXPORT_ENV=ALL SLURM_KILL_BAD_EXIT=1"""
    else:
        work, job = _array_work(options, folder, plan), '"${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"'
        start = """# The argument, if any, is added to the index: that is how an array passes the site's limit.
offset=${1:-0}"""
    setup = "\n".join([*options.setup, *_await_plan(folder, plan)])
    # srun turns TERM into KILL, but passes USR1 on.
    return f"""{_head(sbatch.run_flags(options, folder, plan.model.name))}

{start}

# Slurm warns only this shell of the time limit. Pass the signal on, so that the run saves and stops.
child= warned= ended= outcome=0
trap 'warned=1; [ -z "$child" ] || kill -USR1 "$child"' USR1
trap 'ended=1; [ -n "$child" ] || exit 143; kill -{"USR1" if options.mpi else "TERM"} "$child"' TERM

work() {{
    [ -z "$ended" ] || exit 143
    [ -z "$warned" ] || {{ outcome=138; return; }}
    "$@" &
    child=$!
    local code=0
    while kill -0 "$child" 2>/dev/null; do wait "$child" || :; done
    wait "$child" || code=$?
    child=
    [ "$code" -eq 0 ] || outcome=$code
    [ -z "$ended" ] || [ "$code" -eq 0 ] || exit 143
    # After the warning, 1 is a failure that another job would only repeat.
    [ -z "$warned" ] || [ "$code" -ne 1 ] || exit 1
}}

cd {shlex.quote(str(cwd))} || exit 1
{setup}
{work}

if [ -n "$warned" ] && [ "$outcome" -ne 0 ] && [ "${{SLURM_RESTART_COUNT:-0}}" -lt {options.requeues} ]; then
    scontrol requeue {job}
fi
exit "$outcome"
"""


def aggregate_script(options: SlurmOptions, folder: Path, plan: Plan) -> str:
    """Under a sequential rule, the job first asks it, and submits the array again if it wants more."""
    lines = [_head(sbatch.aggregate_flags(options, folder, plan.model.name)), "", *options.setup]
    lines += [*_await_plan(folder, plan), "outcome=0"]
    if options.array and plan.sequential and plan.tasks > 1:
        lines.append(f"{_program('next-round', str(folder))} || outcome=$?")
    for flags, file in (((), "results.txt"), (("--json",), "results.json")):
        lines.append(f"{_program('analyze', str(folder), *flags)} > {shlex.quote(str(folder / 'slurm' / file))}")
    return "\n".join([*lines, f"{_program('status', str(folder))} || outcome=$?", 'exit "$outcome"', ""])
