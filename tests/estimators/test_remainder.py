"""Differences and expressions of quantiles, whose first-order error says too little."""

import numpy as np
import pytest
from scipy import stats

import parallel_regen as pr
from parallel_regen.estimators.core.calculus import bounds
from parallel_regen.estimators.core.remainder import Ladder, remainder
from parallel_regen.simulator.estimands.expression import parse
from support import codes


def difference(first, second, estimand, **options):
    n = len(first)
    table = {"x": np.append(first, second), "plan": np.repeat([1, 2], n), "run": np.tile(np.arange(n), 2)}
    results = pr.analyze(table, estimand={"g": estimand}, by="plan", **options)
    return results.to_dict()["differences"][0], results


def covers(intervals, truth):
    held = [low <= truth <= high for low, high in intervals]
    return stats.binomtest(sum(held), len(held), 0.95, "less").pvalue > 0.01


def test_smooth_quantiles_climb_together_and_atoms_jump_apart():
    g, leaves = parse("g", "median(a) / median(b)", ["a", "b"]), np.array([[6.0], [3.0]])
    rungs = [np.array([[4.0], [6], [8]]), np.array([[2.0], [3], [5]])]

    def found(*at_atoms):
        ladders = {at: Ladder(rungs[at], np.array([one])) for at, one in enumerate(at_atoms)}
        return remainder(g, leaves, ladders)

    assert np.ravel(found(False, False).limits(2, np.nan, np.nan)) == pytest.approx([8 / 5, 2])
    assert np.ravel(found(True, True).limits(2, np.nan, np.nan)) == pytest.approx([4 / 5, 8 / 2])
    assert np.ravel((found(False, False) - found(False, False)).limits(0, -0.1, 0.1)) == pytest.approx([-0.1, 0.1])
    mixed = found(True, True) - found(True, False)
    assert np.ravel(mixed.limits(0, 0, 0)) == pytest.approx([-1 - (1.2 + 2 / 3), 0.8 + (2 + 2 / 3)])
    assert np.ravel((-found(True, True)).limits(-2, -2, -2)) == pytest.approx([-4, -0.8])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("abs(a)", (0, 2)),
        ("a^2 - b", (-4, 3)),
        ("sqrt(a) * b", (0, 4 * 2**0.5)),
        ("b / a", (-np.inf, np.inf)),
        ("log(b) / (a + 1)", (0, np.inf)),
    ],
)
def test_bounds_reach_a_kink_an_edge_and_a_pole(text, expected):
    g, (low, high) = parse("g", text, ["a", "b"]), np.array([[[-1.0], [1]], [[2], [4]]])
    assert np.ravel(bounds(g, low[list(g.uses)], high[list(g.uses)])) == pytest.approx(expected)


@pytest.mark.parametrize("weight", [1.001, 1.03])
def test_the_difference_of_close_quantiles_covers_and_keeps_the_gain_of_pairing(weight):
    rng, truth = np.random.default_rng(1), stats.norm.ppf(0.95) * (np.hypot(1, weight) - np.sqrt(2))
    draws = rng.standard_normal((60, 2, 500))
    rows = [difference(a + b, a + weight * b, "quantile(x, 0.95)")[0] for a, b in draws]
    assert covers([(row["low"], row["high"]) for row in rows], truth)
    assert np.median([row["high"] - row["low"] for row in rows]) < 8 * np.std([row["value"] for row in rows])


def test_two_close_outputs_of_one_replication_are_no_different():
    rng, truth = np.random.default_rng(2), stats.norm.ppf(0.9) * (np.hypot(1, 1.01) - np.sqrt(2))
    tables = ({"x": a + b, "y": a + 1.01 * b} for a, b in rng.standard_normal((80, 2, 300)))
    found = [pr.analyze(table, estimand="quantile(y, 0.9) - quantile(x, 0.9)").estimate() for table in tables]
    assert covers([(one.low, one.high) for one in found], truth)


def test_an_expression_of_discrete_quantiles_has_whole_limits_that_hold():
    samples, text = np.random.default_rng(1).poisson(4.0, (150, 300)), "quantile(x, 0.8) - quantile(x, 0.25)"
    found = [pr.analyze({"x": x}, estimand=text).estimate() for x in samples]
    assert covers([(one.low, one.high) for one in found], 3)
    assert {one.low for one in found} | {one.high for one in found} <= {2, 3, 4, 5}


def test_quantiles_that_lie_well_within_atoms_are_sure():
    x = np.random.default_rng(1).integers(0, 3, 2000)
    results = pr.analyze({"x": x}, estimand="quantile(x, 0.9) - median(x)")
    assert (results.estimate().low, results.estimate().high, results.warnings) == (1, 1, [])
    row, results = difference(x, x + 2, "median(x)")
    assert (row["low"], row["high"], results.warnings) == (2, 2, [])


def test_scenarios_whose_quantile_may_jump_are_both_contenders():
    x = np.random.default_rng(1).permutation(np.repeat([0, 1], [102, 98]))
    y = np.where(np.cumsum(x == 0) <= 3, 1, x)
    row, results = difference(x, y, "10 * median(x)", maximize="g")
    assert (row["value"], row["low"], row["high"]) == (10, -10, 10)
    assert len(results.selection.contenders) == 2


def test_a_shifted_scenario_has_no_interval_and_says_so():
    x = np.random.default_rng(1).normal(size=200)
    row, results = difference(x, x + 0.1, "median(x)")
    assert row["low"] is None and codes(results) == {"constant-data"}


def test_a_series_allows_for_jumps_too():
    x = np.random.default_rng(1).permutation(np.repeat([0.0, 1.0], [2510, 2490]))
    found = pr.analyze({"x": x}, series="x", estimand="3 * median(x)").estimate()
    assert (found.value, found.low, found.high) == pytest.approx((0, 0, 3))


@pytest.mark.parametrize("options", [{}, {"series": "x"}])
def test_a_jump_is_as_large_as_the_mean_that_it_multiplies_may_be(options):
    rng = np.random.default_rng(1)
    table = {"x": rng.permutation(np.repeat([0.0, 1.0], [1005, 995])), "y": rng.normal(1, 1, 2000)}
    product, mean = (pr.analyze(table, estimand=text, **options).estimate() for text in ("y * median(x)", "y"))
    assert (product.value, product.low) == (0, 0)
    assert product.high - mean.value == pytest.approx(1.96 * mean.se, rel=0.1)


def test_an_interval_without_an_end_says_so():
    x = np.random.default_rng(1).permutation(np.repeat([0, 1], [98, 102]))
    results = pr.analyze({"x": x}, estimand="1 / median(x)")
    assert results.estimate().high == np.inf and codes(results) == {"no-interval"}
