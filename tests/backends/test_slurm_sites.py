"""Other people's habits and a site's faults, on a real Slurm."""

import os
import re
import shlex
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

import parallel_regen as pr
from support import JOBS, MODELS, cli_json, command, exported, processes_in, shell, until, write

pytestmark = pytest.mark.slurm

GATED = (f"{MODELS}:gated", "--clock=cost", "--budget=400", "--seed=1", "--group=1", "--out=run")
PLAIN = {"model": f"{MODELS}:plain", "replications": 400, "seed": 1}


def queue(*options):
    return shell(["squeue", "--noheader", "--format=%F", *options]).stdout.split()


@pytest.fixture(autouse=True)
def an_empty_queue(cluster):
    until(lambda: not queue(), 150)
    yield
    if jobs := queue():
        shell(["scancel", *jobs], code=None)


@pytest.fixture
def shim(tmp_path_factory, monkeypatch):
    """Puts a piece of shell in a command's place. In it, $real is the command itself."""
    folder, search = tmp_path_factory.mktemp("shims"), os.environ["PATH"]
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{search}")

    def place(name, body='exec "$real" "$@"'):
        (folder / name).write_text(f"#!/bin/sh\nreal={shutil.which(name, path=search)}\n{body}\n")
        (folder / name).chmod(0o755)

    return place


def rank_process(rank):
    return next(one for one in processes_in(Path.cwd()) if one.environ().get("PMI_RANK") == str(rank))


def stored():
    return pr.open("run").status().to_dict()["status"]["stored_fraction"]


def test_options_beat_the_environment_and_a_submission_from_inside_a_step_works():
    habits = {"SBATCH_PARTITION": "nowhere", "SBATCH_ACCOUNT": "wrong", "SBATCH_TIMELIMIT": "7", "SBATCH_WAIT": "1"}
    habits |= {"SBATCH_ARRAY_INX": "0-1", "SQUEUE_STATES": "failed", "SQUEUE_PARTITION": "nowhere"}
    slurm = ("--array=2", "--partition=main", "--account=right", "--time=9", "--wait", "--json")
    submit = command("submit", PLAIN["model"], "--replications=400", "--seed=1", "--out=run", *slurm)
    in_task_1 = f'[ "$SLURM_PROCID" = 0 ] || exec {shlex.join(submit)}'
    done = shell(["srun", "--mpi=pmi2", "--mem=100M", "-n", "2", "sh", "-c", in_task_1], env=os.environ | habits)
    assert '"complete": true' in done.stdout
    assert exported(pr.open("run")) == exported(pr.run(**PLAIN, workers=1))
    array, aggregation = re.search(r"as job (\d+), with the aggregation job (\d+)", done.stderr).groups()
    for job in (array, aggregation):
        shown = shell(["scontrol", "show", "job", job]).stdout
        assert "Account=right" in shown and "TimeLimit=00:09:00" in shown
        assert ("ArrayTaskId" in shown) == (job == array)


def test_an_mpi_job_that_exports_nothing_is_set_up_saves_on_term_and_ends_when_a_rank_dies():
    needed = [name for name in os.environ if re.match("PYTHON|PARALLEL_REGEN|MPIR_|FI_", name)]
    setup = [f"--setup=export {name}={shlex.quote(os.environ[name])}" for name in needed]
    slurm = ("--mpi=2", "--launcher=srun --mpi=pmi2", "--sbatch=--export=NONE", "--setup=export SET_UP=yes", *setup)
    Path("closed").touch()
    job = cli_json("submit", *GATED, *slurm)["jobs"][0]
    until(Path("waiting").exists)
    assert rank_process(1).environ()["SET_UP"] == "yes" and not stored()
    shell(["scancel", "--batch", "--signal=TERM", job])
    until(lambda: job not in queue())
    assert stored() == 20 / 400
    Path("waiting").unlink()
    job = pr.open("run").resubmit().jobs[0]
    until(Path("waiting").exists)
    rank_process(1).kill()
    until(lambda: job not in queue())


@pytest.mark.parametrize(("victim", "ranks"), [(0, 3), (1, 2)], ids=["the coordinator", "a node's only rank"])
def test_a_bare_srun_ends_when_a_rank_is_killed(victim, ranks):
    Path("closed").touch()
    words = ["srun", "--mpi=pmi2", "--nodes=2", f"--ntasks={ranks}", *command("run", *GATED)]
    with subprocess.Popen(words, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as srun:
        try:
            until(Path("waiting").exists)
            rank_process(victim).kill()
            said = srun.communicate(timeout=60)[1]
        finally:
            srun.terminate()
    assert srun.returncode and said.count("died, so the job ends") == said.count(f"rank {victim} died") == 1
    assert "resume" in pr.open("run").status().to_dict()["status"]["next"]


def test_the_aggregation_job_starts_in_a_partition_that_demands_two_nodes():
    shell(["scontrol", "create", "PartitionName=wide", "Nodes=ALL", "MinNodes=2"])
    pr.submit(**PLAIN, slurm={"mpi": 2, "nodes": 2, "partition": "wide", "launcher": "srun --mpi=pmi2"}, out="run")
    until(lambda: not queue(), 90)
    assert '"complete": true' in Path("run/slurm/results.json").read_text()


def in_a_terminal(words):
    """What a command prints on a terminal of its own."""
    return shell(["script", "--quiet", "--return", "--command", shlex.join(words), os.devnull]).stdout


def test_in_the_shell_of_srun_a_run_works_alone_unless_it_is_launched():
    run = command("run", PLAIN["model"], "--replications=4")
    srun = ["srun", "--mpi=pmi2", "--ntasks=2"]
    typed = f"timeout 60 {shlex.join(run)}; {shlex.join([*srun, '--overlap', *run])}; exit"
    first_only = f'[ "$SLURM_PROCID" != 0 ] || exec bash --norc -i -c {shlex.quote(typed)}'
    said = in_a_terminal([*srun, "--pty", "sh", "-c", first_only])
    assert re.findall(r"(local|MPI) worker", said) == ["local", "MPI"], said
    assert re.findall(r"(local|MPI) worker", in_a_terminal([*srun, "--pty", *run])) == ["MPI"]


def test_the_example_ends_when_a_rank_is_killed_before_the_ranks_meet(shim):
    shim("parallel-regen", f'[ "$SLURM_PROCID" != 2 ] || kill -{signal.SIGKILL.value} $$; exec sleep 600')
    shell(["sbatch", JOBS / "srun.sbatch"])
    until(lambda: not queue())


def test_an_sbatch_that_times_out_leads_to_no_second_submission(shim):
    shim(
        "sbatch", '"$real" "$@" > /dev/null; echo "sbatch: error: Socket timed out on send/recv operation" >&2; exit 1'
    )
    held = {"array": 2, "sbatch": "--hold"}
    assert sorted(pr.submit(**PLAIN, slurm=held, out="it's found").jobs) == sorted(queue())
    shell(["scancel", *queue()])
    shim("squeue", "exit 1")
    with pytest.raises(pr.Error, match="may be queued all the same"):
        pr.submit(**PLAIN, slurm=held, out="run")
    shim("squeue")
    (job,) = queue("--name=plain")
    with pytest.raises(pr.InputError, match=f"still queued: wait, or `scancel {job}`"):
        pr.open("run").resubmit()
    shell(["scancel", job])
    shim("sbatch")
    assert len(pr.open("run").resubmit().jobs) == 2


def test_a_run_with_stored_work_goes_on_in_a_smaller_array(shim):
    shim("sbatch", 'case "$*" in *--array=1-3*) echo QOSMaxSubmitJobPerUserLimit >&2; exit 1;; esac; exec "$real" "$@"')
    run = pr.run(**PLAIN, task="0/4", workers=1, out="run")
    (first,) = Path("run/segments").iterdir()
    with pytest.raises(pr.Error, match="Nothing is queued"):
        run.resubmit()
    assert "--array=0-1" in run.resubmit(slurm={"array": 2}).commands[0]
    assert exported(run.wait()) == exported(pr.run(**PLAIN, workers=1))
    assert list(Path("run/segments").glob("task0-*")) == [first]


@pytest.mark.parametrize(
    "slurm", [{"array": 1}, {"mpi": 3, "nodes": 2, "launcher": "srun --mpi=pmi2"}], ids=["array", "mpi"]
)
def test_a_generator_that_spends_its_job_on_a_replay_is_not_requeued(slurm):
    model = """
        import itertools, os, time
        import parallel_regen as pr

        @pr.series(outputs="x", compile=False)
        def walk(rng):
            for step in itertools.count():
                while step == 10 and "SLURM_JOB_ID" in os.environ:
                    open("waiting", "w").close()
                    time.sleep(0.05)
                yield rng.random()
    """
    run = pr.run(f"{write('walk.py', model)}:walk", replications=20, workers=1, out="run")
    job = run.resubmit(replications=40, slurm=slurm).jobs[0]
    until(Path("waiting").exists)
    shell(["scancel", "--batch", "--signal=USR1", job])
    until(lambda: job not in queue())
    log = next(Path("run/slurm").glob(f"{job}*.log")).read_text()
    assert "@pr.series(state=" in log and log.count("writing to") == 1
