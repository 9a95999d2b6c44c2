"""Scenarios that fail, workers that leak, saves that are slow, and pilots that would take too long."""

import itertools
import os
import re
import signal
import time
from pathlib import Path

import numpy as np
import pytest

import parallel_regen as pr
from parallel_regen.analysis import dataset
from parallel_regen.engine.coordinator import scheduler
from parallel_regen.store import writer
from support import MODELS, codes, columns, exported


@pr.model(outputs="cost", compile=False)
def policy(rng, low=1, high=5, rarity=1.0):
    with open("calls", "a") as file:
        file.write(".")
    if low > high and rng.random() < rarity:
        raise ValueError("low is above high")
    return high - low + rng.random()


@pytest.mark.parametrize("size", [3, 12])
def test_scenarios_that_fail_are_named_and_the_others_finish(size):
    grid = {"low": range(size, 0, -1), "high": range(1, size + 1)}  # the first scenarios all fail
    results = pr.run(policy, sweep=grid, replications=8, seed=1, out="run").analyze()
    for row in results.estimates:
        assert np.isnan(row.value) == (row.settings["low"] > row.settings["high"])
    assert results.to_dict()["complete"] and all(row["value"] is not None for row in results.to_dict()["differences"])
    (warning,) = (one for one in results.warnings if one.code == "failed-scenario")
    assert f"{size * (size - 1) // 2} of {size**2} scenarios failed" in warning.message
    assert f"at low={size}, high=1" in warning.message and "low is above high" in warning.message
    lane, replication, point = map(int, re.search(r"replay run (\d+) (\d+) --point (\d+)", warning.message).groups())
    with pytest.raises(pr.Error, match="low is above high"):
        pr.open("run").replay(lane, replication, point=point)


def test_what_a_scenario_stored_before_it_failed_is_withheld():
    options = {"sweep": {"low": [1, 9]}, "set": {"rarity": 0.01}, "precision": "0.5%", "seed": 1}
    one, three = (pr.run(policy, workers=workers, **options) for workers in (1, 3))
    assert exported(one) == exported(three) and set(columns(one)["low"]) == {1}
    assert one.analyze().to_dict()["precision"]["verdict"] == "reached"


def test_a_failure_that_is_common_to_all_ends_the_run_at_once():
    with pytest.raises(pr.Error, match=r"(?s)low is above high.*replay"):
        pr.run(policy, sweep={"low": range(6, 5006)}, replications=100, out="run")
    assert Path("calls").stat().st_size < 500
    assert "partial-run" in codes(pr.open("run").analyze())


def test_a_task_whose_scenarios_all_fail_leaves_the_array_complete():
    options = {"sweep": {"high": range(2, 10), "low": [1, 99]}, "replications": 8, "seed": 1}
    for task in ("0/2", "1/2"):
        pr.run(policy, **options, task=task, workers=1, out="run")
    results = pr.open("run").analyze()
    assert results.to_dict()["complete"] and "8 of 16 scenarios failed" in results.warnings[0].message
    assert exported(pr.open("run")) == exported(pr.run(policy, **options))


def test_a_scenario_that_crashes_its_worker_is_set_aside():
    results = pr.run(f"{MODELS}:plain", sweep={"fault": [0, 4]}, replications=300, seed=1).analyze(estimand="x")
    assert "killed its worker" in results.warnings[0].message and results.estimate(fault=0).se > 0


def test_each_scenario_stops_at_its_own_precision():
    options = {"precision": 0.1, "seed": 1, "group": 1}
    table = columns(pr.run("exponential", sweep={"mean": [1, 4]}, **options))
    for mean in (1, 4):
        alone = columns(pr.run("exponential", set={"mean": mean}, **options))
        assert np.array_equal(table["x"][table["mean"] == mean], alone["x"])
    assert np.sum(table["mean"] == 4) > 8 * np.sum(table["mean"] == 1)


@pytest.mark.parametrize("rule", [{"replications": 37}, {"clock": "x", "budget": 3, "lanes": 6}])
def test_many_scenarios_at_once_are_estimated_as_each_is_alone(rule, monkeypatch):
    run = pr.run("exponential", sweep={"mean": np.linspace(0.5, 2, 70)}, seed=1, estimand=["x", "1 / x"], **rule)
    together = run.analyze().to_dict()
    monkeypatch.setattr(dataset, "lanes_together", lambda *given: None)
    apart = run.analyze().to_dict()
    for key in ("estimates", "differences", "forecast", "warnings"):
        for ours, alone in zip(together[key], apart[key], strict=True):
            for name, value in alone.items():
                assert ours[name] == (pytest.approx(value, 1e-7, 1e-12) if isinstance(value, float) else value)


def test_a_leak_is_reported_with_its_memory_and_finished_work_is_kept():
    def leaky(limit):
        calls = itertools.count()

        def replication(rng):
            if next(calls) == limit:
                os.kill(os.getpid(), signal.SIGKILL)
            return rng.random()

        return pr.model(replication, outputs="x", compile=False)

    run = pr.run(leaky(60), replications=500, seed=1, workers=2)
    assert exported(run) == exported(pr.run(leaky(-1), replications=500, seed=1))
    (warning,) = (one for one in run.analyze().warnings if one.code == "likely-leak")
    assert re.search(r"growing to [1-9][0-9,]* MB", warning.message)


def test_after_a_failure_a_slow_save_is_waited_for(monkeypatch):
    save = writer.Writer.save
    monkeypatch.setattr(scheduler, "_STOP_SECONDS", 2.5)
    monkeypatch.setattr(writer.Writer, "save", lambda self: (time.sleep(4), save(self))[1])
    with pytest.raises(pr.Error, match=r"replication [1-9]"):
        pr.run(f"{MODELS}:plain", set={"fault": 1}, replications=5000, seed=1, workers=1, out="run")
    assert pr.open("run").analyze().to_dict()["replications"] > 0


def test_the_pilot_obeys_the_time_cap_and_a_constant_holds_nothing_up():
    @pr.model(outputs=("x", "always"), compile=False)
    def slow(rng):
        with open("calls", "a") as file:
            file.write(".")
        time.sleep(0.01)
        return 1 + rng.random(), 5.0

    found = pr.run(slow, precision="5%", max_time="2s", seed=1).analyze().to_dict()
    assert found["precision"]["verdict"] == "reached" and Path("calls").stat().st_size < found["replications"] + 60
    assert "always" in found["warnings"][0]["message"]


def test_a_resume_never_shrinks_a_run():
    run = pr.run(f"{MODELS}:slow_for_long", replications=131, seed=1)
    before = exported(run)
    assert exported(run.resume(precision="0.01%", max_time=0.01)).startswith(before)
    partial = pr.run(f"{MODELS}:slow_for_long", replications=90, seed=1, task="1/2", out="part")
    assert partial.resume(precision="0.01%", max_time=0.01).analyze().to_dict()["replications"] >= 90
