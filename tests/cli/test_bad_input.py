import linecache
import re
import shlex
from pathlib import Path

import pytest

import parallel_regen as pr
from support import MODELS, cli, exported, processes_in, write


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({}, "no stop rule"),
        ({"budget": 1, "replications": 5}, "exclude each other"),
        ({"budget": "5x"}, "not a duration: use 90s"),
        ({"budget": "5s", "clock": "customers"}, "units of the clock"),
        ({"budget": 1, "clock": "time"}, "valid ones are wall, cpu, wait, customers"),
        ({"budget": 1, "clock": ""}, "unknown clock"),
        ({"budget": 1, "set": {"arival": 1}}, "did you mean 'arrival'.*arrival, service"),
        ({"budget": 1, "set": {"arrival": "fast"}}, "not a number"),
        ({"budget": 1, "sweep": {"arrival": [0.5, "0.5"]}}, "twice"),
        ({"budget": 1, "lanes": 10**12}, "limit"),
        ({"budget": 1, "lanes": 0}, "1 or more"),
        ({"budget": 1, "workers": 0}, "1 or more"),
        ({"budget": 1, "seed": -1}, "0 or more"),
        ({"budget": 1, "overrun": "maybe"}, "finish, first, never"),
        ({"replications": 2.5}, "whole number"),
        ({"replications": 5, "lanes": 2}, "one lane"),
        ({"replications": 5, "task": "4/4", "out": "x"}, "INDEX/COUNT"),
        ({"precision": "0%"}, "above zero"),
        ({"replications": 5, "task": "0/1-4", "out": "x"}, "give their range"),
    ],
)
def test_a_bad_option_is_explained_and_nothing_is_written(options, said):
    with pytest.raises(pr.InputError, match=said):
        pr.run("mm1", **options)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("model", "said"),
    [
        ("mm2", "valid ones are mm1"),
        ("gone.py:f", "does not exist"),
        ("no.such:f", "not found"),
        (f"{MODELS}:nope", "faulty, plain"),
        ("broken.py:f", 'broken.py", line 1'),
    ],
)
def test_a_model_that_cannot_be_loaded(model, said):
    write("broken.py", "1 / 0")
    with pytest.raises(pr.InputError, match=said):
        pr.run(model, replications=1)


@pytest.mark.parametrize(
    "line",
    ["return helper(rng)", "return rng.vonmises(0.0, 1.0)", "return rng.random() + 'text'", "import os; return 1"],
)
@pytest.mark.usefixtures("untranslated")
def test_a_model_that_numba_cannot_compile_points_at_its_line(line):
    write(
        "model.py",
        f"import parallel_regen as pr\ndef helper(rng): return 1\n@pr.model\ndef f(rng):\n    x = 1\n    {line}\n",
    )
    with pytest.raises(pr.InputError, match=r'(?s)model\.py", line 6.*compile=False') as caught:
        pr.run("model.py:f", replications=1, compile=True)
    assert line in str(caught.value) and len(str(caught.value).splitlines()) == 5
    assert not Path("runs").exists()


@pytest.mark.usefixtures("untranslated")
def test_a_notebooks_model_that_cannot_be_compiled_points_at_its_line(monkeypatch):
    name, text, cell = str(Path.cwd().parent / "cell.py"), "def f(rng):\n    x = 1\n    return open(x)\n", {}
    monkeypatch.setitem(linecache.cache, name, (len(text), None, text.splitlines(True), name))  # as IPython does
    exec(compile(text, name, "exec"), cell)
    with pytest.raises(pr.InputError, match=r"line 3\s+return open"):
        pr.run(pr.model(cell["f"], compile=True), replications=1)


UNDER_A_BUDGET = {"clock": "cost", "budget": 50, "lanes": 40, "seed": 1}


@pytest.fixture(scope="module")
def faultless_runs(tmp_path_factory):
    return {
        model: pr.run(f"{MODELS}:{model}", out=tmp_path_factory.mktemp(model), **UNDER_A_BUDGET)
        for model in ("faulty", "plain")
    }


@pytest.mark.xdist_group("failing replications")
@pytest.mark.parametrize(
    ("model", "fault", "said"),
    [
        ("faulty", 1, "ValueError: the model's own words"),
        ("faulty", 2, "not finite.*x = nan"),
        ("faulty", 3, "cannot be negative"),
        ("plain", 1, '(?s)specimens.py", line.*ZeroDivisionError'),
        ("plain", 2, "returned 3 values, where it declares 2"),
        ("plain", 3, r"killed its worker 3 times \(SIGSEGV\)"),
        ("plain", 4, r"killed its worker 3 times \(SIGKILL\)"),
        ("plain", 5, "return a number"),
    ],
)
def test_a_failing_replication_is_named_by_its_address(model, fault, said, faultless_runs):
    with pytest.raises(pr.Error, match=said) as caught:
        pr.run(f"{MODELS}:{model}", set={"fault": fault}, out="run", **UNDER_A_BUDGET)
    lane, replication = map(int, re.search(r"parallel-regen replay run (\d+) (\d+)$", str(caught.value)).groups())
    assert f"lane {lane}, replication {replication}" in str(caught.value)
    assert faultless_runs[model].replay(lane, replication)["x"] < 0.01
    assert not pr.open("run").analyze().to_dict()["complete"]
    assert not processes_in(Path.cwd())


def test_the_printed_replay_command_shows_the_users_traceback():
    done = cli(
        "run", f"{MODELS}:faulty", "--set", "fault=1", "--replications", 1000, "--seed", 1, "--out", "a b", code=1
    )
    assert "Traceback" not in done.stderr and not done.stdout
    replayed = cli(*shlex.split(done.stderr.splitlines()[-1].partition("parallel-regen")[2]), code=1)
    assert 'raise ValueError("the model\'s own words")' in replayed.stderr
    assert "parallel_regen/engine" not in replayed.stderr


def test_a_compiled_model_with_the_wrong_count_or_none():
    @pr.model(outputs=("a", "b"))
    def three(rng):
        return 1, 2, 3

    @pr.model(outputs=("a", "b"))
    def sometimes(rng):
        if rng.random() < 0.9:
            return 1.0, 2.0

    for model, said in ((three, "lane 0, replication 0: it returned 3 values"), (sometimes, "returned 0 values")):
        with pytest.raises(pr.Error, match=said):
            pr.run(model, replications=1000, workers=1, seed=1)


def test_a_clock_that_never_advances():
    with pytest.raises(pr.Error, match="cost does not advance"):
        pr.run(f"{MODELS}:faulty", set={"fault": 5}, clock="cost", budget=10)


def test_an_out_that_holds_something_else_is_left_alone():
    before = exported(pr.run("mm1", replications=100, seed=1, out="run"))
    for options in ({"seed": 2}, {}, {"seed": 1, "set": {"arrival": 0.5}}):
        with pytest.raises(pr.InputError, match="already holds another run"):
            pr.run("mm1", replications=100, out="run", **options)
    assert exported(pr.run("mm1", replications=100, seed=1, out="run")) == before
    for out in (".", "export.csv"):
        with pytest.raises(pr.InputError, match="not an empty folder"):
            pr.run("mm1", replications=100, out=out)
    with pytest.raises(pr.InputError, match="is part of"):
        pr.open("run").export("run/plan.json")


def test_a_mistake_gets_one_line_and_exit_code_2():
    for words in (("run", "mm1", "--budget", "5x"), ("analyze", "nowhere"), ("status", ".")):
        done = cli(*words, code=2)
        assert done.stderr.startswith("error: ") and done.stderr.count("\n") == 1 and not done.stdout
