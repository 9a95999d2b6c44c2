"""Where a run stands and what to do next, from its files alone."""

from __future__ import annotations

import shlex
import time

import numpy as np

from .. import files
from ..backends.slurm import slurm_tools, submissions
from ..store import heartbeat
from ..store.survey import Survey
from .results.result_types import Status


def _running(survey: Survey, beats: list[heartbeat.Beat]) -> np.ndarray:
    """Lanes that a live coordinator has dealt, and that are not yet stored whole."""
    plan = survey.plan
    dealt = np.zeros(survey.done.shape, bool)
    scenarios, lanes = np.ogrid[: len(plan.scenarios), : plan.lanes]
    for beat in beats:
        scenario, lane = beat.reached
        in_task = True if beat.task is None or plan.lanes == 1 else survey.target.task_of(lanes, scenarios) == beat.task
        dealt |= in_task & ((scenarios < scenario) | ((scenarios == scenario) & (lanes <= lane)))
    return dealt & survey.wanted


def _next(survey: Survey, live: bool) -> str:
    run = shlex.quote(str(survey.folder.path))
    if survey.complete:
        return f"it is complete: parallel-regen analyze {run}"
    if live:
        return "it is running: wait"
    if survey.folder.merged:
        return "this file is a copy of a partial run: resume the run's folder, and merge again"
    last = submissions.last(survey.folder.path)
    if last.jobs or not last.settled:
        asked = f"--jobs={','.join(last.jobs)}" if last.settled else "--me"
        return (
            f"nothing is running. If `{shlex.join(['squeue', *slurm_tools.on(last.cluster), asked])}` lists nothing "
            f"either, resubmit what is missing: parallel-regen resume {run} --submit"
        )
    if survey.all_done and survey.plan.tasks > 1:
        return f"this round is stored. Ask whether another is needed: parallel-regen next-round {run}"
    return f"nothing is running: parallel-regen resume {run}"


def _seconds_since_checkpoint(survey: Survey) -> float | None:
    """By the file system's clock, since nodes' clocks differ."""
    if not survey.segments:
        return None
    if survey.folder.merged:  # a copy has only the times that the nodes wrote
        return max(0.0, time.time() - survey.segments[-1].written)
    try:
        last = max(files.retrying(segment.path.stat).st_mtime for segment in survey.segments)
    except FileNotFoundError:  # a checkpoint has just replaced it
        return 0.0
    return max(0.0, files.now(survey.folder.path) - last)


def status(survey: Survey) -> Status:
    plan = survey.plan
    beats = [] if survey.folder.merged or survey.complete else heartbeat.live(survey.folder.path)
    done = int(survey.done.sum())
    running = int(_running(survey, beats).sum())
    return Status(
        state="complete" if survey.complete else "running" if beats else "stopped",
        done=done,
        running=running,
        missing=int(survey.wanted.sum()) - running,
        stored_fraction=survey.stored_fraction,
        workers=sum(beat.workers for beat in beats),
        missing_tasks=[plan.first_task + task for task in survey.missing_tasks()] if plan.tasks > 1 else [],
        seconds_since_checkpoint=_seconds_since_checkpoint(survey),
        next=_next(survey, bool(beats)),
    )
