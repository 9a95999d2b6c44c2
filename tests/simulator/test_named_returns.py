"""Results that are matched by name, and results that some replications lack."""

import collections
import dataclasses
import math

import numpy as np
import pandas as pd
import pytest

import parallel_regen as pr
from parallel_regen.streams.addressed import generator
from support import codes, exported, near

Result = collections.namedtuple("Result", "load wait")
Record = dataclasses.make_dataclass("Record", ["load", "wait"])
FORMS = {
    "dict": dict,
    "namedtuple": Result,
    "dataclass": Record,
    "series": lambda **results: pd.Series(results),
    "frame": lambda **results: pd.DataFrame([results]),
}


def means(run):
    return {row.estimand: round(row.value) for row in run.analyze().estimates if row.recommended}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.bytecode
def test_named_results_give_their_names(form):
    model = pr.model(lambda rng: FORMS[form](load=2 + rng.random() / 9, wait=100), compile=False)
    assert means(pr.run(model, replications=20, workers=1)) == {"load": 2, "wait": 100}


@pytest.mark.parametrize("expected", [{"wait": 100, "load": 2}, {"wait": 100}])
@pytest.mark.bytecode
def test_named_results_are_matched_by_name(expected):
    @pr.model(outputs=tuple(expected), compile=False)
    def model(rng, form="dict"):
        return FORMS[form](load=2 + rng.random() / 9, wait=100)

    results = pr.run(model, replications=20, workers=1, sweep={"form": list(FORMS)}).analyze()
    rows = [row for row in results.estimates if row.recommended]
    for form in FORMS:
        assert {row.estimand: round(row.value) for row in rows if row.settings["form"] == form} == expected


@pytest.mark.bytecode
def test_compiled_models_name_their_results_too():
    @pr.model(outputs=("wait", "load"))
    def swapped(rng):
        return Result(load=2 + rng.random() / 9, wait=100)

    @pr.model
    def alike(rng):
        return {"wait (min)": 100.0, "load": 2 + rng.random() / 9}

    @pr.model
    def mixed(rng):
        return {"path": np.ones(3), "load": 2}

    assert means(pr.run(swapped, replications=20)) == {"wait": 100, "load": 2}
    assert means(pr.run(alike, replications=20)) == {"wait (min)": 100, "load": 2}
    found = pr.run(mixed, replications=20).analyze().to_dict()
    assert found["estimates"][0]["value"] == 2 and found["curves"][0]["x"] == [0, 1, 2]


def test_a_namedtuple_with_other_names_is_read_by_position_unless_some_match():
    assert (
        means(pr.run(pr.model(lambda rng: Result(1, 2), outputs=("a", "b"), compile=False), replications=2))["b"] == 2
    )
    with pytest.raises(pr.Error, match="returned no 'b', only 'load', 'wait'"):
        pr.run(pr.model(lambda rng: Result(1, 2), outputs=("wait", "b"), compile=False), replications=2)


def test_discovered_names_serve_estimands_clocks_and_resuming():
    @pr.model(compile=False, estimands={"rate": "served / hours"})
    def shop(rng):
        return {"served": rng.poisson(6), "hours": 2.0, "queue": {"Ann"}}

    run = pr.run(shop, clock="hours", budget=100, lanes=10, seed=1)
    assert any(one.code == "left-out" and "queue is a set" in one.message for one in run.analyze().warnings)
    assert near(run.resume(budget=200).analyze().estimate(), 3)
    with pytest.raises(pr.InputError, match="valid ones are served, hours"):
        pr.run(shop, replications=5, estimand="x = servd")


def test_a_series_may_name_its_observations():
    @pr.series(compile=False)
    def steps(rng):
        while True:
            yield {"up": 1 + rng.random() / 9, "down": -1 - rng.random() / 9}

    assert means(pr.run(steps, replications=500)) == {"up": 1, "down": -1}


def clinic(rng):
    patients = rng.poisson(2.0)
    return (rng.exponential(3.0) if patients else math.nan), patients, 1 + patients


NAMES = ("wait", "patients", "cost")
ESTIMANDS = {"wait": "wait", "patients": "patients", "each": "wait / patients"}


def test_a_missing_value_is_an_error_that_names_the_remedy():
    for model in (clinic, lambda rng: (None, 1, 1), lambda rng: None, lambda rng: {"patients": 1, "cost": 1}):
        with pytest.raises(pr.Error, match="--missing skip"):
            pr.run(pr.model(model, outputs=NAMES, compile=False), replications=100, seed=1, workers=1)


@pytest.mark.parametrize(("compile", "group"), [(False, 1), (False, 7), (True, 1), (True, 7)])
def test_skipped_values_leave_the_other_outputs_alone(compile, group):
    model = pr.model(clinic, outputs=NAMES, estimands=ESTIMANDS, compile=compile)
    wait, patients, _ = np.array([clinic(generator(1, 0, k)) for k in range(1000)]).T
    results = pr.run(model, replications=1000, group=group, seed=1, missing="skip").analyze()
    present = ~np.isnan(wait)
    assert results.estimate("wait").value == pytest.approx(wait[present].mean())
    assert results.estimate("patients").value == pytest.approx(patients.mean())
    assert results.estimate("each").value == pytest.approx(wait[present].sum() / patients[present].sum())
    (warning,) = (one for one in results.warnings if one.code == "missing-values")
    assert f"{np.count_nonzero(~present)} of 1,000" in warning.message and "patients" not in warning.message
    if group == 1:
        assert results.estimate("wait").se == pytest.approx(pd.Series(wait).sem(), rel=1e-2)


def test_skipping_is_right_under_a_budget_and_exports_empty_cells():
    model = pr.model(clinic, outputs=NAMES, missing="skip")
    run = pr.run(model, clock="cost", budget=4, lanes=20_000, seed=1)
    assert near(run.analyze().estimate("wait"), 3) and near(run.analyze().estimate("patients"), 2)
    assert not near(run.analyze().estimate("patients", "pooled/completed"), 2)
    assert b",,0,1\n" in exported(run) and run.to_frame().wait.isna().mean() == pytest.approx(math.exp(-2), rel=0.05)


def test_grouped_sums_do_not_answer_a_new_estimand_of_two_outputs():
    run = pr.run(pr.model(clinic, outputs=NAMES, compile=False, missing="skip"), replications=200, group=10, seed=1)
    assert "missing-values" not in codes(run.analyze(estimand="cost / patients"))
    with pytest.raises(pr.InputError, match="give the run this --estimand"):
        run.analyze(estimand="wait / patients")
