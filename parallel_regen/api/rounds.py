"""Between two rounds of a job array, under any scheduler: asking the stop rule whether it wants more."""

from __future__ import annotations

import shlex
from pathlib import Path

from .. import rules
from ..backends.slurm.queueing import index_list
from ..errors import Error, InputError, resume_command
from ..report.display import Display
from ..store import plan_file
from ..store.folder import RunFolder
from ..store.survey import Survey


def after_asking(survey: Survey) -> Survey:
    """If all that was asked for is stored, the stop rule gives its verdict or a larger target."""
    while survey.all_done and not survey.complete:
        decision = rules.rule_of(survey.plan).decide(survey, Display().note, out_of_time=False)
        survey = Survey(survey.folder, plan_file.amend(survey.folder.path, survey.plan, decision))
    return survey


def wants_more(path: Path) -> bool:
    """A round that left work undone is an error, so that a loop round a failing model ends."""
    survey = Survey(RunFolder(path))
    if survey.folder.merged:
        raise InputError(f"{path} is a merged copy, which cannot grow: give the run's folder")
    if not survey.all_done:
        tasks = index_list([survey.plan.first_task + task for task in survey.missing_tasks()])
        raise Error(
            f"this round is not complete. Tasks with work left: {tasks}. If they have run, see their logs. Then run "
            f"the array again, or finish here with: {resume_command(path)}"
        )
    survey = after_asking(survey)
    if survey.complete and survey.notes.failed:
        raise Error(
            f"the run has ended, but {len(survey.notes.failed):,} of its scenarios failed. See why, and the others' "
            f"results, with: parallel-regen analyze {shlex.quote(str(path))}"
        )
    return not survey.complete
