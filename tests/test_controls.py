import dataclasses

import numpy as np
import pytest
from scipy import stats

import parallel_regen as pr
from parallel_regen.estimators import fitting
from parallel_regen.estimators.lanes import one_lane
from parallel_regen.simulator.expression import parse
from support import codes, exported, near


def with_controls(y, controls, squares=0):
    lanes = dataclasses.replace(
        one_lane(np.column_stack([y, controls])), controls=tuple(range(2, 2 + controls.shape[1])), squares=squares
    )
    return fitting.pooled_only(lanes, [parse("y", "y", ["y"])], fitting.Method())[0]


def test_each_record_is_adjusted_by_the_regression_on_the_others():
    rng = np.random.default_rng(1)
    c = rng.normal(size=(60, 2))
    y = 5 + c @ [2, -1] + rng.normal(size=60)
    design = np.column_stack([np.ones(60), c])
    adjusted = [y[i] - c[i] @ np.linalg.lstsq(np.delete(design, i, 0), np.delete(y, i))[0][1:] for i in range(60)]
    # A copy, a constant and a control that explains nothing are all left out.
    fit = with_controls(y, np.column_stack([c, 2 * c[:, 0], np.zeros(60), rng.normal(size=60)]))
    assert fit.controls == 2 and fit.best.value[0] == pytest.approx(np.mean(adjusted))
    degrees = min(57, 60 / (stats.kurtosis(adjusted, fisher=False) - 1))
    widening = np.sqrt(60 / 58) * stats.t.isf(0.025, degrees) / stats.t.isf(0.025, 57)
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
        low, high = fitting.limits_of(fit.best, fitting.Method())
        covered += low[0] < truth < high[0]
    assert stats.binomtest(int(covered), 400, 0.95, "less").pvalue > 0.01


def test_the_replications_stay_and_the_variance_falls_under_a_budget():
    options = {"clock": "customers", "budget": 2000, "lanes": 1000, "seed": 1}
    plain, run = pr.run("mm1", **options), pr.run("mm1", controls=True, **options)
    assert exported(run) == exported(plain)
    results = run.analyze()
    assert results.estimate().estimator == "pooled/finish+controls" and near(results.estimate(), 9)
    assert results.estimate(estimator="pooled/finish").value == pytest.approx(plain.analyze().estimate().value)
    assert results.to_dict()["controls"][0]["gain"] > 1.5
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

    sound, wrong = (pr.run(f, replications=500, controls=True, set={"shift": s}, seed=1).analyze() for s in (0, 1))
    assert sound.to_dict()["controls"][0]["gain"] > 50 and near(sound.estimate(), 3)
    assert "biased-control" in codes(wrong) and near(wrong.estimate(), 3)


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
