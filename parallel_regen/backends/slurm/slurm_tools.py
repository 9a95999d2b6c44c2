"""Calling Slurm's commands, with none of the user's or an enclosing job's variables that would change their meaning."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from .. import launcher

# Filters, and defaults for sbatch that would undo what `submit` arranges. Its other defaults yield to our flags.
_HARMFUL = ("SQUEUE_", "SCANCEL_", "SBATCH_ARRAY_INX", "SBATCH_ERROR", "SLURM_STEP", "SLURM_PROCID", "SLURM_LOCALID")
# Inside a job, Slurm's variables describe that job, and a new one would inherit them. These describe the site.
_OF_THE_SITE = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT", "SLURM_MPI_TYPE", "SLURM_HINT")


class Task(NamedTuple):
    """A job in the queue, or one element of an array."""

    job: str
    state: str
    script: str


def _is_passed_on(name: str) -> bool:
    if name.startswith((*_HARMFUL, *launcher.PREFIXES)) or name == "SBATCH_WAIT":
        return False
    of_a_job = "SLURM_JOB_ID" in os.environ and name.startswith(("SLURM_", "SRUN_"))
    return not of_a_job or name in _OF_THE_SITE


def call(*command: str) -> subprocess.CompletedProcess[str]:
    environment = {name: value for name, value in os.environ.items() if _is_passed_on(name)}
    try:
        return subprocess.run(
            command, capture_output=True, text=True, errors="replace", stdin=subprocess.DEVNULL, env=environment
        )
    except OSError as error:
        return subprocess.CompletedProcess(command, 127, "", f"{command[0]} cannot be run: {error.strerror}")


def require(program: str = "sbatch") -> None:
    if not shutil.which(program):
        raise InputError(f"{program} was not found: work on a cluster's login node, or see the script with --dry-run")


def on(cluster: str | None) -> list[str]:
    """The option that sends a command to this cluster."""
    return [f"--clusters={cluster}"] if cluster else []


def largest_array(cluster: str | None) -> int:
    config = call("scontrol", *on(cluster and cluster.partition(",")[0]), "show", "config").stdout
    sizes = re.findall(r"^MaxArraySize\s*=\s*(\d+)", config, re.MULTILINE) or ["1001"]
    return max(1, min(map(int, sizes + re.findall(r"max_array_tasks=(\d+)", config))))


def fewest_nodes(partitions: str | None, cluster: str | None) -> int:
    """The fewest that one of these partitions allows, or the default one. Slurm may queue a smaller job for ever."""
    lines = call("scontrol", *on(cluster), "--oneliner", "show", "partition").stdout.splitlines()
    marks = {f"PartitionName={name}" for name in partitions.split(",")} if partitions else {"Default=YES"}
    chosen = " ".join(line for line in lines if marks.intersection(line.split()))
    return min(map(int, re.findall(r"\bMinNodes=(\d+)", chosen)), default=0) or 1


def _squeue(cluster: str | None, *options: str) -> list[str] | None:
    reply = call("squeue", *on(cluster), "--noheader", "--array", *options)
    if reply.returncode and "Invalid job id" not in reply.stderr:
        return None
    return [line for line in reply.stdout.splitlines() if line.strip() and not line.startswith("CLUSTER:")]


def states(jobs: list[str], cluster: str | None) -> list[str] | None:
    """The state of each of these jobs' tasks that is still in the queue. None if Slurm does not answer."""
    return _squeue(cluster, "--format=%T", f"--jobs={','.join(jobs)}") if jobs else []


def tasks_from(scripts: Path, cluster: str | None) -> list[Task] | None:
    """This user's queued tasks whose scripts lie in a folder: how a job is found when sbatch gave no id."""
    lines = _squeue(cluster, "--all", f"--user={os.getuid()}", "--format=%F|%T|%o")
    if lines is None:
        return None
    tasks = [Task(*line.split("|", 2)) for line in lines if line.count("|") >= 2]
    return [task for task in tasks if task.script.startswith(f"{scripts}{os.sep}")]
