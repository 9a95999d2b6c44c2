"""The automatic choices for a series: its warm-up, its interval and its warnings."""

import dataclasses
import re

import numpy as np
import pytest
from scipy import signal, stats

import parallel_regen as pr
from parallel_regen.analysis.plot_data.convergence import warmup_curve
from parallel_regen.estimators.core.lanes import Lanes
from parallel_regen.estimators.series import steady_state
from parallel_regen.simulator.estimands.expression import parse_all
from support import codes

N = 10_000
K = np.arange(N)
(MEAN,) = parse_all({"x": "x"}, ["x"])


def ar(rng, phi, shape=N):
    noise = rng.standard_normal(shape)
    noise[..., 0] /= np.sqrt(1 - phi**2)
    return signal.lfilter([1], [1, -phi], noise)


def waits(rng, load, n):
    walk = np.cumsum(rng.exponential(size=n) - rng.exponential(1 / load, n))
    return walk - np.minimum.accumulate(walk)


def lanes_of(x, group=1):
    """`x` is a list of lanes, or one lane."""
    x = [x] if np.ndim(x[0]) == 0 else x
    sums = np.concatenate([lane.reshape(-1, group).sum(axis=1) for lane in x])
    rows, counts = np.column_stack([np.ones(len(sums)), sums]), np.array([len(lane) // group for lane in x])
    return Lanes(lambda start, stop: rows[start:stop], 2, counts, counts, group=group)


def repeated(make, runs=100, group=1):
    rng = np.random.default_rng(1)
    return [steady_state.estimate(lanes_of(make(rng), group), MEAN, 0.95) for _ in range(runs)]


def at_most(events, share):
    """Whether so many events are what a chance of `share` gives, once in a thousand times or more."""
    return stats.binomtest(sum(map(bool, events)), len(events), share, "greater").pvalue > 1e-3


SOUND = {
    "positive": lambda rng: ar(rng, 0.9),
    "negative": lambda rng: ar(rng, -0.9),
    "periodic": lambda rng: np.sin(2 * np.pi * (K / 168 + rng.random())) + rng.normal(0, 0.1, N),
    "brief transient": lambda rng: ar(rng, 0.5) + 30 * np.exp(-K / 100),
    "hump": lambda rng: ar(rng, 0.5) + K / 20 * np.exp(-K / 100),
    "many short lanes": lambda rng: ar(rng, 0.5, (20, 120)) + 8 * 0.5 ** K[:120],
    "unequal lanes": lambda rng: [ar(rng, 0.5, n) + 8 * 0.5 ** K[:n] for n in (3, 900, 1000, 2500)],
}
DOUBTFUL = {
    "slow drift": lambda rng: ar(rng, 0.5) + np.exp(-K / 3000),
    "straight drift": lambda rng: ar(rng, 0.5) + (1 - K / N) / 2,
    "power law": lambda rng: ar(rng, 0.5) + 10 / np.sqrt(1 + K),
    "slow component": lambda rng: 0.01 * ar(rng, 0.999) + rng.standard_normal(N),
    "rare bursts": lambda rng: (waits(rng, 0.8, N) > 25) - 0.8 * np.exp(-5),
    "lanes that never forget": lambda rng: 1 + rng.normal(0, 3, (12, 1)) + rng.standard_normal((12, 50)),
}


@pytest.mark.parametrize("kind", SOUND)
def test_a_sound_series_covers_and_is_seldom_warned_of(kind):
    found = repeated(SOUND[kind])
    assert at_most([not one.low <= 0 <= one.high for one in found], 0.06)
    assert at_most([one.shortfall > 1 for one in found], 0.08)


@pytest.mark.parametrize("group", [1, 10])
@pytest.mark.parametrize("kind", DOUBTFUL)
def test_a_doubtful_series_seldom_misses_in_silence(kind, group):
    found = repeated(DOUBTFUL[kind], group=group)
    assert at_most([one.shortfall <= 1 and not one.low <= 0 <= one.high for one in found], 0.05)


def test_a_late_busy_period_is_not_cut_but_the_same_excess_at_the_start_is():
    noise, excess = ar(np.random.default_rng(2), 0.5), np.append(np.linspace(40, 0, 400), np.zeros(N - 400))
    late, early = (steady_state.estimate(lanes_of(noise + np.roll(excess, by)), MEAN, 0.95) for by in (3000, 0))
    assert late.warmup == 0 and late.value == pytest.approx((noise + excess).mean())
    assert 380 < early.warmup < 1500 and not early.drifting


def test_the_cut_does_not_bias_the_chance_of_a_rare_burst():
    rng = np.random.default_rng(8)
    series = [1.0 * (waits(rng, 0.8, N) > 15) for _ in range(300)]
    changes = [steady_state.estimate(lanes_of(x), MEAN, 0.95).value - x.mean() for x in series]
    assert abs(np.mean(changes)) < 0.015 * np.mean(series)


def test_the_interval_is_longer_on_the_side_of_the_bursts():
    x = waits(np.random.default_rng(3), 0.9, 30_000)
    up, down = (pr.analyze(sign * x, series=True).estimate() for sign in (1, -1))
    assert up.high - up.value > 1.05 * (up.value - up.low)
    assert (down.low, down.high) == pytest.approx((-up.high, -up.low))
    fixed = pr.analyze(x, series=True, warmup=0, batches=10).estimate()
    assert fixed.high - fixed.value == pytest.approx(fixed.value - fixed.low)


def test_the_gradient_is_taken_after_the_cut():
    x = 2 + np.random.default_rng(4).normal(0, 0.1, N) + 100 * np.exp(-K / 100)
    mean, inverse = (pr.analyze({"x": x}, series="x", estimand=text).estimate() for text in ("x", "1 / x"))
    assert (inverse.value, inverse.se) == pytest.approx((1 / mean.value, mean.se / mean.value**2))


@pytest.mark.parametrize("seed", range(30))
def test_a_change_of_scale_and_level_changes_no_choice_at_any_length(seed):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(1, rng.choice([4, 30, 3000]), rng.choice([1, 3, 40]))
    x = [ar(rng, 0.6, n) + rng.choice([0, 9]) * 0.9 ** K[:n] for n in lengths]
    plain, moved = (steady_state.estimate(lanes_of(y), MEAN, 0.9) for y in (x, [5 - 1e3 * lane for lane in x]))
    assert (moved.warmup, moved.drifting) == (plain.warmup, plain.drifting)
    expected = (5 - 1e3 * plain.high, 5 - 1e3 * plain.low, plain.shortfall)
    assert (moved.low, moved.high, moved.shortfall) == pytest.approx(expected, nan_ok=True)
    assert plain.value == pytest.approx(np.concatenate([lane[plain.warmup :] for lane in x]).mean())


@pytest.mark.parametrize(
    ("x", "text", "code"),
    [
        (np.zeros(300), "1 / x", "undefined-estimate"),
        (np.full(300, 0.1), "1 / x", "constant-data"),
        (np.append(np.arange(20.0, 0, -1), np.zeros(300)), "x", "constant-data"),
        (np.arange(5000.0), "x", "start-up-bias"),
    ],
)
def test_degenerate_series_are_named(x, text, code):
    assert code in codes(pr.analyze({"x": x}, series="x", estimand=text))


def test_a_warm_up_that_is_imposed_does_not_hide_a_drift():
    x = ar(np.random.default_rng(7), 0.5) + 5 * np.exp(-K / 1500)
    found = steady_state.estimate(lanes_of(x), MEAN, 0.95, least_warmup=8000)
    assert found.warmup == 8000 and found.drifting and found.shortfall > 1


def test_a_short_last_record_is_left_out():
    x = ar(np.random.default_rng(5), 0.5, 4000)
    found = steady_state.estimate(dataclasses.replace(lanes_of(x, 8), last_size=3), MEAN, 0.95, warmup=9)
    assert found.warmup == 16 and found.value == pytest.approx(x[16:-8].mean())


@pr.series(outputs="x", compile=False)
def fading(rng, time=1.0, cap=0.0):
    for k in range(10**9):
        yield rng.standard_normal() + 3 * np.exp(-k / time) + max(0, rng.exponential() - cap)


def swept(**sweep):
    return pr.run(fading, sweep=sweep, replications=4000, lanes=1, seed=1, workers=1, quiet=True).analyze()


def test_a_sweep_keeps_the_warning_of_the_scenario_that_drifts():
    results = swept(time=[1, 1000])
    (warning,) = [one for one in results.warnings if one.code == "start-up-bias"]
    assert re.search("drift in x (at time=1000|in every scenario)", warning.message)
    assert [detail["warmup"] for detail in results.to_dict()["series"]] == [2000, 2000]


@pytest.mark.parametrize(("caps", "code"), [([7, 8], "run-too-short"), ([50, 60], "constant-data")])
def test_a_difference_of_series_that_seldom_differ_is_warned_of(caps, code):
    (warning,) = [one for one in swept(cap=caps).warnings if one.code == code]
    assert f"the difference in x at cap={caps[1]}" in warning.message


def test_what_only_one_series_has_adds_its_variance_and_its_signed_skew_to_a_difference():
    rng, batching = np.random.default_rng(1), steady_state.batching_of(0, None, 0.5)
    short, long = (steady_state.estimate(lanes_of(waits(rng, 0.7, n)), MEAN, 0.95, warmup=0) for n in (N // 4, N))
    alone = np.sqrt(3 / 4) * long.se
    assert long.skew > 0
    for sides, sign in (((long, short), 1), ((short, long), -1)):
        found = steady_state.difference(*sides, batching)
        shared = found.fit
        # The second and third cumulants of independent parts add up.
        assert found.se**2 == pytest.approx(shared.se**2 + alone**2)
        assert found.skew * found.se**3 == pytest.approx(shared.skew * shared.se**3 + sign * long.skew * alone**3)


def test_only_the_variance_estimator_in_use_is_said_to_be_negative():
    found = [pr.analyze(x, series=True, batches=4, warmup=0) for x in ar(np.random.default_rng(6), 0, (60, 400))]
    negative = [{row["method"] for row in one.to_dict()["variances"] if row["value"] < 0} for one in found]
    assert any(methods and "obm+jackknife" not in methods for methods in negative)
    assert ["negative-variance" in codes(one) for one in found] == ["obm+jackknife" in methods for methods in negative]


@pytest.mark.parametrize("group", [1, 4])
def test_the_warm_up_curve_follows_the_mean_over_lanes(group):
    line = np.arange(1.0, 40_001)
    (square,) = parse_all({"square": "x ^ 2"}, ["x"])
    observations, values = warmup_curve(lanes_of([line - 7, line + 7], group), square)
    assert observations[0] < 5 and observations[-1] > 39_000 and np.all(np.diff(observations) > 0)
    assert values == pytest.approx(observations**2)


@pytest.mark.parametrize("length", [42, 233, 910])  # among the lengths of head that are tried
def test_the_cut_takes_a_transient_and_one_and_a_half_times_as_much_again(length):
    x = np.random.default_rng(1).standard_normal(N) + 50 * (length > K)
    assert steady_state.estimate(lanes_of(x), MEAN, 0.95).warmup == np.ceil(2.5 * length)
