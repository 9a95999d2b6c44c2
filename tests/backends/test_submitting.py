"""`submit` against stand-ins for Slurm's commands, for what a private Slurm cannot be made to do."""

import json
import os
import shlex
import shutil
import sys
from pathlib import Path

import pytest

import parallel_regen as pr
from parallel_regen.backends.slurm import container
from parallel_regen.store import notes
from support import MODELS, cli, shell, write

AWKWARD = 'it\'s a "run" $(touch hit) 100%j #1'
PLAIN = {"model": f"{MODELS}:plain", "replications": 40, "seed": 1, "out": "run"}
GENERATOR = """
    import time
    import parallel_regen as pr

    @pr.series(outputs="x", compile=False)
    def walk(rng):
        while True:
            time.sleep(0.01)
            yield rng.random()
"""


class Tools:
    """Each command logs its words, and then runs a piece of shell."""

    def __init__(self, folder):
        self.folder = folder
        self.set(sbatch='wc -l < "$0.log"', squeue="", scancel="", scontrol="")

    def set(self, **bodies):
        for name, body in bodies.items():
            (self.folder / name).write_text(f'#!/bin/sh\necho "$@" >> "$0.log"\n{body}\n')
            (self.folder / name).chmod(0o755)

    def calls(self, name):
        log = self.folder / f"{name}.log"
        return [line.split() for line in log.read_text().splitlines()] if log.exists() else []


@pytest.fixture(autouse=True)
def tools(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("tools")
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    return Tools(folder)


def test_from_inside_apptainer_the_jobs_enter_the_image(tools, monkeypatch, capfd):
    monkeypatch.setenv("APPTAINER_CONTAINER", "/images/my regen.sif")
    mounts = f"1 0 0:1 / / rw\n2 1 0:2 {Path.cwd()} {Path.cwd()} rw\n3 2 0:3 /else\\040where {Path.cwd()}/bound rw\n"
    monkeypatch.setattr(container, "MOUNTS", Path(write("mounts", mounts)))
    pr.submit(**PLAIN, slurm={"array": 2})
    scripts = "".join(path.read_text() for path in Path("run/slurm").glob("*.sbatch"))
    assert scripts.count(sys.executable) == scripts.count(f"apptainer exec '/images/my regen.sif' {sys.executable}") > 3
    assert "only inside the container" not in capfd.readouterr().err
    pr.submit(**PLAIN | {"out": "bound/run"}, slurm={"mpi": 2}, dry_run=True)
    assert "bound/run seems to exist only inside the container" in capfd.readouterr().err


def test_a_queue_that_does_not_answer_is_not_taken_for_an_empty_one(tools):
    pr.submit(**PLAIN, slurm={"array": 2})
    tools.set(squeue="echo 'slurm_load_jobs error: Socket timed out' >&2; exit 1")
    with pytest.raises(pr.Error, match="squeue does not answer"):
        pr.open("run").resubmit()
    assert len(tools.calls("sbatch")) == 2
    tools.set(squeue="echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1")
    assert pr.open("run").resubmit().jobs == ["3", "4"]


def test_the_aggregation_job_gets_every_option_but_those_that_shape_the_work(tools):
    shared = ["--account=a", "-A b", "-pshort", "--qos=long", "--project=x", "--mem-per-cpu=1G"]
    own = ["--gres=gpu:1", "--exclusive", "-N2", "--ntasks-per-node=4", "--mail-type=END", "--output=x.log"]
    pr.submit(**PLAIN, slurm={"array": 2, "sbatch": shared + own})
    work, aggregation = (" ".join(call) for call in tools.calls("sbatch"))
    assert all(option in work for option in shared + own)
    assert [option for option in shared + own if option in aggregation] == shared


def test_an_aggregation_job_that_is_refused_asks_for_the_gpus_of_the_work(tools):
    tools.set(sbatch='case "$*" in *--gres*) wc -l < "$0.log";; *) echo QOSMinGRES >&2; exit 1;; esac')
    submission = pr.submit(**PLAIN, slurm={"array": 2, "partition": "gpu", "sbatch": ["--gres=gpu:1", "--exclusive"]})
    assert submission.jobs == ["1", "3"] and not tools.calls("scancel")
    _, aggregation = submission.commands
    assert "--gres=gpu:1" in aggregation and "--exclusive" not in aggregation


def test_every_later_command_goes_to_the_cluster_that_took_the_job(tools):
    tools.set(sbatch='echo "$(wc -l < "$0.log");west"', squeue="echo 'CLUSTER: west'")
    assert pr.submit(**PLAIN, slurm={"array": 2, "sbatch": "--clusters=east,west"}).jobs == ["1", "2"]
    assert [word for word in tools.calls("sbatch")[1] if "--clusters" in word][-1] == "--clusters=west"
    assert "squeue --clusters=west" in pr.open("run").wait().status().to_dict()["status"]["next"]
    tools.set(squeue="echo 'CLUSTER: west'; echo PENDING")
    with pytest.raises(pr.InputError, match="scancel --clusters=west 1 2"):
        pr.open("run").resubmit()
    assert all("--clusters=west" in call for call in tools.calls("squeue"))


def test_a_refused_aggregation_job_withdraws_the_array_or_says_that_it_could_not(tools):
    tools.set(sbatch='case "$*" in *--array*) echo 7;; *) echo QOSMaxSubmitJobPerUserLimit >&2; exit 1;; esac')
    with pytest.raises(pr.Error, match="Nothing is queued"):
        pr.submit(**PLAIN, slurm={"array": 4})
    assert tools.calls("scancel") == [["7"]]
    tools.set(scancel="exit 1")
    with pytest.raises(pr.Error, match="still queued: `scancel 7`"):
        pr.open("run").resubmit(slurm={"array": 3})


def test_a_plan_that_was_only_refused_gives_way_to_one_with_fewer_tasks(tools):
    tools.set(sbatch='case "$*" in *--array=0-7*) echo AssocMaxSubmitJobLimit >&2; exit 1;; *) echo 7;; esac')
    request = {"model": f"{MODELS}:plain", "budget": 1, "out": "run"}
    with pytest.raises(pr.Error, match="smaller --array"):
        pr.submit(**request, slurm={"array": 8})
    assert pr.submit(**request, slurm={"array": 2}).jobs
    assert json.loads(Path("run/plan.json").read_text())["lanes"] == 2
    with pytest.raises(pr.InputError, match="already holds"):
        pr.submit(**request, slurm={"array": 1})


def test_intels_mpirun_is_advised_against(tools, capsys):
    tools.set(mpirun='"$I_MPI_ROOT"/bin/mpiexec.hydra "$@"')
    pr.submit(**PLAIN, slurm={"mpi": 4, "launcher": "mpirun -v"}, dry_run=True)
    assert "use Intel's mpiexec" in capsys.readouterr().err
    pr.submit(**PLAIN, slurm={"mpi": 4}, dry_run=True)
    assert not capsys.readouterr().err


def test_a_generators_budget_that_no_job_can_replay_is_refused(tools):
    model = f"{write('walk.py', GENERATOR)}:walk"
    with pytest.raises(pr.InputError, match=r"@pr.series\(state="):
        pr.submit(model, budget="3h", slurm={"array": 2, "time": "1h"}, out="run")
    assert not Path("run").exists()
    pr.submit(model, budget="50m", slurm={"array": 2, "time": "1h"}, out="run")
    with pytest.raises(pr.InputError, match=r"@pr.series\(state="):
        pr.open("run").resubmit(budget="3h")
    assert not Path("run/amendments").exists()
    assert pr.open("run").resubmit(budget="3h", slurm={"time": "4h"}).jobs
    assert pr.submit(f"{MODELS}:plain", budget="3h", slurm={"array": 2, "time": "1h"}).jobs


def test_a_generators_length_is_forecast_from_its_stored_pace(capsys):
    run = pr.run(f"{write('walk.py', GENERATOR)}:walk", replications=20, workers=1, quiet=True)
    run.resubmit(replications=40, slurm={"time": "1h"})
    assert "@pr.series" not in capsys.readouterr().err
    run.resubmit(replications=1_000_000)
    assert "@pr.series(state=" in capsys.readouterr().err


def test_a_failed_scenario_is_submitted_again_and_fails_the_command_that_waited(tools):
    pr.run(**PLAIN, sweep={"rarity": [0.1, 0.2]}, workers=1, quiet=True)
    for folder, point in (("run", 0), ("later", 1)):
        notes.set_aside(Path(folder), [notes.FailedScenario(point, 0, 3, "it raised")])
    Path("run/segments").rename("later/segments")
    tools.set(sbatch="cp -r later/* run; echo 7")  # as if the job had run, and had failed elsewhere
    done = cli("resume", "run", "--submit", "--wait", code=1)
    assert "1 of 2 scenarios failed" in done.stderr and "rarity=0.2" in done.stderr.replace(" = ", "=")
    assert "recommended" in done.stdout


def test_stored_commands_are_shown_before_they_are_submitted_again(capsys):
    pr.submit(**PLAIN, slurm={"mpi": 2, "setup": ["module load x", "true \x1b[2K"], "launcher": "their-launcher -v"})
    pr.open("run").resubmit()
    said = capsys.readouterr().err
    assert all(f"the jobs execute: {line}" in said for line in ("module load x", "true", "their-launcher -v"))
    assert "\x1b" not in said


def first_round_done(**slurm):
    options = {"model": f"{MODELS}:plain", "estimand": "x", "precision": "0.1%", "seed": 1, "out": "run"}
    pr.submit(**options, slurm={"array": 2, **slurm})
    for task in (0, 1):
        pr.open("run").resume(task=task, workers=1, quiet=True)


def test_what_held_the_first_round_back_holds_no_later_one(tools):
    holding = ["--hold", "-H", "--dependency=afterok:99", "-dafter:98", "--depend=after:97", "--begin=now+1hour"]
    first_round_done(sbatch=[*holding, "--qos=long", "--deadline=noon"])
    cli("next-round", "run")
    pr.open("run").resubmit()
    first, _, second, _, again, _ = tools.calls("sbatch")
    assert set(holding) <= set(first)
    for later in (second, again):
        assert not set(holding) & set(later) and {"--qos=long", "--deadline=noon"} <= set(later)


def test_a_submission_that_never_started_still_waits_when_it_is_sent_again(tools):
    pr.submit(**PLAIN, slurm={"array": 2, "sbatch": "--dependency=afterok:99"})
    pr.open("run").resubmit()
    assert "--dependency=afterok:99" in tools.calls("sbatch")[2]


def test_the_aggregation_job_fails_if_the_next_round_is_refused(tools):
    first_round_done()
    tools.set(sbatch="echo QOSMaxSubmitJobPerUserLimit >&2; exit 1")
    assert "QOSMax" in shell(["bash", "run/slurm/aggregate.sbatch"], code=1).stderr
    assert json.loads(Path("run/slurm/results.json").read_text())["replications"] > 0


def test_a_task_waits_for_an_amendment_that_its_node_does_not_yet_see(tools):
    run = pr.run(**PLAIN | {"out": AWKWARD}, task="0/1", workers=1, quiet=True)
    Path("task.sh").write_text(run.resubmit(replications=80, slurm={"array": 1}).script)
    (run.path / "amendments").rename(run.path / "unseen")
    task = ["env", "SLURM_ARRAY_TASK_ID=0", "bash", "task.sh"]
    tools.set(sleep="")
    assert "does not see" in shell(task, code=1).stderr
    tools.set(sleep=f"cd {shlex.quote(AWKWARD)}; [ ! -e unseen ] || mv unseen amendments")
    shell(task)
    assert run.analyze().to_dict()["replications"] == 80 and not list(Path().rglob("hit"))


def test_a_dry_run_writes_nothing_and_its_script_is_sound():
    options = {"array": 2500, "time": "2h", "memory": "2G", "account": "a b", "setup": ["module load x"]}
    submission = pr.submit("mm1", budget="1h", slurm=options, dry_run=True, out=AWKWARD)
    for line in ("--time=02:00:00", "--mem=2G", '--account="a b"', "--open-mode=append", "\nmodule load x\n"):
        assert line in submission.script
    assert len(submission.commands) >= 4 and "afterany" in submission.commands[-1]
    assert not os.listdir()
    shell([shutil.which("bash"), "-n"], input=submission.script)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({}, "--array"),
        ({"array": 2, "queue": "x"}, "partition"),
        ({"array": 2, "account": "a\ntouch x"}, "line break"),
        ({"array": 2, "sbatch": "--array=3"}, "set by submit"),
        ({"array": 2, "time": "soon"}, "duration"),
    ],
)
def test_bad_slurm_options(options, said):
    with pytest.raises(pr.InputError, match=said):
        pr.submit("mm1", budget=1, slurm=options, dry_run=True)
