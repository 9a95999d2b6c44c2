"""The checks by behaviour: a compiled model against its own Python, and against a run's stored records."""

import inspect
import math
import os
import runpy
import shutil
import time
from collections import deque
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.experimental import jitclass
from numba.typed import List

import parallel_regen as pr
from parallel_regen.compiler import compiled_loop
from parallel_regen.compiler.containers import deque_type
from parallel_regen.compiler.interpreting import helpers_as_python
from parallel_regen.compiler.numba_patches import inference, substitutes
from parallel_regen.compiler.semantics import operation, sorting, widening
from parallel_regen.engine.checks.agreement import with_python, with_records
from parallel_regen.notices import Notice
from parallel_regen.store import notes
from parallel_regen.streams import addressed
from support import ROOT, cli, codes, write

pytestmark = pytest.mark.usefixtures("untranslated")


def run(function, **options):
    model = pr.model(function) if inspect.isfunction(function) else function
    return pr.run(model, **{"replications": 200, "seed": 1, "workers": 1, "quiet": True, "compile": True} | options)


def refusal(function, **options):
    with pytest.raises(pr.InputError, match="disagrees with its own Python") as caught:
        run(function, out="refused", **options)
    assert not Path("refused").exists()
    return str(caught.value)


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PARALLEL_REGEN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(compiled_loop, "_dispatchers", {})


@numba.njit
def serve(free, now):
    free[0] = now
    return free[0]


def whole_list(rng):
    return serve([0] * 2, rng.random())


def tied_keys(rng):
    jobs = [(rng.integers(0, 2), number) for number in range(40)]
    jobs.sort(key=lambda job: job[0])
    return jobs[0][1]


def negative_power(rng, halvings=3):
    return rng.random() * 2**-halvings


def overflow(rng, n=45):
    return 3**n % 1000 + rng.random()


def unassigned(rng):
    if rng.random() < 0.5:
        x = 1.0
    return x


def domain(rng):
    return min(0.0, max(-1.0, math.log(rng.poisson(1.0))))


def short_mask(rng):
    return rng.random(4)[rng.random(3) < 0.5].sum()


def changed_deque(rng):
    line = deque([1, 2, 3])
    for item in line:
        line.remove(item)
    return len(line)


@pytest.mark.usefixtures("own_cache")
@pytest.mark.parametrize(
    ("function", "shown"),
    [
        (whole_list, "free[0] = now\nPython gives 0."),
        (tied_keys, "return jobs[0][1]"),
        (negative_power, "2**-halvings\nPython gives 0.125, and compiled code 0"),
        (overflow, "3**n % 1000"),
        (unassigned, "UnboundLocalError"),
        (domain, "math domain error"),
        (short_mask, "boolean index did not match"),
        (changed_deque, "deque mutated"),
    ],
)
def test_without_the_repairs_the_check_alone_finds_each_fault(monkeypatch, function, shown):
    for name in list(operation.RULES):
        monkeypatch.delitem(operation.RULES, name)
    monkeypatch.setattr(widening.Widths, "learn", lambda *args: None)
    monkeypatch.setattr(inference, "promote", lambda *args, **options: False)
    monkeypatch.setattr(substitutes, "check_assignments", lambda function: None)
    monkeypatch.setattr(sorting, "_METHODS", {})
    monkeypatch.setattr(deque_type, "CHANGES", deque_type.MAXLEN)
    message = refusal(function)
    assert shown in message
    assert "seed 1, lane 0, replication" in message


SMALL = np.full(2, 100, np.int8)


@numba.njit(inline="always")
def logistic(x):
    return 3.99 * x * (1 - x)


@numba.njit
def couple(sites):
    def distance(place):
        return abs(place - 2)

    mapped = logistic(sites)
    mapped[sorted([4, 1, 0], key=distance)[0]] *= 0.99
    return 0.9 * mapped + 0.1 * np.mean(mapped)


def lattice(rng, copies=1):
    """Chaotic, and its means are summed in another order when it is compiled. `copies=2` overflows in Python."""
    sites, history = rng.random(50), np.empty(5)
    for step in range(200):
        sites = couple(sites)
        sites -= 1e-3 * np.sum(sites - sites.mean())  # nothing but rounding
        history[step % 5] = sites[0]
    return history.sum() + SMALL[0] * copies


@pytest.mark.bytecode
@pytest.mark.filterwarnings("ignore")
def test_chaos_is_no_fault_and_hides_none_in_another_scenario():
    chaotic = run(lattice, group=1)
    assert "not-checked" not in codes(chaotic.analyze())
    with helpers_as_python():
        plain = lattice(addressed.generator(1, 0, 0))
    assert abs(chaotic.replay(0, 0)["lattice"] - plain) > 1e-3
    message = refusal(lattice, sweep={"copies": [1, 0, 2, -1]})
    assert "at copies=2" in message
    assert "SMALL[0] * copies\nPython gives -56, and compiled code 200" in message


def test_the_start_of_a_replication_that_is_too_long_for_python_is_followed():
    def long(rng, copies=1):
        total = 0.0
        for _ in range(10**11):
            total += rng.random() ** 3 + SMALL[0] * copies
        return total

    assert "Python gives -56, and compiled code 200" in refusal(long, set={"copies": 2})


def test_the_order_of_a_set_is_found_in_a_series():
    @pr.series
    def visits(rng):
        while True:
            for person in set(rng.integers(0, 1000, 5)):
                yield person / 2

    assert "for person in set(" in refusal(visits)


def test_a_checkpointed_series_is_checked_replayed_and_resumed(capsys):
    @pr.series(state=lambda rng: np.zeros(1))
    def level(rng, state, copies=1):
        state[0] = 0.5 * state[0] + rng.random()
        return state[0] + SMALL[0] * copies

    stored = run(level).resume(replications=300, quiet=True)
    stored.replay(0, 5)
    assert "it matches" in capsys.readouterr().err
    assert "not-checked" not in codes(stored.analyze())
    assert "SMALL[0] * copies" in refusal(level, set={"copies": 2})


@numba.njit(fastmath=True)
def hasty(x, rate):
    return rate * x * (1 - x)


def chaotic_by_fastmath(rng, rate=3.99):
    x = rng.random()
    for _ in range(300):
        x = hasty(x, rate)
    return x


@jitclass([("whole", numba.int64)])
class Till:
    def __init__(self):
        self.whole = 0

    def add(self, amount):
        self.whole += amount


@numba.njit("int64(float64)")
def cut(x):
    return x


@numba.njit
def living(cells):
    return cells[0] + cells[1] + cells[2]


def declared_types(rng):
    """Declared types cut numbers, and a helper adds truth values as numbers, when the user calls them too."""
    till, amounts, total = Till(), List(), 0.0
    for single in rng.random(5).astype(np.float32):
        till.add(3 * rng.random())
        amounts.append(rng.random())
        total += 0.1 * single
    return till.whole + cut(9 * rng.random()) + amounts[2] + living(rng.random(3) < 0.5) + total


@numba.njit
def zeros(size):
    return np.zeros(size, numba.float64)


def timed(rng):
    with numba.objmode(seconds="float64", scale="float64"):
        seconds, scale = time.perf_counter(), float(os.getenv("SCALE", "1"))
    return scale * rng.random(), seconds


def test_a_measured_time_is_not_compared_and_hides_no_change_in_another_output(monkeypatch):
    stored = run(pr.model(timed, outputs=("x", "seconds"))).resume(replications=300, quiet=True)
    assert "not-checked" not in codes(stored.analyze())
    monkeypatch.setattr(with_records, "__version__", "a later one")
    notes.warn(stored.path, Notice("not-checked", "for another reason"))
    warnings = stored.resume(replications=400, quiet=True).analyze().warnings
    assert "not fixed by their addresses" in str(warnings)
    monkeypatch.setenv("SCALE", "2")
    with pytest.raises(pr.InputError, match=r"no longer gives the records.* x is"):
        stored.resume(replications=500, quiet=True)


@pytest.mark.parametrize("function", [declared_types, chaotic_by_fastmath, lambda rng: zeros(3).sum() + rng.random()])
def test_code_that_is_written_for_numba_raises_no_false_alarm(function):
    assert "not-checked" not in codes(run(pr.model(function, outputs="x")).analyze())


def test_a_model_that_python_cannot_run_is_warned_of():
    def model(rng):
        return np.zeros(3, numba.float64).sum() + rng.random()

    assert "not-checked" in codes(run(model).analyze())


@pytest.mark.usefixtures("own_cache")
def test_a_pass_is_remembered_for_the_same_code_and_settings(monkeypatch):
    def model(rng, copies=1):
        return rng.random() + SMALL[0] * copies

    run(model)
    refusal(model, set={"copies": 2})
    assert "in seed 1," in refusal(model, set={"copies": 2}, seed=2)
    monkeypatch.setattr(with_python, "_verdict", lambda *args: with_python.Verdict("it was checked"))
    run(model, seed=2)
    with pytest.raises(pr.InputError, match="it was checked"):
        run(model, set={"copies": 0})


CASES = """
    import numpy as np
    import parallel_regen as pr

    @pr.model(outputs="wait")
    def queue(rng, servers=2):
        free = [0] * servers
        now = wait = 0.0
        for _ in range(1000):
            now += rng.exponential(1 / 1.6)
            server = free.index(min(free))
            start = max(now, free[server])
            wait += start - now
            free[server] = start + rng.exponential(1.0)
        return wait / 1000

    @pr.series(compile=True)
    def narrow(rng):
        while True:
            yield np.full(1, 100, np.int8)[0] * 2 + rng.random()
    """


@pytest.mark.mpi
def test_under_mpi_a_repaired_model_is_right_and_a_disagreement_is_refused():
    write("cases.py", CASES)
    cli("run", "cases.py:queue", "--replications=200", "--lanes=1", "--seed=1", "--out=ours", ranks=2)
    queue = runpy.run_path("cases.py")["queue"]
    plain = np.mean([queue(addressed.generator(1, 0, number)) for number in range(200)])
    assert pr.open("ours").analyze().estimate().value == pytest.approx(plain, rel=1e-12)
    done = cli("run", "cases.py:narrow", "--replications=500", "--out=refused", ranks=2, code=None)
    assert done.returncode and done.stderr.count("disagrees with its own Python") == 1
    assert not Path("refused").exists()


WRONG = ROOT / "tests" / "release_1_1_wrong"


@pytest.mark.parametrize("name", ["queue", "none_of_ten"])
def test_a_released_run_whose_numbers_were_wrong_opens_and_is_not_extended(name):
    shutil.copytree(WRONG, ".", dirs_exist_ok=True)
    before = pr.open(name).status().to_dict()["replications"]
    for options in ({}, {"replications": 3_000_000}, {"task": 1}):
        with pytest.raises(pr.InputError, match=r"Release 1\.1\.0 began the run"):
            pr.open(name).resume(**options)
    assert pr.open(name).status().to_dict()["replications"] == before > 0
    assert not os.path.exists(f"{name}/amendments")


def test_a_released_run_whose_settings_were_changed_grows_only_if_its_model_needs_that():
    shutil.copytree(WRONG, ".", dirs_exist_ok=True)
    for name in ("repeated", "derived"):
        with pytest.raises(pr.InputError, match="could change a setting"):
            pr.open(name).resume(replications=8, workers=1)
        assert pr.open(name).analyze().to_dict()["replications"] == 4
    assert "Release 1.1.0 began the run" in cli("resume", "repeated", "--replications=8", code=2).stderr
    assert pr.open("summed").resume(replications=8, workers=1).to_frame()["x"].tolist() == [6] * 8


def test_a_released_run_that_could_not_all_be_run_again_says_so(monkeypatch):
    shutil.copytree(ROOT / "tests" / "release_1_0", ".", dirs_exist_ok=True)
    monkeypatch.setattr(with_records, "_AFTER_AN_UPGRADE", 0.0)
    assert "not-checked" in codes(pr.open("compiled").resume(quiet=True).analyze())


def test_replay_as_python_names_compilation_among_the_causes(capsys):
    def chaotic(rng):
        x = rng.random()
        for _ in range(200):
            x = 2.1 * x * (1 - x**3)
        return x

    run(chaotic, group=1).replay(0, 0, python=True)
    assert "compilation changed its numbers" in capsys.readouterr().err
