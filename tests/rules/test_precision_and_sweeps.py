import numpy as np
import pytest
from scipy import stats

import parallel_regen as pr
from parallel_regen.rules.precision import Precision
from parallel_regen.store.survey import Survey
from support import JOBS, MODELS, cli_json, codes, columns, exported


def test_the_rule_stops_at_the_same_count_for_any_workers_and_meets_its_target():
    one, three = (pr.run("mm1", precision="5%", seed=1, workers=workers) for workers in (1, 3))
    results = one.analyze()
    found, facts = results.estimate(), results.to_dict()
    assert found.high - found.value <= 0.05 * found.value and facts["precision"]["verdict"] == "reached"
    fixed = pr.run("mm1", replications=facts["replications"], group=facts["group"], seed=1)
    assert exported(one) == exported(three) == exported(fixed)


def test_it_covers():
    """Each scenario uses a draw that no other does, and stops by itself, so the 120 are independent experiments."""

    @pr.model(outputs="x")
    def exponential(rng, draw=0):
        for _ in range(draw):
            rng.exponential()
        return rng.exponential()

    results = pr.run(exponential, sweep={"draw": range(120)}, precision=0.05, seed=1, group=1).analyze()
    found = [row for row in results.estimates if row.recommended]
    assert len(found) == 120 and all(one.high - one.value <= 0.05 for one in found)
    assert stats.binomtest(sum(one.low < 1 < one.high for one in found), 120, 0.95, "less").pvalue > 1e-3


def test_a_loose_target_stops_soon_and_without_a_doubt():
    found = [pr.run("mm1", precision="50%", seed=seed, workers=1, quiet=True).analyze() for seed in range(15)]
    assert 3000 < np.median([one.to_dict()["replications"] for one in found]) < 25_000
    assert not any(one.warnings for one in found)


def test_a_zero_mean_and_an_unseen_event_end_at_the_cap():
    unseen = pr.model(lambda rng: rng.random() < 1e-12, outputs="rare")
    for model, target in ((f"{MODELS}:hard_targets", "5%"), (unseen, "5%"), (unseen, 0.5)):
        results = pr.run(model, precision=target, max_replications=2_000_000, seed=1).analyze()
        assert "precision-not-reached" in codes(results)
        assert (results.to_dict()["replications"], results.to_dict()["complete"]) == (2_000_000, True)


def test_a_constant_estimand_is_named_and_holds_up_no_other(capfd):
    results = pr.run(f"{MODELS}:plain", precision="5%", seed=1).analyze()
    assert results.to_dict()["precision"]["verdict"] == "reached" and results.to_dict()["replications"] < 2000
    assert [one.code for one in results.warnings if "cost" in one.message] == ["constant-data"]
    assert capfd.readouterr().err.count("cost has shown no spread") == 1


def test_the_time_cap_ends_at_a_fixed_count_and_the_run_can_go_on():
    run = pr.run(f"{MODELS}:slow_for_long", precision="0.1%", max_time=0.7, min_replications=10, group=1, seed=1)
    found, records = run.analyze().to_dict(), columns(run)["record"]
    assert found["precision"]["verdict"] == "time-cap" and found["complete"]
    assert np.array_equal(records, np.arange(len(records)))
    assert len(records) in [np.ceil(10 * 1.25**step) for step in range(40)]
    assert run.resume(precision="20%", max_time="1m").analyze().to_dict()["precision"]["verdict"] == "reached"


@pytest.mark.parametrize(("stored", "kept"), [(124, 100), (125, 125), (156, 125), (157, 157)])
def test_the_time_cap_keeps_the_last_count_that_is_stored_whole(stored, kept):
    """The counts are 100, 125, 157 and 196, and the time runs out on the way to the last."""
    folder = pr.run("exponential", replications=stored, group=1, seed=1, workers=1)._folder
    plan = folder.plan().amended({"replications": 196})
    found = Precision(plan).at_time_limit(Survey(folder, plan), stored_before=np.zeros(1, int))
    assert found == {"replications": kept, "verdict": "time-cap"}


def test_a_relative_target_holds_for_the_least_truth_that_it_allows():
    run = pr.run("exponential", replications=1000, group=1, seed=1, workers=1)
    found = run.analyze().estimate()
    half = max(found.high - found.value, found.value - found.low)
    just_met = 100 * half / (found.value - half)
    assert run.resume(precision=f"{1.001 * just_met}%", workers=1).analyze().to_dict()["replications"] == 1000
    assert run.resume(precision=f"{0.999 * just_met}%", workers=1).analyze().to_dict()["replications"] > 1000


def test_a_series_goes_on_past_a_narrow_interval_until_it_is_long_beside_its_correlation():
    results = pr.run("ar1", set={"phi": 0.99}, precision=1000, group=1, seed=1, workers=1).analyze()
    (series,), length = results.to_dict()["series"], results.to_dict()["replications"]
    assert length >= 100 * series["correlation_time"] > 4000 and not results.warnings


def test_a_count_is_extended_to_a_precision_and_that_to_a_finer_one():
    run = pr.run("exponential", replications=150, seed=1)
    for target in (0.05, 0.01):
        before, found = exported(run), run.resume(precision=target).analyze().estimate()
        assert found.high - found.value <= target and exported(run).startswith(before)


def test_one_task_of_several_never_judges_the_precision():
    run = pr.run("exponential", replications=4000, seed=1, task="0/2", out="run").resume(task=0, precision="50%")
    assert run.analyze().to_dict()["precision"]["verdict"] is None
    assert run.status().to_dict()["status"]["missing_tasks"] == [1]
    found = run.resume().analyze().to_dict()
    assert (found["precision"]["verdict"], found["replications"]) == ("reached", 4000)


@pytest.mark.parametrize(
    "rule",
    [
        {"replications": 300_000},
        {"clock": "customers", "budget": 2000, "lanes": 700},
        {"clock": "customers", "budget": 2e6, "lanes": 1},
    ],
)
def test_pairing_holds_the_exact_difference_at_half_the_width(rule):
    (found,) = pr.run("mm1", sweep={"arrival": [0.8, 0.81]}, seed=1, **rule).analyze().to_dict()["differences"]
    assert abs(found["value"] - (0.81 / 0.19 - 4)) < 4 * found["se"]
    assert found["se"] < found["independent_se"] / 2


def test_a_grid_shares_random_numbers_and_its_intervals_are_simultaneous():
    @pr.model(outputs="x", compile=False)
    def f(rng, power=1.0, shift=0):
        return rng.random() ** power + shift

    run = pr.run(f, sweep={"power": [1, 2], "shift": "0,5"}, replications=200, seed=1)
    table, found = columns(run), run.analyze(baseline={"power": "2"}, interval="jackknife").to_dict()["differences"]
    assert list(table)[-3:] == ["x", "power", "shift"]
    x = table["x"].reshape(4, 200)
    assert x[3] == pytest.approx(x[0] ** 2 + 5)
    assert [row["baseline"] for row in found] == [{"power": 2.0, "shift": 0}] * 3
    expected = stats.ttest_rel(x[0], x[2]).confidence_interval(1 - 0.05 / 3)
    assert (found[0]["low"], found[0]["high"]) == pytest.approx(expected)


def test_lanes_are_paired_under_overrun_first():
    run = pr.run("exponential", sweep={"mean": [1, 1.1]}, clock="x", budget=5, lanes=3000, overrun="first", seed=1)
    (found,) = run.analyze().to_dict()["differences"]
    assert abs(found["value"] - 0.1) < 4 * found["se"] < 2 * found["independent_se"]


def test_the_example_sweep():
    best = [row for row in cli_json("run", JOBS / "sweep.toml", "--seed", 1)["estimates"] if row["recommended"]]
    assert [row["settings"]["arrival"] for row in best] == [0.8, 0.81, 0.85]
    assert all(row["high"] - row["value"] <= 0.02 * row["value"] for row in best)
