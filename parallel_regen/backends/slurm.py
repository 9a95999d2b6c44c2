"""Submitting a run to Slurm, and asking what is still queued."""

from __future__ import annotations

import dataclasses
import itertools
import json
import re
import secrets
import shlex
import shutil
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import files
from ..errors import Error, InputError, resume_command
from ..options.slurm import SlurmOptions
from ..store.plan import Plan
from . import sbatch


@dataclass(frozen=True)
class Submission:
    """`jobs` are Slurm's ids, with the aggregation job last. After a dry run there are none."""

    folder: Path
    script: str
    commands: list[str]
    jobs: list[str]


def _call(*command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command, capture_output=True, text=True, errors="replace", stdin=subprocess.DEVNULL, check=False
    )


def require() -> None:
    if not shutil.which("sbatch"):
        raise InputError("sbatch was not found: submit from a cluster's login node, or see the script with --dry-run")


def _largest_array() -> int:
    config = _call("scontrol", "show", "config").stdout if shutil.which("scontrol") else ""
    sizes = re.findall(r"^MaxArraySize\s*=\s*(\d+)", config, re.MULTILINE) or ["1001"]
    return max(1, min(map(int, sizes + re.findall(r"max_array_tasks=(\d+)", config))))


def index_list(indices: list[int]) -> str:
    """Like 0-3,7."""
    stretches = (
        [index for _, index in pairs]
        for _, pairs in itertools.groupby(enumerate(indices), lambda pair: pair[1] - pair[0])
    )
    return ",".join(str(some[0]) if len(some) == 1 else f"{some[0]}-{some[-1]}" for some in stretches)


def _arrays(tasks: list[int], throttle: int | None) -> list[tuple[str, int]]:
    """--array options, each with the offset that its indices need."""
    size = _largest_array()
    return [
        (f"--array={index_list([task % size for task in some])}" + f"%{throttle}" * bool(throttle), block * size)
        for block, some in itertools.groupby(tasks, lambda task: task // size)
    ]


def submit(
    folder: Path, plan: Plan, options: SlurmOptions, tasks: list[int], cwd: Path, *, dry_run: bool = False
) -> Submission:
    folder, name = folder.resolve(), plan.model.name
    home, token = folder / "slurm", secrets.token_hex(3)
    earlier = len(_records(folder))
    suffix = f"-{earlier + 1}" if earlier else ""
    run, aggregate = home / f"run{suffix}.sbatch", home / f"aggregate{suffix}.sbatch"
    script = sbatch.run_script(options, folder, name, cwd)
    if not dry_run:
        files.make_folder(home)
        files.write_text(run, script)
        rounds = plan.sequential and (options.array or 1) > 1
        files.write_text(aggregate, sbatch.aggregate_script(options, folder, name, rounds=rounds))
    commands: list[str] = []
    jobs: list[str] = []

    def send(*words: str) -> None:
        commands.append(shlex.join(["sbatch", "--parsable", *words]))
        reply = None if dry_run else _call("sbatch", "--parsable", *words)
        found = re.findall(r"^(\d+)(?:;\S+)?$", reply.stdout, re.MULTILINE) if reply else [f"JOB{len(jobs) + 1}"]
        if reply and (reply.returncode or not found):
            if jobs:
                _call("scancel", *jobs)
            raise Error(
                f"sbatch refused the job: {reply.stderr.strip() or reply.stdout.strip()}\nNothing is queued. "
                f"Submit again with other options: {resume_command(folder)} --submit ..."
            )
        jobs.append(found[-1])

    try:
        if options.mpi:
            send(str(run))
        for array, offset in _arrays(tasks, options.throttle) if options.array else []:
            # The parts of a throttled array run in turn, so that the throttle holds for all of it.
            send(
                array,
                *([f"--dependency=afterany:{jobs[-1]}"] if jobs and options.throttle else []),
                str(run),
                str(offset),
            )
        send(f"--dependency=afterany:{':'.join(jobs)}", str(aggregate))  # afterok would wait for ever after one failure
    finally:
        if not dry_run:
            record = {"options": dataclasses.asdict(options), "cwd": str(cwd), "jobs": jobs, "time": time.time()}
            files.write_text(home / f"submission-{earlier + 1:04}-{token}.json", json.dumps(record, indent=1))
    return Submission(folder, script, commands, [] if dry_run else jobs)


def _records(folder: Path) -> list[Path]:
    return sorted((folder / "slurm").glob("submission-*.json"))


def last_submission(folder: Path) -> dict[str, Any]:
    """The options, working directory and jobs of the latest submission; empty if there was none."""
    for path in reversed(_records(folder)):
        try:
            return dict(json.loads(path.read_bytes()))
        except (OSError, ValueError, TypeError):
            continue
    return {}


def queued(jobs: list[str]) -> dict[str, int] | None:
    """How many of these jobs' tasks are in each state. None if Slurm does not answer."""
    if not jobs:
        return {}
    reply = _call("squeue", "--noheader", "--array", "--format=%T", f"--jobs={','.join(map(str, jobs))}")
    if reply.returncode and "Invalid job id" not in reply.stderr:
        return None
    return {state.lower(): len(list(same)) for state, same in itertools.groupby(sorted(reply.stdout.split()))}
