import dataclasses

import numpy as np
import pytest
from scipy import stats

import parallel_regen as pr
from parallel_regen.estimators import fitting
from parallel_regen.estimators.core import intervals
from parallel_regen.estimators.core.lanes import one_lane
from parallel_regen.simulator.estimands.expression import parse
from parallel_regen.streams.addressed import generator
from support import columns, exported, near


def with_controls(y, controls, squares=0, text="y", group=1):
    """`y` may have a second column, which is z."""
    rows = np.column_stack([y, controls])
    places = tuple(range(1 + rows.shape[1] - controls.shape[1], 1 + rows.shape[1]))
    lanes = dataclasses.replace(one_lane(rows), controls=places, squares=squares, group=group)
    return fitting.pooled_only(lanes, [parse("g", text, ["y", "z"])], fitting.Method())[0]


def holds(fit, truth):
    low, high = fitting.limits_of(fit.best, fitting.Method())
    return bool(low[0] < truth < high[0])


def gain(fit):
    return (fit.plain.best.se[0] / fit.best.se[0]) ** 2


def test_each_record_is_adjusted_by_the_regression_on_the_others():
    rng = np.random.default_rng(1)
    c = rng.normal(size=(200, 2))
    y = 5 + c @ [2, -1] + 1.5 * rng.normal(size=200)
    design = np.column_stack([np.ones(200), c])
    adjusted = [y[i] - c[i] @ np.linalg.lstsq(np.delete(design, i, 0), np.delete(y, i))[0][1:] for i in range(200)]
    # A copy, a constant and a control that explains nothing are all left out.
    fit = with_controls(y, np.column_stack([c, 2 * c[:, 0], np.zeros(200), rng.normal(size=200)]))
    assert fit.controls == 2 and fit.best.value[0] == pytest.approx(np.mean(adjusted))
    degrees = min(197, 200 / (stats.kurtosis(adjusted, fisher=False) - 1))
    widening = np.sqrt(200 / 198) * stats.t.isf(0.025, degrees) / stats.t.isf(0.025, 197)
    assert fit.best.se[0] == pytest.approx(stats.sem(adjusted) * widening)
    assert with_controls(y[:20], c[:20]).controls == 0


@pytest.mark.parametrize(
    ("response", "truth"),
    [(lambda x: x.max(axis=1), 25 / 12), (lambda x: np.sqrt(x).sum(axis=1), 2 * np.sqrt(np.pi))],
    ids=["convex", "concave"],
)
def test_the_interval_covers_with_few_records_and_many_controls(response, truth):
    rng, covered = np.random.default_rng(2), 0
    for _ in range(400):
        x = rng.exponential(size=(50, 4))
        fit = with_controls(response(x), np.column_stack([x - 1, (x - 1) ** 2 - 1]), squares=4)
        covered += holds(fit, truth)
    assert stats.binomtest(covered, 400, 0.95, "less").pvalue > 0.01


@pytest.mark.parametrize(
    ("law", "response", "truth", "n"),
    [
        (stats.expon(), lambda x: np.minimum(x, 5), 1 - np.exp(-5), 100),
        (stats.expon(), lambda x: np.minimum(x, 5), 1 - np.exp(-5), 1000),
        (stats.lognorm(1.8), np.sqrt, np.exp(0.405), 500),
    ],
    ids=["a branch that is seldom met", "one that is met a few times", "a control with a long tail"],
)
def test_the_interval_covers_where_the_sample_flatters_the_controls(law, response, truth, n):
    samples = law.rvs((300, n), random_state=1)
    covered = sum(holds(with_controls(response(x), x[:, None] - law.mean()), truth) for x in samples)
    assert stats.binomtest(covered, 300, 0.95, "less").pvalue > 0.01


def test_the_gain_is_held_to_a_tenth_of_the_effective_replications():
    c = np.random.default_rng(1).standard_normal((3000, 1))
    assert gain(with_controls(3 + c, c)) == pytest.approx(intervals.shape(c[:, 0])[1] / 10, rel=0.01)
    # Sums of 100 signs are no more peaked than normal values, and stand for 100 times as many replications.
    sums = np.resize([10.0, -10.0], (3000, 1))
    assert gain(with_controls(300 + sums, sums, group=100)) == pytest.approx(300_000 / 10)
    assert with_controls(3 + c[:30], c[:30] ** 3).controls == 0


@pytest.mark.parametrize(("n", "most"), [(44, 2), (45, 3), (60, 4)])
def test_each_control_takes_fifteen_records_and_a_degree_of_freedom(n, most):
    c = np.random.default_rng(1).uniform(-1, 1, (n, 6))
    fit = with_controls(c @ 0.25 ** np.arange(6), c)  # each explains nearly all that those before it leave
    assert (fit.controls, fit.best.degrees[0]) == (most, n - 1 - most)


@pytest.mark.parametrize(("n", "used"), [(300, False), (1500, True)])
def test_the_square_of_a_draw_is_a_control_once_it_rests_on_forty_records(n, used):
    square = pr.model(lambda rng: rng.normal() ** 2, outputs="y", compile=False)
    run = pr.run(square, replications=n, controls=True, group=1, seed=1, workers=1)
    assert (intervals.shape(columns(run)["y"])[1] >= 40) == used
    assert run.analyze().to_dict()["controls"][0]["controls"] == used


def test_an_estimand_is_taken_at_the_adjusted_means():
    c = np.random.default_rng(1).uniform(-1, 1, (200, 2))
    fit = with_controls([90, 10] + c * [30, 5], c, text="y / (y + z)")
    assert fit.controls == 2 and fit.best.value[0] == pytest.approx(0.9, abs=1e-12)


@pr.model(outputs="paid", compile=False)
def claim(rng, cap=5.0, share=1.0):
    return share * min(rng.exponential(), cap)


def test_a_precision_is_not_reached_before_a_branch_could_show():
    results = pr.run(claim, precision="1%", controls=True, seed=5, workers=1).analyze()
    found = results.estimate()
    assert found.low < 1 - np.exp(-5) < found.high and found.high - found.value < 0.01
    assert 500 < results.to_dict()["replications"] < 3000 and not results.warnings


def test_a_difference_and_a_choice_allow_for_a_branch_that_neither_scenario_has_met():
    """No draw of the first 90 is above 4, so both outputs look like multiples of their control."""
    options = {"scenarios": {"less": {"share": 0.99, "cap": 99}, "capped": {"cap": 4}}, "controls": True, "workers": 1}
    seed = next(seed for seed in range(99) if max(generator(seed, 0, k).exponential() for k in range(90)) < 4)
    found = pr.run(claim, replications=90, seed=seed, **options).analyze().to_dict()
    assert all(one["controls"] for one in found["controls"])
    plain = found["estimates"][1]["se"] / 99
    assert plain / 2 < found["differences"][0]["se"] <= 1.001 * plain
    chosen = pr.run(claim, minimize="paid", within=0.005, seed=seed, **options).analyze().selection
    assert chosen.best["cap"] == 4 and chosen.within


def test_the_replications_stay_and_the_variance_falls_under_a_budget():
    options = {"clock": "customers", "budget": 2000, "lanes": 1000, "seed": 1}
    plain, run = pr.run("mm1", **options), pr.run("mm1", controls=True, **options)
    results = run.analyze()
    assert results.estimate().estimator == "pooled/finish+controls" and near(results.estimate(), 9)
    assert results.estimate(estimator="pooled/finish").value == pytest.approx(plain.analyze().estimate().value)
    assert results.to_dict()["controls"][0]["gain"] > 1.5
    # The longer runs hold all the records of the first ones.
    assert exported(run.resume(budget=2500)) == exported(plain.resume(budget=2500))


def test_a_precision_is_reached_sooner_in_plain_python():
    slowest = pr.model(lambda rng: max(rng.exponential(), rng.exponential()), outputs="time", compile=False)
    plain, sharp = (pr.run(slowest, precision="1.5%", seed=1, controls=flag).analyze() for flag in (False, True))
    assert near(sharp.estimate(), 1.5) and sharp.to_dict()["replications"] < plain.to_dict()["replications"] / 3


def test_declared_controls_are_used_unless_their_mean_is_not_zero():
    @pr.model(outputs=("y", "noise"), controls="noise", compile=False)
    def f(rng, shift=0.0):
        noise = np.random.normal()
        return 3 + noise + np.random.normal(0, 0.1), noise + shift

    results = pr.run(f, replications=2500, controls=True, sweep={"shift": [0, 1]}, seed=1).analyze()
    assert results.to_dict()["controls"][0]["gain"] > 50
    assert near(results.estimate(shift=0), 3) and near(results.estimate(shift=1), 3)
    (warning,) = [notice for notice in results.warnings if notice.code == "biased-control"]
    assert "at shift=1" in warning.message


def test_differences_quantiles_and_studies_take_controls():
    found = (
        pr.run("mm1", sweep={"arrival": [0.5, 0.51]}, replications=50_000, controls=True, seed=1).analyze().to_dict()
    )
    assert abs(found["differences"][0]["value"] - (0.51 / 0.49 - 1)) < 4 * found["differences"][0]["se"]
    median = pr.run("exponential", replications=5000, estimand="median(x)", controls=True, seed=1).analyze()
    assert near(median.estimate(), np.log(2)) and median.to_dict()["controls"][0]["gain"] > 1.5
    study = pr.study(
        "mm1", set={"arrival": 0.5}, clock="customers", lanes=50, budgets=100, repetitions=60, controls=True, seed=1
    )
    rmse = study.analyze().to_frame().set_index("estimator").rmse
    assert rmse["pooled/finish+controls"] < rmse["pooled/finish"]


@pytest.mark.parametrize(
    ("model", "options", "said"),
    [("ar1", {"replications": 9}, "series"), ("mm1", {"budget": 1, "overrun": "never"}, "--overrun finish")],
)
def test_controls_are_refused_where_their_mean_is_not_zero(model, options, said):
    with pytest.raises(pr.InputError, match=said):
        pr.run(model, controls=True, **options)
