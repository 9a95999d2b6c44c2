import numpy as np
import pytest
from scipy import stats

import parallel_regen as pr
from parallel_regen.estimators.core.lanes import Lanes, Variable
from parallel_regen.estimators.curves import bands, curve_parts
from parallel_regen.simulator.estimands.expression import parse
from parallel_regen.streams.addressed import generator
from support import codes, exported

X = np.arange(1, 41) / 4


def walk(rng):
    steps = rng.exponential(rng.uniform(0.1, 1.9), 40)
    return steps.sum(), np.cumsum(steps)


def model_of(compile=True, **estimands):
    return pr.model(walk, outputs=("cost", "path"), axes={"path": X}, estimands=estimands, compile=compile)


def drawn(run, **options):
    return {one["estimand"]: one for one in run.analyze(**options).to_dict()["curves"]}


@pytest.mark.parametrize(("compile", "group"), [(True, 1), (True, 8), (False, 1), (False, 8)])
def test_a_curve_equals_its_definition_at_each_point(compile, group, monkeypatch):
    monkeypatch.setattr(curve_parts, "_HELD_VALUES", 3000)  # so that the points are taken a few at a time
    model = model_of(compile, mean="path", high="quantile(path, 0.9)", spread="sd(path)", share="path / cost")
    found = drawn(pr.run(model, replications=203, group=group, seed=1))
    paths = np.array([walk(generator(1, 0, k))[1] for k in range(203)])
    assert found["mean"]["x"] == X.tolist() and found["mean"]["value"] == pytest.approx(paths.mean(axis=0))
    assert found["high"]["value"] == pytest.approx(np.quantile(paths, 0.9, axis=0, method="inverted_cdf"))
    assert found["spread"]["value"] == pytest.approx(paths.std(axis=0, ddof=1))
    assert found["share"]["value"] == pytest.approx(paths.mean(axis=0) / paths[:, -1].mean())
    if group == 1:
        assert found["mean"]["se"] == pytest.approx(stats.sem(paths))
    for one in found.values():
        limits = np.array([one[key] for key in ("band_low", "low", "value", "high", "band_high")])
        assert (np.diff(limits, axis=0) >= 0).all()


def test_the_band_is_as_wide_as_the_points_are_independent():
    def widening(model):
        (one,) = drawn(pr.run(model, replications=2000, seed=1), interval="jackknife").values()
        return (one["band_high"][0] - one["value"][0]) / one["se"][0]

    apart = pr.model(lambda rng: {"y": rng.normal(size=50)}, compile=False)
    together = pr.model(lambda rng: {"y": np.full(50, rng.normal())}, compile=False)
    assert widening(apart) == pytest.approx(stats.norm.isf((1 - 0.95 ** (1 / 50)) / 2), abs=0.1)
    assert widening(together) == pytest.approx(1.96, abs=0.1)


def fitted(paths, text="y", interval="jackknife+skew"):
    """NaN is a missing value."""
    n, points = paths.shape
    rows, counts = np.column_stack([np.ones(n), np.nan_to_num(paths), ~np.isnan(paths)]), np.array([n])
    curve = Variable("y", slice(1, 1 + points), slice(1 + points, 1 + 2 * points), axis=list(range(points)))
    lanes = Lanes(lambda start, stop: rows[start:stop], rows.shape[1], counts, counts, described=(curve,))
    return bands.fit(lanes, parse("g", text, ["y"]), "all", 0.95, interval)


def test_a_point_with_no_spread_allows_for_an_event_of_its_neighbours_size():
    paths = np.zeros((200, 3))
    paths[:40, 1], paths[-40:, 2] = 5.0, 500.0
    mean, spread = fitted(paths), fitted(paths, "sd(y)")
    assert mean.se[0] == 0 and mean.high[0] == pytest.approx(4 * np.log(40) / 200)
    assert mean.high[1] - mean.value[1] == pytest.approx((mean.high[2] - mean.value[2]) / 100)
    assert mean.high[0] < mean.band_high[0] < 2 * mean.high[0]
    assert spread.high[0] == pytest.approx(np.sqrt(12 * np.log(40) / 199))


def test_the_band_of_a_failure_curve_holds():
    days, rng = np.arange(1, 61), np.random.default_rng(1)
    truth = -np.expm1(-((days / 50) ** 2))
    fits = (fitted(1.0 * (50 * rng.weibull(2, (300, 1)) <= days)) for _ in range(150))
    covered = sum(bool(np.all((one.band_low <= truth) & (truth <= one.band_high))) for one in fits)
    assert stats.binomtest(covered, 150, 0.95, "less").pvalue > 0.01


def test_a_point_that_few_replications_reach_has_their_own_interval_or_none():
    paths = np.random.default_rng(1).normal(size=(100, 4))
    paths[5:, 1] = paths[1:, 2] = paths[:, 3] = np.nan
    mean, median = fitted(paths, interval="jackknife"), fitted(paths, "median(y)")
    assert (mean.low[1], mean.high[1]) == pytest.approx(stats.ttest_1samp(paths[:5, 1], 0).confidence_interval())
    assert mean.band_high[2] == -mean.band_low[2] == np.inf and np.isnan(mean.band_high[3])
    # Five values all lie below the median one time in 32.
    assert np.isfinite(median.high[0]) and median.high[1] == np.inf


def test_a_band_reaches_as_far_as_a_function_of_the_means_band():
    paths = np.random.default_rng(1).exponential(size=(30, 10))
    mean, inverse = fitted(paths, interval="jackknife"), fitted(paths, "1 / y", "jackknife")
    assert inverse.band_high == pytest.approx(1 / mean.band_low)


def test_a_curve_is_free_of_parallel_bias_and_the_same_on_any_workers():
    one, three = (pr.run(model_of(), clock="cost", budget=60, lanes=1500, seed=1, workers=n) for n in (1, 3))
    found = drawn(one)["path"]
    assert found == drawn(three)["path"]
    truth = np.arange(1, 41)
    assert (found["band_low"] < truth).all() and (truth < found["band_high"]).all()
    assert found["completed"][-1] < found["band_low"][-1]


def test_a_hundred_thousand_points_print_as_one_line_and_warn_once():
    model = pr.model(lambda rng: rng.lognormal(0, 2, 100_000), outputs="y", axes={"y": range(100_000)}, compile=False)
    results = pr.run(model, replications=30, seed=1).analyze()
    assert len(results.to_dict()["curves"][0]["band_high"]) == 100_000
    assert [one.code for one in results.warnings] == ["few-effective-records"]
    assert len(str(results).splitlines()) < 10


def test_a_curve_exports_a_row_for_each_point():
    run = pr.run(model_of(False), replications=3, seed=1)
    frame = run.to_frame()
    assert exported(run).startswith(b"lane,record,replications,tau,cost,curve,x,value\n0,0,1,1,")
    assert frame.cost.count() == 3 and frame[frame.curve == "path"].groupby("x").value.mean().tolist() == pytest.approx(
        drawn(run)["path"]["value"]
    )


def test_a_precision_holds_at_every_point():
    found = drawn(pr.run(model_of(path="path"), precision=0.2, seed=1))["path"]
    assert 0.1 < np.max(np.subtract(found["high"], found["value"])) <= 0.2


@pytest.mark.parametrize("compile", [False, True])
def test_a_curve_of_the_wrong_length_or_with_gaps(compile):
    def path(rng, size=3):
        return np.where(np.arange(size) < rng.integers(2, 4), 1.0, np.nan)

    model = pr.model(path, axes={"path": [1, 2, 3]}, compile=compile)
    with pytest.raises(pr.Error, match="has 2 values, where its axis has 3"):
        pr.run(model, replications=50, set={"size": 2})
    with pytest.raises(pr.Error, match=r"not finite.*--missing skip"):
        pr.run(model, replications=50, seed=1)
    run = pr.run(model, replications=50, seed=1, missing="skip", group=5)
    assert drawn(run)["path"]["value"] == [1, 1, 1] and "missing-values" in codes(run.analyze())


@pytest.mark.filterwarnings("error")
def test_a_band_with_no_limits_prints_and_runs_off_the_chart():
    def path(rng):
        return np.where(np.arange(30) <= rng.geometric(0.2), 10 + rng.normal(size=30), np.nan)

    model = pr.model(path, axes={"path": np.arange(30)}, missing="skip", compile=False)
    results = pr.run(model, replications=100, seed=1, workers=1).analyze()
    assert np.isinf(results.curves[0].band_high).any() and "none" in str(results)
    (axes,) = next(one for one in results.plot() if one.get_label() == "curve").axes
    low, high = axes.get_ylim()
    assert -10 < low < high < 30 < axes.collections[-1].get_datalim(axes.transData).y1
