import json
import os
import re
import shlex
import shutil
import signal
import sys
from pathlib import Path

import pytest

import parallel_regen as pr
from parallel_regen.store import plan_file
from support import (
    JOBS,
    MODELS,
    QUEUE,
    ROOT,
    check_budget_is_spent_once,
    cli,
    cli_json,
    command,
    exported,
    flags,
    processes_in,
    shell,
    started,
    until,
    write,
)

pytestmark = pytest.mark.mpi


def rank_processes(process):
    family = process.children(recursive=True)
    return {one.environ().get("PMI_RANK") or one.environ().get("OMPI_COMM_WORLD_RANK"): one for one in family}


def cpu_seconds(process):
    return sum(process.cpu_times()[:2])


def test_a_users_model_on_the_cpu_clock_from_the_example_script():
    done = shell(["sh", JOBS / "mpirun.sh", "3", Path("run").resolve()], cwd=ROOT)
    assert "2 MPI workers" in done.stderr and done.stdout.count("recommended") == 1
    check_budget_is_spent_once(pr.open("run"), 2)


def test_the_wall_clock():
    assert cli_json("run", QUEUE, "--budget=0.3s", "--lanes=3", "--out=run", ranks=3)["lanes"] == 3
    check_budget_is_spent_once(pr.open("run"), 0.3)


RULES = {
    "budget": (QUEUE, {"clock": "customers", "budget": 500, "lanes": 4096}),
    "count": (QUEUE, {"replications": 300_001}),
    "precision": ("mm1", {"precision": "5%", "sweep": {"arrival": [0.5, 0.6]}}),
    "series": ("ar1", {"replications": 999, "lanes": 3}),
}


def test_a_script_gets_the_exports_of_local_runs_and_every_rank_gets_its_study():
    script = f"""
        import os
        import parallel_regen as pr

        for name, (model, rule) in {RULES}.items():
            pr.run(model, seed=1, out=name, **rule)

        @pr.model(compile=False, exact=lambda: dict(x=1), outputs="x")
        def f(rng):
            return rng.exponential()

        run = pr.study(f, clock="x", lanes=[4], budgets=[2], repetitions=50, seed=1)
        said = "%s %d;" % (run.path, len(run.analyze().to_frame()))
        os.write(1, said.encode())  # one write, so that ranks do not mix
    """
    done = shell(["mpiexec", "-n", "3", sys.executable, write("script.py", script)])
    said = done.stdout.replace("\n", "").split(";")[:-1]
    assert len(said) == 3 and len(set(said)) == 1
    assert done.stderr.count("2 MPI workers") == len(RULES) + 1
    for name, (model, rule) in RULES.items():
        assert exported(pr.open(name)) == exported(pr.run(model, seed=1, workers=1, **rule)), name


def test_a_signal_to_one_rank_saves_all_and_another_backend_resumes():
    model, options = f"{MODELS}:gated", {"clock": "cost", "budget": 400, "lanes": 4, "seed": 1}
    options["group"] = 1  # or a pilot would reach the gate, before any worker has begun
    Path("closed").touch()
    with started("run", model, *flags(options), "--out=run", ranks=3) as process:
        until(Path("waiting").exists)
        rank_processes(process)["2"].send_signal(signal.SIGUSR1)
        assert process.wait(30) == 128 + signal.SIGUSR1
    assert 0 < pr.open("run").status().to_dict()["status"]["stored_fraction"] < 1
    Path("closed").unlink()
    assert exported(pr.open("run").resume()) == exported(pr.run(model, **options))


def test_the_waiting_coordinator_sleeps():
    with started("run", "mm1", "--budget=30s", ranks=3) as process:
        until(lambda: pr.open(next(Path("runs").iterdir())).status().to_dict()["status"]["running"])
        coordinator, worker = (rank_processes(process)[rank] for rank in "01")
        before = cpu_seconds(coordinator), cpu_seconds(worker)
        until(lambda: cpu_seconds(worker) > before[1] + 1)
        # A blocking receive would spin, and so use as much as the worker, however loaded the machine is.
        assert cpu_seconds(coordinator) < before[0] + 0.25


@pytest.mark.parametrize(
    ("words", "ranks", "code", "said"),
    [
        ((f"{MODELS}:faulty", "--set=fault=1", "--replications=1e5"), 3, 1, "parallel-regen replay"),
        (("mm1", "--budget=5x"), 2, 2, "not a duration"),
        (("mm1", "--no-such-flag"), 2, 2, "No such option"),
        (("picky.py:f", "--replications=5"), 3, 1, "rank 2: importing"),
    ],
    ids=["model", "input", "usage", "one rank"],
)
def test_a_failure_ends_every_rank_with_one_message(words, ranks, code, said):
    picky = """
        import os, parallel_regen as pr
        assert "2" not in (os.environ.get("PMI_RANK"), os.environ.get("OMPI_COMM_WORLD_RANK"))
        f = pr.model(lambda rng: 1, compile=False)
    """
    write("picky.py", picky)
    assert cli("run", *words, ranks=ranks, code=code).stderr.count(said) == 1
    until(lambda: not processes_in(Path.cwd()), 10)


def test_a_replication_that_crashes_its_rank_is_named():
    words = ("run", f"{MODELS}:faulty", "--set=fault=6", "--seed=1", "--out=100%s sure")
    done = cli(*words, "--replications=1000", ranks=2, code=None)
    assert done.returncode and "faulty crashed (signal 11) in lane 0" in done.stderr
    replay = re.search("alone with: parallel-regen (.*)", done.stderr)[1]
    assert "IndexError" in cli(*shlex.split(replay), code=1).stderr
    assert "in the pilot" in cli(*words[:-1], "--budget=1s", ranks=2, code=None).stderr
    until(lambda: not processes_in(Path.cwd()), 10)


RESETTING = """
    import gc, os, socket, struct, time
    import parallel_regen as pr

    @pr.model(compile=False)
    def f(rng):
        if "1" in (os.environ.get("PMI_RANK"), os.environ.get("OMPI_COMM_WORLD_RANK")):
            for one in gc.get_objects():
                if type(one) is socket.socket and one.fileno() >= 0 and one.gettimeout():  # the one to the next rank
                    one.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                    one.close()
                    time.sleep(3)  # longer than the next rank waits before it ends the job
        return rng.random()
"""


def test_a_reset_of_the_connection_between_ranks_is_no_death():
    words = ("run", f"{write('resetting.py', RESETTING)}:f", "--replications=4", "--json")
    done = cli(*words, ranks=2, env=os.environ | {"SLURM_STEP_ID": "0"})
    assert json.loads(done.stdout)["complete"] and "the connection that watches rank 1 was reset" in done.stderr


def test_a_library_that_cannot_be_loaded_is_an_error_that_says_how_to_name_it():
    environment = os.environ | {"MPI4PY_LIBMPI": "/nowhere/libmpi.so", "PARALLEL_REGEN_MPI": "1"}
    said = cli("run", "mm1", "--replications=4", code=2, env=environment).stderr
    assert "no MPI library could be loaded" in said and "set MPI4PY_LIBMPI" in said


def test_a_launcher_that_does_not_match_is_refused_before_anything_is_written():
    environment = os.environ | {"SLURM_STEP_NUM_TASKS": "3", "SLURM_PROCID": "0"}
    assert "does not match" in cli("run", "mm1", "--budget=1s", "--out=run", code=2, env=environment).stderr
    assert not json.loads(cli("doctor", "--json", code=1, env=environment).stdout)["ok"]
    if foreign := os.environ.get("FOREIGN_MPIEXEC"):
        done = shell([foreign, "-n", "2", *command("run", "mm1", "--budget=1s", "--out=run")], code=None)
        assert done.returncode and done.stderr.count("does not match") == 1, done.stderr
    assert not Path("run").exists()


def test_doctor_finds_the_library_and_its_launcher():
    for ranks in (None, 2):
        checks = {check["name"]: check for check in cli_json("doctor", ranks=ranks)["checks"]}
        assert "MPI" in checks["MPI"]["detail"] and "matches" in checks["launcher"]["detail"]
    write("file", "")
    assert "cannot be written" in cli("doctor", "--out", "file/runs", code=1).stdout


PLAIN = ("run", f"{MODELS}:plain", "--replications=50", "--seed=1")


def test_a_launcher_that_gives_a_rank_but_no_size_makes_one_run():
    # Open MPI's launcher has no such mode, so there its size and rank are hidden, which leaves PMIX_RANK.
    hidden = ["env", "-u", "OMPI_COMM_WORLD_SIZE", "-u", "OMPI_COMM_WORLD_RANK"]
    hydra = "HYDRA" in shell(["mpiexec", "--version"]).stdout
    start = ["mpiexec", "-pmi-port", "-n", "3"] if hydra else ["mpiexec", "-n", "3", *hidden]
    done = shell([*start, *command(*PLAIN)])
    assert "2 MPI workers" in done.stderr and done.stdout.count("50 replications") == 1
    assert len(os.listdir("runs")) == 1


def test_the_override_decides_whether_ranks_work_together():
    alone = cli(*PLAIN, "--workers=1", ranks=2, env=os.environ | {"PARALLEL_REGEN_MPI": "0"})
    assert alone.stdout.count("50 replications") == len(os.listdir("runs")) == 2
    together = os.environ | {"PARALLEL_REGEN_MPI": "1"}
    assert "announced by PARALLEL_REGEN_MPI" in cli("doctor", ranks=2, env=together).stdout
    assert "PARALLEL_REGEN_MPI=1 asks" in cli("doctor", env=together, code=1).stdout


def test_a_rank_that_mpi_does_not_know_is_refused():
    assert "PALS_RANKID" in cli("doctor", code=1, env=os.environ | {"PALS_RANKID": "2"}).stdout
    first = os.environ | {"PALS_RANKID": "0", "PALS_LOCAL_SIZE": "4"}
    assert "does not match" in cli(*PLAIN, code=2, env=first).stderr
    assert not os.listdir()


@pytest.mark.parametrize("start", ["run", "resume", "resume a copy"])
def test_ranks_that_do_not_share_the_folder_are_told_so(start):
    words = (*PLAIN, "--out=run") if start == "run" else ("resume", "run", "--replications=99")
    for node in "ab":
        Path(node).mkdir()
    if start != "run":
        pr.run(PLAIN[1], replications=50, workers=1, out="a/run")
    if start == "resume a copy":
        shutil.copytree("a/run", "b/run")
    before = sorted(Path().glob("*/run/segments/*"))
    one, other = (["-n", "1", "-wdir", str(Path(node).resolve()), *command(*words)] for node in "ab")
    said = shell(["mpiexec", *one, ":", *other], code=2).stderr
    assert said.count("ranks must share the run's folder") == 1 and "rank 1 on" in said
    assert sorted(Path().glob("*/run/segments/*")) == before


def test_the_workers_check_the_segments_and_a_large_plan_reaches_them():
    script = """
        import os
        import parallel_regen as pr
        from parallel_regen.backends import launcher
        from parallel_regen.store import segment

        def read(path, plan, real=segment.read):
            os.write(1, f"{launcher.rank()};".encode())
            return real(path, plan)

        segment.read = read
        pr.open("run").resume(replications=60)
    """
    options = {"sweep": {"rarity": [0.1, 0.2]}, "seed": 1, "workers": 3}
    pr.run(PLAIN[1], replications=30, **options, out="run")
    plan = plan_file.load(Path("run"))
    plan_file.amend(Path("run"), plan, {"terms": plan.terms | {"ballast": "x" * 3_000_000}})
    readers = shell(["mpiexec", "-n", "3", sys.executable, write("script.py", script)]).stdout
    assert set(readers.replace("\n", "").split(";")[:-1]) == {"1", "2"}
    assert exported(pr.open("run")) == exported(pr.run(PLAIN[1], replications=60, **options))
