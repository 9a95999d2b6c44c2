"""`--sensitivity`, against indices that are known exactly."""

import math

import numpy as np
import pytest
from scipy import stats

import parallel_regen as pr
from parallel_regen.estimators.sensitivity import record_estimates
from parallel_regen.estimators.sensitivity.record_estimates import Values
from parallel_regen.simulator.estimands.expression import parse
from support import codes, exported

pytestmark = pytest.mark.xdist_group("sensitivity")  # so that one process compiles what they share
UNIFORM = "uniform(-1, 1)"
OPTIONS = {"vary": dict.fromkeys("abc", UNIFORM), "sensitivity": True, "seed": 1, "quiet": True}
# Of a + 2b + 3ab, whose terms have the variances 1/3, 4/3 and 1. c only scales the noise.
VARIANCE, FIRST, TOTAL = 8 / 3, {"a": 1 / 8, "b": 1 / 2, "c": 0}, {"a": 1 / 2, "b": 7 / 8, "c": 0}


@pr.model
def noisy(rng, a=0.0, b=0.0, c=0.0, noise=1.0, weight=1.0):
    mean, count = weight * (a + 2 * b + 3 * a * b), 1.0 + rng.poisson(2.0)
    y = mean + noise * (1 + c) * rng.standard_normal()
    return {"y": y, "sum": y * count + count - 3, "count": count, "time": math.exp(a + b)}


def holds(low, truth, high):
    """Within twice the interval, which a right answer misses once in 10,000 times."""
    return abs((low + high) / 2 - truth) <= high - low


def check(results, estimand, first=FIRST, total=TOTAL, variance=VARIANCE, widest=0.2):
    found = results.to_dict()
    (spread,) = (row for row in found["uncertainty"] if row["estimand"] == estimand)
    assert holds(spread["low"], math.sqrt(variance), spread["high"])
    rows = {row["setting"]: row for row in found["sensitivity"] if row["estimand"] == estimand}
    assert rows.keys() == first.keys()
    for name, row in rows.items():
        for kind, truths in (("first", first), ("total", total)):
            low, high = row[f"{kind}_low"], row[f"{kind}_high"]
            assert 0 <= low <= row[kind] <= high <= min(1, low + widest) and holds(low, truths[name], high), row
    return spread


def test_the_indices_are_those_of_the_mean_and_the_calls_are_counted():
    run = pr.run(noisy, estimand="y", replications=100_003, **OPTIONS)
    results = run.analyze()
    assert check(results, "y")["noise_share"] == pytest.approx(1 / 3, abs=0.02)
    assert results.to_dict()["replications"] == 100_000 and not codes(results)
    assert "b matters most to y" in str(results) and list(results.to_frame("sensitivity").setting) == list("abc")
    assert {"sensitivity", "response"} <= {figure.get_label() for figure in results.plot()}
    assert "no-sensitivity" in codes(run.analyze(estimand="sum / count"))
    grown = pr.run(noisy, estimand="y", replications=1000, workers=3, **OPTIONS).resume(replications=100_000)
    assert exported(grown) == exported(run)


def test_a_ratio_a_quantile_and_a_spread():
    """The 90th percentile gains 1.28·(1 + c), and the standard deviation is 1 + c."""
    estimands = {"ratio": "sum / count", "q": "quantile(y, 0.9)", "s": "sd(y)"}
    results = pr.run(noisy, estimand=estimands, replications=1_000_000, group=32, **OPTIONS).analyze()
    check(results, "ratio", widest=0.3)
    of_c = stats.norm.ppf(0.9) ** 2 / 3
    first, total = (
        {name: (VARIANCE * shares[name] + of_c * (name == "c")) / (VARIANCE + of_c) for name in "abc"}
        for shares in (FIRST, TOTAL)
    )
    check(results, "q", first, total, VARIANCE + of_c, widest=0.3)
    check(results, "s", *[{"a": 0, "b": 0, "c": 1}] * 2, 1 / 3, widest=0.3)


def test_a_tally_and_missing_values_though_a_replication_may_have_none():
    @pr.model(outputs="seen", tallies="wait", missing="skip", compile=False)
    def desk(rng, wait, a=0.0, b=0.0):
        for _ in range(count := rng.poisson(1.0)):
            wait.add(a + 2 * b + 0.1 * rng.random())
        return a + 2 * b + 0.1 * rng.random() if count else None

    results = pr.run(desk, replications=200_000, **OPTIONS | {"vary": {"a": UNIFORM, "b": UNIFORM}}).analyze()
    for name in ("wait", "seen"):
        check(results, name, *[{"a": 0.2, "b": 0.8}] * 2, 5 / 3, widest=0.5)


def test_records_that_do_not_reach_a_quantile_are_warned_of():
    assert "remaining-bias" in codes(
        pr.run(noisy, estimand="quantile(y, 0.999)", replications=30_000, **OPTIONS).analyze()
    )


def test_a_probability_and_the_columns_of_a_table_as_one_input():
    model = pr.model(lambda rng, a=0.0, b=0.0, c=0.0: {"u": rng.random() - a - b - c}, compile=False)
    vary = [{"a": [0.0, 0.2], "b": [0.0, 0.2]}, {"c": "uniform(0, 0.4)"}]
    results = pr.run(model, estimand="P(u < 0)", replications=30_000, **OPTIONS | {"vary": vary}).analyze()
    shares = {"a, b": 0.75, "c": 0.25}
    check(results, "P(u < 0)", shares, shares, 0.16 / 3, widest=0.3)


def test_under_a_budget_whose_time_grows_with_the_inputs():
    results = pr.run(noisy, estimand="y", clock="time", budget=20, lanes=4000, **OPTIONS).analyze()
    check(results, "y")
    assert results.to_dict()["budget"] == 20


def test_a_precision_aims_at_each_scenarios_indices_and_points_reach_it_sooner():
    options = OPTIONS | {"estimand": "y", "precision": 0.02, "set": {"noise": 0.1}}
    usual, with_points = (pr.run(noisy, sampling=how, **options).analyze() for how in ("random", "auto"))
    for results in (usual, with_points):
        check(results, "y", widest=0.04)
    assert with_points.to_dict()["replications"] < usual.to_dict()["replications"] / 2
    swept = pr.run(noisy, sweep={"weight": [1.0, 2.0]}, minimize="y", **options | {"precision": "10%"}).analyze()
    first, second = swept.to_dict()["uncertainty"]
    assert second["sd"] == pytest.approx(2 * first["sd"], rel=0.1) and len(swept.to_frame("scenarios")) == 2


def test_inputs_that_move_nothing_are_said_to():
    options = OPTIONS | {"estimand": "y", "set": {"weight": 0.0}}
    hidden = pr.run(noisy, replications=2000, **options).analyze()
    assert "uncertain-sensitivity" in codes(hidden) and hidden.to_dict()["sensitivity"][2]["total_high"] == 1
    still = pr.run(noisy, precision=0.05, **options | {"vary": {"a": UNIFORM}}).analyze()
    assert "never seen to move y" in str(still) and still.to_dict()["precision"]["verdict"] == "reached"


def test_a_rare_event_gets_larger_records_and_never_a_false_zero():
    model = pr.model(lambda rng, a=0.0, b=0.0: {"late": rng.random() < a}, compile=False)
    options = OPTIONS | {"vary": {"a": "uniform(0, 0.02)", "b": UNIFORM}, "replications": 20_000}
    for group in (1, "auto"):
        results = pr.run(model, group=group, **options).analyze()
        found = results.to_dict()
        assert found["uncertainty"][0]["low"] < 0.02 / math.sqrt(12) < found["uncertainty"][0]["high"]
        assert "b changed nothing" in str(results) and found["sensitivity"][0]["total_high"] == 1
    assert found["group"] > 8


def test_the_pilot_makes_a_queues_records_large_and_small_ones_are_warned_of():
    options = OPTIONS | {"vary": {"arrival": "uniform(0.3, 0.7)"}, "replications": 3_000_000}
    results = pr.run("mm1", **options).analyze()
    truth = stats.uniform(0.3, 0.4).expect(lambda rate: (rate / (1 - rate)) ** 2) - (math.log(7 / 3) / 0.4 - 1) ** 2
    check(results, "mean_wait", {"arrival": 1}, {"arrival": 1}, truth)
    assert "remaining-bias" not in codes(results)
    assert "remaining-bias" in codes(pr.run("mm1", group=2, **options).analyze())


@pytest.mark.parametrize("text", ["var(x)", "quantile(x, 0.3)", "cvar(x, 0.5)", "1 / x"])
def test_each_units_estimate_is_numpys(text):
    rng = np.random.default_rng(1)
    units = rng.integers(0, 9, 300)
    x = rng.exponential(size=300)
    by_numpy = {
        "var(x)": np.var,
        "quantile(x, 0.3)": lambda own: np.quantile(own, 0.3, method="hazen"),
        "cvar(x, 0.5)": lambda own: np.median(own) + 2 * np.maximum(0, own - np.median(own)).mean(),
        "1 / x": lambda own: 1 / own.mean(),
    }[text]
    found = record_estimates.estimates(parse("g", text, ["x"]), [[Values(units, np.ones(300), x)]], 10)
    assert found[:9] == pytest.approx([by_numpy(x[units == unit]) for unit in range(9)]) and np.isnan(found[9])


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"replications": 5}, "calls the model 10 times"),
        ({"replications": 500, "controls": True}, "leave one of them out"),
        ({"budget": "1s", "overrun": "never"}, "needs --overrun finish"),
        ({"budget": "1s", "sampling": "sobol"}, "give --replications or --precision"),
        ({"within": 1, "minimize": "y", "sweep": {"weight": [1, 2]}}, "every scenario alike"),
    ],
)
def test_what_makes_no_sense_is_refused(options, said):
    with pytest.raises(pr.InputError, match=said):
        pr.run(noisy, **OPTIONS | options)
