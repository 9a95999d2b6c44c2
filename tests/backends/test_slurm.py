import json
from pathlib import Path

import pytest

import parallel_regen as pr
from support import JOBS, MODELS, ROOT, check_budget_is_spent_once, cli, cli_json, exported, flags, shell, until

pytestmark = pytest.mark.slurm

GATED = (f"{MODELS}:gated", "--clock=cost", "--budget=400", "--seed=1", "--group=1", "--checkpoint=0.2s")
AWKWARD = 'it\'s a "run" $(touch hit) 100%j #1'


def queue(*options):
    return shell(["squeue", "--noheader", "--array", "--format=%i", *options]).stdout.split()


def drain():
    """A requeued job must sit out its delay: a node drops one that returns in the second when it was ended."""
    until(lambda: not queue(), 150)


def has_saved(folder, task):
    return until(lambda: list(Path(folder, "segments").glob(f"task{task}-*")))


def test_an_array_that_is_cancelled_requeued_and_signalled_ends_as_if_undisturbed(cluster):
    Path("closed").touch()
    slurm = ("--array=4", "--throttle=3", "--setup=echo set-up ran", '--sbatch=--comment=a "b" #c')
    job = cli_json("submit", *GATED, *slurm, "--lanes=8", "--out", AWKWARD)["jobs"][0]
    assert 'Comment=a "b" #c' in shell(["scontrol", "show", "job", job]).stdout
    for task, action in enumerate((["scancel"], ["scontrol", "requeue"], ["scancel", "--batch", "--signal=USR1"])):
        has_saved(AWKWARD, task)
        assert len(queue("--states=running")) <= 3
        shell([*action, f"{job}_{task}"])
    logs = Path(AWKWARD, "slurm")
    until(lambda: not {f"{job}_0", f"{job}_2"} & set(queue("--states=running,completing")))
    Path("closed").unlink()
    drain()
    signalled = (logs / f"{job}_2.log").read_text()
    assert "SIGUSR1" in signalled and signalled.count("set-up ran") == 2 and "is done" in signalled
    assert (logs / f"{job}_1.log").read_text().count("set-up ran") == 2
    assert not json.loads((logs / "results.json").read_text())["complete"]
    status = cli_json("status", AWKWARD)["status"]
    assert status["missing_tasks"] == [0] and "--submit" in status["next"]
    assert "--array=0%3" in cli("resume", AWKWARD, "--submit", "--dry-run").stdout
    assert cli_json("resume", AWKWARD, "--submit", "--wait")["complete"]
    undisturbed = pr.run(f"{MODELS}:gated", clock="cost", budget=400, lanes=8, seed=1)
    assert exported(pr.open(AWKWARD)) == exported(undisturbed)
    assert not list(Path().rglob("hit"))


def test_requeues_are_bounded(cluster):
    Path("closed").touch()
    job = cli_json("submit", *GATED, "--array=1", "--requeues=1", "--out=run")["jobs"][0]
    log = Path("run/slurm", f"{job}_0.log")
    for start in (1, 2):
        until(lambda start=start: log.exists() and log.read_text().count("writing to") == start)
        shell(["scancel", "--batch", "--signal=USR1", f"{job}_0"])
    drain()
    assert log.read_text().count("writing to") == 2


def test_an_array_beyond_the_sites_limit_is_split(cluster):
    rule = {"replications": 6000, "seed": 1, "sweep": {"arrival": [0.5, 0.6]}}
    submission = pr.submit("mm1", slurm={"array": 6}, **rule)
    assert len(submission.jobs) == 3
    assert exported(pr.open(submission.folder).wait()) == exported(pr.run("mm1", **rule))


def test_a_precision_takes_rounds_of_an_array_and_stops_where_a_local_run_does(cluster):
    rule = {"precision": "7%", "seed": 1}
    assert cli_json("submit", "exponential", *flags(rule), "--array=2", "--out=run", "--wait")["complete"]
    assert len(list(Path("run/slurm").glob("submission-*"))) > 1
    assert exported(pr.open("run")) == exported(pr.run("exponential", **rule))
    assert json.loads(Path("run/slurm/results.json").read_text())["precision"]["verdict"] == "reached"


def test_a_failed_round_starts_no_other(cluster):
    words = ("exponential", "--precision=1%", "--array=2", "--setup=[ ${SLURM_ARRAY_TASK_ID:-0} = 0 ] || exit 1")
    assert "work missing" in cli("submit", *words, "--out=run", "--wait", code=1).stderr
    assert len(list(Path("run/slurm").glob("submission-*"))) == 1
    assert cli_json("status", "run")["status"]["missing_tasks"] == [1]


def test_one_mpi_job_over_two_nodes_and_a_bare_srun(cluster):
    words = ("mm1", "--clock=customers", "--budget=500", "--lanes=999", "--seed=1")
    cli("submit", *words, "--mpi=4", "--nodes=2", "--launcher=srun --mpi=pmi2", "--out=run", "--wait")
    assert "3 MPI workers" in "".join(path.read_text() for path in Path("run/slurm").glob("*.log"))
    assert exported(pr.open("run")) == exported(pr.run("mm1", clock="customers", budget=500, lanes=999, seed=1))
    done = shell(["srun", "--mpi=none", "-n", "2", "parallel-regen", "run", *words, "--out=bare"], code=2)
    assert "does not match" in done.stderr and not Path("bare").exists()


def test_the_example_jobs(cluster):
    for name in ("srun", "array"):
        shell(["sbatch", f"--output={Path.cwd()}/%j.log", JOBS / f"{name}.sbatch", Path(name).resolve()], cwd=ROOT)
    assert cli_json("submit", JOBS / "array.toml", "--wait")["lanes"] == 400
    drain()
    check_budget_is_spent_once(pr.open("srun"), 2)
    assert exported(pr.open("array")) == exported(pr.run(JOBS / "parallel_bias.toml"))


def test_a_refused_submission_can_be_sent_again(cluster):
    study = (JOBS / "study.toml", "--array=2", "--out=run")
    assert "resume" in cli("submit", *study, "--partition=nowhere", code=1).stderr
    assert cli_json("resume", "run", "--submit", "--partition=main", "--wait")["study"]["cells"]
