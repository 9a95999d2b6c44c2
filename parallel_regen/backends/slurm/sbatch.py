"""Slurm's options: checking them, and the flags that they give each job."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...options.declaring import parsed
from ...options.slurm import SlurmOptions

_OWNED = ("--array", "-a", "--wrap", "--signal", "--parsable")
# These give the simulating job its size, place, start and logs. All others, a site's own too, suit the aggregation job.
_NOT_FOR_AGGREGATION = re.compile(
    r"--(nodes|nodelist|nodefile|ntasks|tasks-per|cpus-per|mincpus|sockets-per|cores-per|threads-per|extra-node-info"
    r"|gres|gpu|tres-per|mem-per-gpu|exclusive|contiguous|spread-job|switches|distribution|licenses|job-name|output|error"
    r"|dependency|begin|deadline|hold|mail-type|wait)|-[NnwFcBGmLJoedbHW]"
)
_NODES_OR_GPUS = re.compile(r"--(nodes|ntasks|gres|gpus)|-[NnG]")
_HOLDS_BACK = re.compile(r"--(hold|dep|beg)|-[Hdb]")  # sbatch takes any clear start of an option's name
_LONGEST_WARNING = 120  # seconds before the time limit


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


def once_started(options: Mapping[str, Any]) -> dict[str, Any]:
    """Stored options, without those that held the start back. Slurm refuses to wait for a job that it has forgotten."""
    return {**options, "sbatch": [option for option in options.get("sbatch", ()) if not _HOLDS_BACK.match(option)]}


def _parts(option: str) -> tuple[str, str, str]:
    """The name, what joins it to the value, and the value."""
    if not option.isprintable():
        raise InputError(f"sbatch option {option!r} holds a line break or a control character: remove it")
    match = re.fullmatch(r"(-[-\w]*)(=|\s*)(.*)", option)
    assert match
    return match[1], match[2], match[3]


def directive(option: str) -> str:
    name, joint, value = _parts(option)
    if not re.fullmatch(r"[-\w@%+=:,./]*", value):
        value = '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'
    return f"#SBATCH {name}{joint}{value}"


def words(option: str) -> list[str]:
    """The same option on a command line."""
    name, joint, value = _parts(option)
    return [name, value] if joint.isspace() and value else [option.rstrip()]


def _given_to_sbatch(options: SlurmOptions, long: str, short: str) -> str | None:
    """The value that the last --sbatch gives to this option."""
    matches = (re.fullmatch(rf"(?:{long}[=\s]|{short})\s*(.+)", option) for option in reversed(options.sbatch))
    return next((match[1].strip() for match in matches if match), None)


def clusters(options: SlurmOptions) -> str | None:
    given = _given_to_sbatch(options, "--clusters?", "-M")
    return given or os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS")


def partitions(options: SlurmOptions) -> str | None:
    return _given_to_sbatch(options, "--partition", "-p") or options.partition or os.environ.get("SBATCH_PARTITION")


def nodes_and_gpus(options: SlurmOptions) -> list[str]:
    """What the simulating job asks for of these, which a site may demand of every job."""
    flags = [f"--nodes={options.nodes}", f"--ntasks={options.nodes}"] if options.nodes else []
    return flags + [option for option in options.sbatch if _NODES_OR_GPUS.match(option)]


def _time_limit(options: SlurmOptions) -> float | None:
    """A job's time limit in seconds, unless it is left to the partition."""
    text = _given_to_sbatch(options, "--time", "-t") or options.time or os.environ.get("SBATCH_TIMELIMIT", "")
    if not re.fullmatch(r"(\d+-)?\d+(:\d+){0,2}", text):
        return None
    return 60 * _minutes(text) or None  # to Slurm, 0 is no limit


def _warning_seconds(options: SlurmOptions) -> int:
    limit = _time_limit(options)
    return max(1, int(min(_LONGEST_WARNING, limit / 4))) if limit else _LONGEST_WARNING


def working_seconds(options: SlurmOptions) -> float | None:
    """How long a job may work before it is told to save, if that is known."""
    limit = _time_limit(options)
    return limit - _warning_seconds(options) if limit else None


def _flags(
    options: SlurmOptions, folder: Path, name: str, log: str, of_job: Mapping[str, object], more: Sequence[str]
) -> list[str]:
    if "\\" in str(folder):
        raise InputError(f"Slurm cannot write logs under {folder}, which has a backslash: choose another --out")
    output = f"{str(folder).replace('%', '%%')}/slurm/{log}"  # Slurm reads % as a pattern anywhere in the path
    chosen = {"job-name": name, "output": output, "open-mode": "append", "partition": options.partition}
    chosen |= {"account": options.account, "time": options.time, "mem": options.memory}
    valued = {**chosen, **of_job}.items()
    flags = [f"--{key}" if value is True else f"--{key}={value}" for key, value in valued if value]
    return [*flags, *more]


def run_flags(options: SlurmOptions, folder: Path, name: str) -> list[str]:
    of_job = {"ntasks": options.mpi or 1, "nodes": options.nodes, "cpus-per-task": options.cores}
    ending = {"requeue": options.requeues > 0, "signal": f"B:USR1@{_warning_seconds(options)}"}
    return _flags(options, folder, name, "%j.log" if options.mpi else "%A_%a.log", {**of_job, **ending}, options.sbatch)


def aggregate_flags(options: SlurmOptions, folder: Path, name: str) -> list[str]:
    more = [option for option in options.sbatch if not _NOT_FOR_AGGREGATION.match(option)]
    return _flags(options, folder, f"{name}-aggregate", "aggregate.log", {"ntasks": 1}, more)
