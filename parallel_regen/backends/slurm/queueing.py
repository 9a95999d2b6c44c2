"""Submitting a run to Slurm, so that whatever goes wrong, it is known what the queue may hold."""

from __future__ import annotations

import dataclasses
import itertools
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

from ... import files
from ...errors import Error, resume_command
from ...options.slurm import SlurmOptions
from ...store.plan import Plan
from . import job_scripts, sbatch, slurm_tools, submissions
from .submissions import Record

# After these, the controller may have taken the job although sbatch did not hear so.
_NO_ANSWER = re.compile(r"timed? ?out|zero bytes|connect|communication|unexpected message|broken pipe", re.IGNORECASE)


@dataclass(frozen=True)
class Submission:
    """What `submit` or `Run.resubmit` sent to Slurm, or after a dry run would have sent.

    Attributes:
        folder: The run's folder, which `open` takes.
        script: The text of the batch script.
        commands: The `sbatch` command lines.
        jobs: Slurm's ids, with the job that gathers the results last. After a dry run there are none.

    Examples:
        >>> submission = pr.submit("mm1", budget="1h", out="queue", slurm={"mpi": 64}, dry_run=True)
        >>> submission.folder.name, submission.jobs
        ('queue', [])
    """

    folder: Path
    script: str
    commands: list[str]
    jobs: list[str]


def index_list(indices: list[int]) -> str:
    """Ascending indices as Slurm takes them, like 0-3,7."""
    texts = []
    for _, pairs in itertools.groupby(enumerate(indices), lambda pair: pair[1] - pair[0]):
        first, *rest = (index for _, index in pairs)
        texts.append(f"{first}-{rest[-1]}" if rest else str(first))
    return ",".join(texts)


def _arrays(tasks: list[int], options: SlurmOptions) -> list[tuple[str, int]]:
    """--array options, each with the offset that its indices need. An element may have several tasks' shares."""
    if not options.array:
        return []
    size = slurm_tools.largest_array(sbatch.clusters(options))
    throttle = f"%{options.throttle}" if options.throttle else ""
    elements = sorted({task % options.array for task in tasks})
    return [
        (f"--array={index_list([element % size for element in part])}{throttle}", block * size)
        for block, part in itertools.groupby(elements, lambda element: element // size)
    ]


class _Refusal(Exception):
    """What sbatch said when it did not take a job."""


class _Sender:
    """Calls sbatch, and keeps the submission's record true."""

    def __init__(self, folder: Path, record: Record, dry_run: bool) -> None:
        self.folder = folder
        self.record = record
        self.dry_run = dry_run
        self.commands: list[str] = []

    def note(self, **changes: object) -> None:
        self.record = dataclasses.replace(self.record, **changes)  # type: ignore[arg-type]

    def send(self, flags: list[str], script: Path, *arguments: str) -> None:
        """Flags go on the command line, where they beat SBATCH_* variables. In the script they would lose."""
        jobs = self.record.jobs
        same_cluster = slurm_tools.on(self.record.cluster) if jobs else []
        words = [*itertools.chain(*map(sbatch.words, flags)), *same_cluster]
        command = ["sbatch", *words, "--parsable", str(script), *arguments]
        self.note(jobs=[*jobs, f"JOB{len(jobs) + 1}" if self.dry_run else self._job_of(command, script)])
        self.commands.append(shlex.join(command))

    def _job_of(self, command: list[str], script: Path) -> str:
        reply = slurm_tools.call(*command)
        if answers := re.findall(r"^(\d+)(?:;(\S+))?$", reply.stdout, re.MULTILINE):
            job, cluster = answers[-1]
            self.note(cluster=cluster or self.record.cluster)
            return str(job)
        said = reply.stderr.strip() or reply.stdout.strip()
        if reply.returncode > 0 and not _NO_ANSWER.search(said):
            raise _Refusal(said)
        for task in slurm_tools.tasks_from(script.parent, self.record.cluster) or []:
            if task.script.startswith(str(script)) and task.job not in self.record.jobs:
                return task.job
        raise Error(
            f"sbatch gave no answer: {said}\nThe job may be queued all the same, so do not submit a new run. When "
            f"Slurm answers again, this looks in the queue before it submits: {resume_command(self.folder)} --submit"
        )

    def withdrawn(self, said: str) -> Error:
        """Cancel what was queued before a refusal, and return the error that tells of both."""
        jobs = self.record.jobs
        cluster = slurm_tools.on(self.record.cluster)
        if jobs and slurm_tools.call("scancel", *cluster, *jobs).returncode:
            left = f"Its earlier parts are still queued: `{shlex.join(['scancel', *cluster, *jobs])}`"
        else:
            left = "Nothing is queued"
            self.note(jobs=[], settled=True)
        return Error(
            f"sbatch refused the job: {said}\n{left}. Submit again with other options, such as a smaller --array: "
            f"{resume_command(self.folder)} --submit ..."
        )


def _send_aggregation(sender: _Sender, options: SlurmOptions, name: str, script: Path) -> None:
    """It asks for as little as the site allows."""
    after = f"--dependency=afterany:{':'.join(sender.record.jobs)}"  # afterok would wait for ever after one failure
    flags = [*sbatch.aggregate_flags(options, sender.folder, name), after]
    if (nodes := slurm_tools.fewest_nodes(sbatch.partitions(options), sender.record.cluster)) > 1:
        flags += [f"--nodes={nodes}", f"--ntasks={nodes}"]
    try:
        sender.send(flags, script)
    except _Refusal:
        if not (demands := sbatch.nodes_and_gpus(options)):
            raise
        sender.send([*flags, *demands], script)


def _send_all(sender: _Sender, options: SlurmOptions, name: str, tasks: list[int], run: Path, aggregate: Path) -> None:
    flags = sbatch.run_flags(options, sender.folder, name)
    if options.mpi:
        sender.send(flags, run)
    for array, offset in _arrays(tasks, options):
        # The parts of a throttled array run in turn, so that the throttle holds for all of it.
        jobs = sender.record.jobs
        in_turn = [f"--dependency=afterany:{jobs[-1]}"] if jobs and options.throttle else []
        sender.send([*flags, array, *in_turn], run, str(offset))
    _send_aggregation(sender, options, name, aggregate)
    sender.note(settled=True)


def submit(
    folder: Path,
    plan: Plan,
    options: SlurmOptions,
    tasks: list[int],
    cwd: Path,
    after: Record,
    *,
    dry_run: bool = False,
) -> Submission:
    """`after` is the last submission, as the caller saw it when it decided to submit."""
    folder = folder.resolve()
    number = after.number + 1
    suffix = f"-{number}" if number > 1 else ""
    run = folder / "slurm" / f"run{suffix}.sbatch"
    aggregate = folder / "slurm" / f"aggregate{suffix}.sbatch"
    script = job_scripts.run_script(options, folder, plan, cwd)
    record = Record(number, dataclasses.asdict(options), str(cwd), [], sbatch.clusters(options), settled=False)
    sender = _Sender(folder, record, dry_run)
    if not dry_run:
        submissions.write(folder, record, new=True)
    try:
        if not dry_run:
            files.write_text(run, script)
            files.write_text(aggregate, job_scripts.aggregate_script(options, folder, plan))
        _send_all(sender, options, plan.model.name, tasks, run, aggregate)
    except _Refusal as refusal:
        raise sender.withdrawn(str(refusal)) from None
    finally:
        if not dry_run:
            submissions.write(folder, sender.record)
    return Submission(folder, script, sender.commands, [] if dry_run else sender.record.jobs)
