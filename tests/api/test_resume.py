import contextlib
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

import faults
import parallel_regen as pr
from parallel_regen.api import run_folder
from parallel_regen.engine.planning import list_trial
from parallel_regen.engine.signals import Signals
from support import (
    MODELS,
    QUEUE,
    check_budget_is_spent_once,
    cli,
    cli_json,
    codes,
    columns,
    command,
    exported,
    flags,
    processes_in,
    started,
    until,
    write,
)

HANGS = (f"{MODELS}:faulty", "--set=fault=4", "--set=rarity=0.001", "--seed=1", "--group=1", "--out=run")
BACKENDS = [pytest.param(None, id="local"), pytest.param(3, id="mpi", marks=pytest.mark.mpi)]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1, signal.SIGINT, signal.SIGUSR2, signal.SIGXCPU])
def test_a_signal_saves_in_the_middle_of_an_endless_replication(number):
    with started("run", *HANGS, "--clock=cost", "--budget=1e9", "--lanes=3", "--workers=2") as process:
        status = until(lambda: (found := pr.open("run").status().to_dict())["status"]["running"] == 2 and found)
        assert (status["status"]["missing"], status["replications"]) == (1, 0)
        process.send_signal(number)
        assert process.wait(10) == 128 + number
        assert "resume run" in process.stderr.read()
    status = cli_json("status", "run")
    assert status["replications"] > 0 and not status["complete"]
    assert (status["status"]["state"], status["status"]["missing"]) == ("stopped", 3)
    assert "partial-run" in {warning["code"] for warning in status["warnings"]}
    assert not processes_in(Path.cwd())


def test_a_programs_own_use_of_a_rare_signal_is_left_to_it():
    heard = []
    before = signal.signal(signal.SIGUSR2, lambda *details: heard.append(True))
    try:
        with Signals() as signals:
            signal.raise_signal(signal.SIGUSR2)
    finally:
        signal.signal(signal.SIGUSR2, before)
    assert heard and signals.received is None


def test_the_timer_saves_in_the_middle_of_an_endless_replication():
    with started("run", *HANGS, "--clock=cost", "--budget=1e9", "--checkpoint=0.2s"):
        until(lambda: pr.open("run").status().to_dict()["replications"] > 0)
        assert "partial-run" in codes(pr.open("run").analyze())


@pytest.mark.parametrize("ranks", BACKENDS)
@pytest.mark.parametrize(("rule", "clock"), [("never", "wall"), ("first", "cpu")])
def test_a_run_ends_when_its_rule_allows_though_a_replication_never_does(rule, clock, ranks):
    found = cli_json(
        "run", *HANGS, "--budget=0.3s", f"--overrun={rule}", f"--clock={clock}", "--workers=2", ranks=ranks
    )
    assert found["complete"] and found["replications"] > 0 and found["overrun"]["max"] == 0


def test_a_python_replication_is_abandoned_so_that_the_next_lane_can_start():
    @pr.model(compile=False)
    def endless(rng):
        while True:
            time.sleep(0.01)

    found = pr.run(endless, budget=0.05, overrun="never", lanes=3, workers=1).analyze().to_dict()
    assert found["complete"] and found["replications"] == 0


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, id=str(case), marks=[pytest.mark.mpi] * (case.backend == "mpi") + [pytest.mark.r] * in_r)
        for case in (*faults.cases(7, seed=1), next(one for one in faults.cases(200, 1)[7:] if one.job == "R count"))
        for in_r in [case.job.startswith("R ")]
    ],
)
def test_a_killed_run_resumes_as_if_undisturbed(case, tmp_path):
    """The seconds that are lost depend on the load, so only scripts/faults.py judges them."""
    faults.check(case, tmp_path)


@pytest.mark.parametrize("clock", ["customers", "wall"])
def test_two_processes_that_take_up_the_same_work_do_not_double_it(clock):
    budget = {"customers": 2e7, "wall": 0.4}[clock]
    options = {"clock": clock, "budget": budget, "lanes": 4, "seed": 1, "group": 512, "checkpoint": 0.05}
    words = command("run", "mm1", *flags(options), "--out=run")
    rivals = [subprocess.Popen(words, stdout=subprocess.DEVNULL) for _ in range(2)]
    assert [rival.wait(90) for rival in rivals] == [0, 0]
    check_budget_is_spent_once(pr.open("run"), budget)
    if clock == "customers":
        assert exported(pr.open("run")) == exported(pr.run("mm1", **options))


def test_resume_refuses_a_changed_model_and_finds_a_moved_one():
    Path("project").mkdir()
    model = (
        "import parallel_regen as pr\nfrom helper import draw\n@pr.model(compile=False)\ndef f(rng): return draw(rng)"
    )
    write("project/model.py", model), write("project/helper.py", "def draw(rng): return rng.random()")
    pr.run("project/model.py:f", replications=100, seed=1, out="project/run", task="0/2")
    shutil.move("project", "moved")
    for file, edit in (("moved/helper.py", "def draw(rng): return rng.normal()"), ("moved/model.py", model + " + 1")):
        original = Path(file).read_text()
        write(file, edit)
        with pytest.raises(pr.InputError, match="source of the model f has changed"):
            pr.open("moved/run").resume()
        write(file, original)
    assert pr.open("moved/run").status().to_dict()["status"]["missing_tasks"] == [1]
    assert cli_json("resume", "moved/run")["replications"] == 100


@pytest.mark.parametrize("reference", ["package/model.py:f", "package.model:f"])
def test_resume_names_the_file_that_it_executes_and_executes_none_that_has_changed(reference, capsys):
    Path("package").mkdir()
    model = "open('executed', 'w').close()\nimport parallel_regen as pr\nf = pr.model(lambda rng: 1, compile=False)"
    file = Path(write("package/model.py", model)).resolve()
    pr.run(reference, replications=10, workers=1, out="run", task="0/2")
    Path("executed").unlink()
    pr.open("run").resubmit(dry_run=True)
    assert f"the run executes the file {file}" in capsys.readouterr().err
    write(file, f"{model}  # edited")
    for attempt in (pr.open("run").resume, lambda: pr.open("run").resubmit(dry_run=True)):
        with pytest.raises(pr.InputError, match=f"has changed since run began, in the file {re.escape(str(file))}"):
            attempt()
    assert not Path("executed").exists()
    write(file, model)
    pr.open("run").resume(workers=1)
    assert f"the run executes the file {file}" in capsys.readouterr().err and Path("executed").exists()


@pytest.mark.parametrize("overrun", ["finish", "first", "never"])
def test_a_larger_budget_gives_what_a_fresh_run_would(overrun):
    options = {"clock": "customers", "lanes": 500, "seed": 1, "overrun": overrun}
    run = pr.run("mm1", budget=100, **options)
    before = {path: path.read_bytes() for path in (run.path / "segments").iterdir()}
    run.resume(budget=130).resume(budget=400)
    fresh = pr.run("mm1", budget=400, **options)
    assert exported(run) == exported(fresh)
    assert [row.value for row in run.analyze().estimates] == [row.value for row in fresh.analyze().estimates]
    assert all(path.read_bytes() == content for path, content in before.items())
    with pytest.raises(pr.InputError, match="can only grow"):
        run.resume(budget=200)


def test_a_larger_count_redoes_no_whole_record():
    @pr.model(compile=False)
    def counted(rng):
        with open("calls", "a") as file:
            file.write(".")
        return rng.random()

    run = pr.run(counted, replications=103, group=10, seed=1).resume(replications=250)
    assert Path("calls").stat().st_size == 250 + 3
    assert exported(run) == exported(pr.run(counted, replications=250, group=10, seed=1))


@pytest.mark.parametrize(("ours", "rivals"), [(1000, 200), (200, 1000)])
def test_of_two_resumes_at_once_the_larger_target_holds(ours, rivals):
    run = pr.run(f"{MODELS}:plain", replications=100, seed=1, workers=1)

    def let_the_rival_in(*arguments, **keywords):
        monkeypatch.undo()
        pr.open(run.path).resume(replications=rivals, workers=1)

    monkeypatch = pytest.MonkeyPatch()
    monkeypatch.setattr(run_folder, "check_program", let_the_rival_in)  # which comes between reading and amending
    with pytest.raises(pr.InputError, match="can only grow") if ours < rivals else contextlib.nullcontext():
        run.resume(replications=ours, workers=1)
    assert run.analyze().to_dict()["replications"] == 1000


def test_a_real_clocks_budget_carries_on():
    run = pr.run(QUEUE, budget=0.1, lanes=2, clock="cpu", group=256)
    first = columns(run)
    cli("resume", run.path, "--budget", "0.25s")
    check_budget_is_spent_once(run, 0.25)
    assert columns(run)["tau"][:5].tolist() == first["tau"][:5].tolist()


def test_a_run_with_nothing_stored_has_a_status():
    for model, rule in (("mm1", {"budget": 0.01}), ("mm1", {"replications": 5}), ("ar1", {"replications": 50})):
        run = pr.run(model, **rule)
        shutil.rmtree(run.path / "segments")
        (row,) = run.status().to_dict()["estimates"]
        assert row["recommended"] and row["value"] is None
        assert "Next: nothing is running" in str(run.status())


def test_the_same_command_carries_a_run_on_without_trying_its_lists_again(monkeypatch):
    model = pr.model(lambda rng, weights: (weights / 2).sum() + rng.random(), outputs="x", compile=False)
    options = {"set": {"weights": [1, 2]}, "replications": 20, "seed": 1, "workers": 1}
    whole = pr.run(model, **options)
    pr.run(model, task="0/2", out="run", **options)
    monkeypatch.delattr(list_trial, "settled")
    run = pr.run(model, task="1/2", out="run", **options)
    assert exported(run) == exported(whole) and "converted-setting" in codes(run.analyze())
