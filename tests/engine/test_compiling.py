"""The path that a run takes: compiled as it is written, translated, or plain Python with a warning."""

import collections
import json
import re
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.extending import register_jitable

import parallel_regen as pr
from parallel_regen import numba_support
from parallel_regen.compiler.compiled_loop import CompiledLoop
from parallel_regen.compiler.diagnosis import suits_numba
from parallel_regen.provenance.module_state import preserved
from support import ROOT, cli, cli_json, codes, exported, shell, write

SCRIPT = """
    import random
    from fractions import Fraction

    SEEN = []

    def walk(steps=3):
        total = 0.0
        for _ in range(steps):
            total += random.random()
        return total, steps

    def exact(parts=3):
        share = Fraction(random.randint(1, 9), parts).limit_denominator(2)
        return float(share) + random.random()

    def growing():
        SEEN.append(1)
        return random.random() + len(SEEN)

    def huge(rng):
        return 3 ** int(rng.integers(50, 60)) % 1000
    """
QUICK = {"replications": 50, "seed": 1, "workers": 1, "quiet": True}


@pytest.fixture(autouse=True)
def script():
    write("script.py", SCRIPT)


def kind_of(run):
    return json.loads((run.path / "plan.json").read_text())["model"]["kind"]


def not_compiled(run):
    results = run.analyze()
    assert results.to_dict()["compiled"] is False
    (warning,) = [warning for warning in results.warnings if warning.code == "not-compiled"]
    return warning.message


def test_a_script_is_translated_and_keeps_that_path_when_it_is_resumed_and_replayed(capsys):
    run = pr.run("script.py:walk", out="walk", **QUICK)
    assert kind_of(run) == "translated" and run.analyze().to_dict()["compiled"] is True
    assert pr.open("walk").replay(0, 7, python=True) == pytest.approx(run.replay(0, 7))
    assert capsys.readouterr().err.count("it matches") == 2
    whole = pr.run("script.py:walk", **QUICK | {"replications": 80, "workers": 2})
    assert exported(pr.open("walk").resume(replications=80, quiet=True)) == exported(whole)


def test_what_cannot_be_compiled_runs_as_with_compile_false_and_that_is_remembered(monkeypatch):
    run = pr.run("script.py:exact", out="auto", **QUICK)
    assert re.search(r'File ".*script.py", line \d+\n    \w', not_compiled(run))
    plain = pr.run("script.py:exact", compile=False, **QUICK)
    assert exported(run) == exported(plain) and "not-compiled" not in codes(plain.analyze())
    with pytest.raises(pr.InputError, match=r"(?s)cannot compile the model exact.*--compile no"):
        pr.run("script.py:exact", compile="yes", **QUICK)
    with pytest.raises(pr.InputError, match="already holds another run"):
        pr.run("script.py:exact", compile="yes", out="auto", **QUICK)
    monkeypatch.delattr(CompiledLoop, "compile_for")
    assert not_compiled(pr.run("script.py:exact", **QUICK)) == not_compiled(run)
    assert kind_of(pr.run("script.py:exact", out="auto", **QUICK)) == "python"


def test_a_model_that_outgrows_64_bits_runs_as_python():
    run = pr.run("script.py:huge", **QUICK)
    assert "script.py" in not_compiled(run)
    assert set(run.to_frame()["huge"]) <= {3**power % 1000 for power in range(50, 60)}


@numba.njit
def draws_globally():
    return np.random.normal()


@numba.njit
def seeds(seed):
    np.random.seed(seed)


@register_jitable
def registered(x):
    return x


class Pair(NamedTuple):
    x: float


def test_numba_is_spared_only_what_it_cannot_take_or_cannot_repeat():
    suited = [
        lambda rng: Pair(registered(np.sqrt(rng.random()))),
        lambda rng: collections.deque([rng.random()])[0],
        lambda rng: (seeds(rng.integers(99)), draws_globally()),
    ]
    others = [lambda rng: draws_globally(), lambda rng: Clinic(), lambda rng: kind_of(1), lambda rng: TABLE["cells"]]
    assert list(filter(suits_numba, suited + others)) == suited


def test_a_series_that_draws_globally_is_not_handed_to_numba():
    @pr.series
    def noise(rng):
        while True:
            yield np.random.random()

    run = pr.run(noise, **QUICK)
    assert "a series is compiled only if" in not_compiled(run)
    assert "not-reproducible" not in codes(run.analyze())


def test_an_uncompiled_script_gets_controls():
    results = pr.run("script.py:exact", controls=True, **QUICK | {"replications": 400}).analyze()
    plain = pr.run("script.py:exact", compile=False, **QUICK | {"replications": 400}).analyze()
    assert "controls" in results.estimate().estimator
    assert results.estimate().se < plain.estimate().se / 1.5


def test_submit_says_it_before_anything_is_queued():
    done = cli("submit", "script.py:exact", "--replications=10", "--array=2", "--dry-run")
    assert "warning [not-compiled]" in done.stderr


def test_only_a_function_of_the_users_has_a_choice():
    with pytest.raises(pr.InputError, match="--compile is for a Python function"):
        pr.run("mm1", compile="no", **QUICK)


@pytest.mark.mpi
def test_under_mpi_every_rank_takes_the_path_and_a_model_that_carries_state_is_not_compiled():
    options = ("--replications=50", "--seed=1")
    assert cli_json("run", "script.py:walk", *options, "--out=ranks", ranks=3)["compiled"]
    assert exported(pr.open("ranks")) == exported(pr.run("script.py:walk", **QUICK))
    cli("run", "script.py:growing", *options, "--out=growing", ranks=2)
    assert "SEEN" in not_compiled(pr.open("growing"))


class Clinic:
    admitted = 0

    def __init__(self):
        self.line = collections.deque([1])


CLINIC = Clinic()
TABLE = {"counts": collections.Counter(a=2), "cells": np.zeros(2)}
day = 0


def test_what_a_trial_changes_is_put_back():
    calls = 0

    def replicate(seen=[]):  # noqa: B006
        global day
        nonlocal calls
        day += 1
        calls += 1
        Clinic.admitted += 1
        CLINIC.line.append(2)
        CLINIC.closed = not hasattr(CLINIC, "closed")
        TABLE["counts"]["a"] += 1
        TABLE["cells"] += 1
        seen.append(1)
        return repr((day, calls, Clinic.admitted, vars(CLINIC), TABLE, seen))

    with preserved(replicate):
        first = replicate()
        assert replicate() != first
    assert replicate() == first


WITHOUT_NUMBA = """
    import sys
    {breaking}
    import numpy as np
    import parallel_regen as pr

    @pr.model(tallies="waits", compile={compile})
    def day(rng, waits):
        waits.add(rng.exponential(size=3000))
        return rng.random()

    estimands = ["day", "median(waits)"]
    run = pr.run(day, budget=5, clock="day", lanes=4, estimand=estimands, seed=1, workers=1, out=sys.argv[1])
    run.replay(0, 1)
    print(*(estimate.low for estimate in run.analyze().estimates))
    print(pr.analyze(np.arange(50.0) ** 2, interval="bca", resamples=200, seed=1).estimate().low)
    """


def test_without_a_numba_that_is_known_a_run_gives_the_numbers_of_plain_python():
    def printed(name, breaking, compile):
        write(f"{name}.py", WITHOUT_NUMBA.format(breaking=breaking, compile=compile))
        done = shell([sys.executable, f"{name}.py", name])
        return list(map(float, done.stdout.split())), done.stderr

    usual, _ = printed("usual", "", False)
    for name, breaking, cause in [
        ("absent", "sys.modules['numba'] = sys.modules['llvmlite'] = None", "numba cannot be imported"),
        ("newer", "import numba; numba.__version__ = '1.2.0'", "numba 1.2.0 is newer"),
    ]:
        numbers, said = printed(name, breaking, None)
        assert numbers == pytest.approx(usual, rel=1e-12)
        assert "warning [not-compiled]" in said and cause in said


def test_the_newest_numba_is_that_of_the_cap():
    cap = re.search(r'"numba>=[\d.]+,(<[\d.]+)"', Path(ROOT, "pyproject.toml").read_text())[1]
    assert f'"numba{cap}"' in numba_support.REMEDY
