"""Arrays under any scheduler, through --task. The scripts in jobs/ are run with the variables that theirs would set."""

import os
import shutil
from pathlib import Path

import pytest

import parallel_regen as pr
from parallel_regen import cores
from parallel_regen.api import rounds
from support import JOBS, MODELS, cli, exported, shell, write

PLAIN = f"{MODELS}:plain"


@pytest.mark.parametrize("variable", ["NSLOTS", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC", "SLURM_CPUS_PER_TASK"])
def test_a_schedulers_grant_limits_the_cores(variable, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64))
    monkeypatch.setattr(cores, "_quota", lambda group: 32)
    for granted, usable in (("3", 3), ("500", 32), ("", 32), ("²", 32)):
        monkeypatch.setenv(variable, granted)
        assert cores.usable() == usable


def test_tasks_that_count_from_1_are_named_so():
    options = {"replications": 300, "seed": 1, "workers": 1}
    run = pr.run(PLAIN, **options, task="3/1-3", out="run")
    assert run.status().to_dict()["status"]["missing_tasks"] == [1, 2]
    assert "Tasks with work left: 1-2" in cli("next-round", "run", code=1).stderr
    with pytest.raises(pr.InputError, match="from 1 to 3"):
        run.resume(task=0)
    assert run.resume(task=1).status().to_dict()["status"]["missing_tasks"] == [2]
    submission = run.resubmit(dry_run=True)
    assert "--array=1 " in submission.commands[0] and '--task "$((task + 1))"' in submission.script
    assert exported(pr.run(PLAIN, **options, task="2/1-3", out="run")) == exported(pr.run(PLAIN, **options))


def test_a_selection_in_rounds_stops_where_a_local_run_does():
    write("model.py", "def cost(rng, k=0.0):\n    return rng.normal(k)")
    options = {"sweep": {"k": [0, 0.2, 2]}, "minimize": "cost", "within": 0.2, "seed": 1, "compile": "no", "workers": 1}
    count = 0
    while not count or rounds.wants_more(Path("run")):
        count += 1
        for task in ("1/2", "0/2"):
            run = pr.run("model.py:cost", **options, task=task, out="run")
        assert "next-round" in run.status().to_dict()["status"]["next"]
    assert count > 1 and exported(run) == exported(pr.run("model.py:cost", **options))


def test_rounds_that_end_with_a_failed_scenario_end_as_a_failure():
    write("model.py", "def f(rng, k=1):\n    return rng.random() / k")
    pr.run("model.py:f", sweep={"k": [1, 0]}, replications=5, compile="no", task="0/1", out="run")
    with pytest.raises(pr.Error, match="1 of its scenarios failed"):
        rounds.wants_more(Path("run"))


def test_each_example_script_does_its_task_in_each_round():
    shutil.copytree(JOBS, "jobs")
    write(
        "array.sh",
        """
        SGE_TASK_ID=1 bash jobs/schedulers/grid_engine.sh
        LSB_JOBINDEX=2 bash jobs/schedulers/lsf.sh
        PBS_ARRAY_INDEX=3 PBS_O_WORKDIR=$PWD env -C / bash "$PWD/jobs/schedulers/pbs_pro.sh"
        """,
    )
    for script in Path("jobs/schedulers").glob("*.sh"):
        script.write_text(script.read_text().replace("1-4", "1-3"))
    write("jobs/schedulers/job.toml", f'model = "{PLAIN}"\nprecision = "4%"\nmin_replications = 500\nout = "run"')
    said = shell(["sh", "jobs/schedulers/rounds.sh", "run", "sh", "array.sh"]).stdout
    assert "wants more" in said and said.endswith("the run is complete: parallel-regen analyze run\n")
