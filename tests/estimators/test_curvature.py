"""Estimands that bend within the error of their means."""

import numpy as np
import pytest
from scipy import stats

import parallel_regen as pr
from parallel_regen.estimators.comparison import selection
from parallel_regen.estimators.core.lanes import Lanes
from parallel_regen.simulator.estimands.expression import parse
from support import codes

N = 400
SCORES = np.random.default_rng(1).permutation(stats.zscore(stats.norm.ppf(np.arange(0.5, N) / N), ddof=1))
UNIT = SCORES * np.sqrt(N)  # its mean is 0, with a standard error of 1


def analysed(estimand, **columns):
    return pr.analyze(columns, estimand=estimand)


def test_limits_move_out_by_the_bend_that_is_beyond_a_fifth_of_the_error():
    """x² less its tangent is the square of the error, whose root mean square is about √3."""
    critical = stats.t.isf(0.025, N - 1)
    slight, sharp = (analysed("x^2", x=UNIT + mean).estimate() for mean in (10, 1))
    assert slight.high - slight.value == pytest.approx(critical * 20, rel=0.01)
    half = critical * (2 + 2 * (np.sqrt(3) - 2 / 5))
    assert (sharp.value - sharp.low, sharp.high - sharp.value) == pytest.approx((half, half), rel=0.06)


@pytest.mark.parametrize("estimand", ["1 / (x - 1)", "log(x + 1)", "abs(x)", "x * y", "exp(2 * x)"])
def test_a_pole_an_edge_a_kink_and_a_saddle_are_warned_of(estimand):
    assert codes(analysed(estimand, x=UNIT + 0.1, y=UNIT[::-1] + 0.1)) == {"curved-estimand"}
    assert not analysed(estimand.replace("2 *", "0.1 *"), x=UNIT + 30, y=UNIT[::-1] + 30).warnings


def test_rounding_is_no_bend():
    assert not analysed("x / y", x=1e12 + SCORES, y=3e12 + SCORES[::-1]).warnings
    assert codes(analysed("x / y", x=SCORES + 5, y=0.3 * (SCORES + 5))) == {"constant-data"}
    assert codes(analysed("sd(x)", x=np.ones(N))) == {"constant-data"}


@pytest.mark.parametrize("heads", [50, 51])
def test_the_variance_of_a_fair_coin_has_an_interval_that_holds(heads):
    found = analysed("var(x)", x=np.random.default_rng(1).permutation(np.arange(100) < heads)).estimate()
    assert 0.23 < found.low < 0.25 < found.high < 0.27


def test_scenarios_on_one_side_of_a_kink_are_not_told_apart_by_their_pairing():
    """The true means may as well be -0.7 and 0.3, where the second is the better."""
    values, g = np.array([UNIT + 0.5, UNIT + 1.5 + SCORES[::-1]]), parse("g", "abs(x)", ["x"])
    table = {"x": values.ravel(), "plan": np.repeat([1, 2], N), "run": np.tile(np.arange(N), 2)}
    assert len(pr.analyze(table, estimand={"g": "abs(x)"}, by="plan", minimize="g").selection.contenders) == 2
    rows, held = np.column_stack([np.ones(2 * N), values.ravel()]), np.array([N, N])
    lanes = Lanes(lambda start, stop: rows[start:stop], 2, held, held)
    assert selection.standing(lanes, selection.Goal(g, False, 0.05, 0.95, N)).unsettled[1]


def test_an_interval_reaches_a_cusp_that_the_means_own_interval_holds():
    assert (
        analysed("sqrt(abs(x))", x=UNIT + 1.9).estimate().low <= 0 < analysed("sqrt(abs(x))", x=UNIT + 3).estimate().low
    )


def test_a_series_of_independent_values_bends_as_their_table_does():
    def of_series(estimand, mean):
        return pr.analyze({"x": UNIT + mean}, series="x", estimand=estimand)

    assert codes(of_series("1 / x", 1.5)) == {"curved-estimand"}
    assert not of_series("1 / x", 30).warnings
    series, table = of_series("x^2", 1.5).estimate(), analysed("x^2", x=UNIT + 1.5).estimate()
    assert series.high - series.low == pytest.approx(table.high - table.low, rel=0.3)
    assert series.high - series.value > 2.8 * series.se


def test_a_curve_is_open_at_a_pole_and_warned_of_if_many_points_bend():
    means = np.array([0.1, *[5.0] * 9])

    def curves(rng):
        return {"one": rng.normal(means), "many": rng.normal(0.1, 1, 10)}

    run = pr.run(pr.model(curves, compile=False), replications=100, seed=1, workers=1)
    one, many = (run.analyze(estimand=f"1 / {name}") for name in ("one", "many"))
    assert np.isinf([one.curves[0].band_low, one.curves[0].band_high]).tolist() == [[True, *[False] * 9]] * 2
    assert not one.warnings and codes(many) == {"curved-estimand"}
