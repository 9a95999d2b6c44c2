import numpy as np
import pandas as pd
import pytest
from scipy import stats

import parallel_regen as pr
from parallel_regen.estimators.core import bootstrap, intervals
from support import codes

METHODS = ["jackknife+skew", "jackknife", "delta", "skew", "percentile", "bc", "bca", "studentized"]
RNG = np.random.default_rng(1)
DATA = {"b": 1 + RNG.exponential(size=150)}
DATA["a"] = DATA["b"] * RNG.lognormal(size=150)


def limits(method, **options):
    found = pr.analyze(DATA, estimand="a / b", interval=method, **options).estimate()
    assert found.interval == method
    return np.array([found.low, found.high])


@pytest.mark.parametrize("method", ["percentile", "bca"])
def test_bootstrap_limits_agree_with_scipy_within_monte_carlo_error(method):
    def ratio(a, b, axis):
        return a.mean(axis) / b.mean(axis)

    ours = np.array([limits(method, seed=seed) for seed in range(20)])
    options = {"paired": True, "n_resamples": 2000, "method": method}
    theirs = np.array(
        [
            stats.bootstrap((DATA["a"], DATA["b"]), ratio, random_state=seed, **options).confidence_interval
            for seed in range(20)
        ]
    )
    assert np.all(np.abs(ours.mean(0) - theirs.mean(0)) < 4 * np.sqrt((ours.var(0) + theirs.var(0)) / 19))


def test_bc_and_studentized_agree_with_a_literal_bootstrap():
    a, b, found = DATA["a"], DATA["b"], {"bc": [], "studentized": []}

    def fit(a, b):
        value = a.mean(-1, keepdims=True) / b.mean(-1, keepdims=True)
        return value[..., 0], (a - value * b).std(-1, ddof=1) / b.mean(-1) / np.sqrt(150)

    for seed in range(20):
        picks = np.random.default_rng(seed).integers(150, size=(2000, 150))
        (value, se), (values, ses) = fit(a, b), fit(a[picks], b[picks])
        z_0 = stats.norm.ppf(np.mean(values < value))
        found["bc"].append(np.quantile(values, stats.norm.cdf(2 * z_0 + stats.norm.ppf([0.025, 0.975]))))
        found["studentized"].append(value - se * np.quantile((values - value) / ses, [0.975, 0.025]))
    for method, theirs in found.items():
        ours, theirs = np.array([limits(method, seed=seed) for seed in range(20)]), np.array(theirs)
        assert np.all(np.abs(ours.mean(0) - theirs.mean(0)) < 4 * np.sqrt((ours.var(0) + theirs.var(0)) / 19))


def test_the_bootstrap_does_not_depend_on_the_threads(monkeypatch):
    many = limits("bca", seed=3, resamples=20_000)
    monkeypatch.setattr(bootstrap, "usable", lambda: 1)
    assert np.array_equal(many, limits("bca", seed=3, resamples=20_000))
    assert not np.array_equal(many, limits("bca", seed=4, resamples=20_000))


def test_delta_and_jackknife_are_students_interval_for_a_mean():
    expected = stats.ttest_1samp(DATA["a"], 0).confidence_interval(0.9)
    for method in ("delta", "jackknife"):
        found = pr.analyze(pd.DataFrame(DATA), interval=method, level=0.9).estimate("a")
        assert (found.low, found.high) == pytest.approx(expected)


def test_the_skew_aware_interval_inverts_halls_cubic():
    x = DATA["a"]
    found, a = pr.analyze(x, interval="skew").estimate(), stats.skew(x) / np.sqrt(len(x)) / 6
    t = (x.mean() - np.array([found.low, found.high])) / stats.sem(x)
    assert t + 2 * a * t**2 + 4 * a**2 * t**3 / 3 + a == pytest.approx(stats.t.ppf([0.975, 0.025], len(x) - 1))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_default_has_the_outer_limits_of_students_interval_and_halls(sign):
    default, student, hall = (
        pr.analyze(sign * DATA["a"], interval=method).estimate() for method in (None, "jackknife", "skew")
    )
    assert default.interval == "jackknife+skew"
    assert (default.low, default.high) == ((student.low, hall.high) if sign > 0 else (hall.low, student.high))
    assert default.high - default.low > student.high - student.low


def test_limits_hold_the_value_and_grow_with_the_level_whatever_the_skew():
    rng = np.random.default_rng(3)
    value, se = rng.normal(size=2000), rng.lognormal(size=2000)
    degrees, skew = rng.integers(1, 100, 2000), np.append(rng.uniform(-1, 1, 1999), np.nan)
    low, high = value, value
    for level in (0.1, 0.5, 0.9, 0.99, 1 - 1e-8):
        lower, higher = intervals.outer(value, se, degrees, level, skew)
        assert np.all(lower < low) and np.all(higher > high)
        low, high = lower, higher
    mirrored = intervals.outer(-value, se, degrees, level, -skew)
    np.testing.assert_allclose(mirrored, (-high, -low))


def test_an_average_over_lanes_allows_for_the_skew_between_lanes():
    x = np.random.default_rng(4).lognormal(size=(40, 3))
    table = {"x": x.ravel(), "lane": np.repeat(np.arange(40), 3), "tau": np.ones(120)}
    found = pr.analyze(table, lane="lane", tau="tau", budget=2.5).estimate("x", "averaged/completed")
    expected = pr.analyze(x[:, :2].mean(axis=1)).estimate()
    assert found.interval == "lanes"
    assert (found.low, found.high) == pytest.approx((expected.low, expected.high))


@pytest.mark.parametrize(
    ("law", "n", "truth", "least_covered", "most_silent", "most_warned"),
    [
        (stats.norm(), 10, 0, 0.94, 0.06, 0.05),
        (stats.norm(), 30, 0, 0.94, 0.06, 0.05),
        (stats.uniform(), 10, 0.5, 0.94, 0.06, 0.05),
        (stats.expon(), 10, 1, 0.92, 0.08, 1),
        (stats.expon(), 500, 1, 0.94, 0.06, 0.05),
        (stats.lognorm(1), 30, np.exp(0.5), 0.92, 0.07, 1),
        (stats.lognorm(2), 30, np.exp(2), 0, 0.07, 1),
        (stats.pareto(2.5), 300, 5 / 3, 0, 0.07, 1),
    ],
)
def test_the_default_covers_or_warns(law, n, truth, least_covered, most_silent, most_warned):
    x = law.rvs((8000, n), random_state=np.random.default_rng(5))
    skew, effective = intervals.shape(x)
    low, high = intervals.outer(x.mean(axis=1), stats.sem(x, axis=1), n - 1, 0.95, skew)
    covers, warns = (low <= truth) & (truth <= high), intervals.shortfall(n - 1, skew, effective) > 1
    assert covers.mean() >= least_covered
    assert np.mean(~covers & ~warns) <= most_silent
    assert warns.mean() <= most_warned


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("a", "b", "code"),
    [
        ([0.1] * 50, [0.3] * 50, "constant-data"),
        (0.1 * np.arange(1, 51), 0.3 * np.arange(1, 51), "constant-data"),
        ([2.0], [1.0], "few-effective-records"),
        ([1.0, 2, 3], [0.0, 0, 0], "undefined-estimate"),
        ([1.0, 2, 3], [0.0, 0.7, 0], "no-interval"),
    ],
)
def test_degenerate_data_get_a_message_and_no_interval(method, a, b, code):
    results = pr.analyze({"a": a, "b": b}, estimand="a / b", interval=method)
    first = results.to_dict()["estimates"][0]
    if (code, method) == ("no-interval", "delta"):  # it deletes nothing, so it exists, but rests on one record
        assert codes(results) == {"few-effective-records"}
        return
    assert code in codes(results)
    assert first["low"] is None and first["high"] is None


def test_the_effective_count_warns_of_a_dominant_record_only():
    x = np.random.default_rng(2).exponential(size=1000)
    z, results = x - x.mean(), pr.analyze(x)
    assert results.estimate().effective_records == pytest.approx((z @ z) ** 2 / (z**4).sum())
    assert not results.warnings
    assert codes(pr.analyze(np.append(x, 100))) == {"few-effective-records"}


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"resamples": 10**7, "interval": "bca"}, "limit"),
        ({"resamples": 5, "interval": "bca"}, "at least 40"),
        ({"level": 95}, "between 0 and 1"),
        ({"interval": "x"}, "bca"),
        ({"batches": 4}, "series"),
    ],
)
def test_bad_choices(options, said):
    with pytest.raises(pr.InputError, match=said):
        pr.analyze(DATA, **options)
