import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import parallel_regen as pr
from parallel_regen.analysis.plot_data import shapes
from parallel_regen.estimators.core.lanes import Lanes, Variable, one_lane
from parallel_regen.estimators.distributions.observations import Observations
from parallel_regen.report.plots import figure_data
from parallel_regen.streams.addressed import generator
from support import JOBS

LAWS = {
    "normal": lambda rng, n: rng.normal(-3, 2, n),
    "narrow and far": lambda rng, n: rng.normal(1e9, 1e-3, n),
    "heavy": lambda rng, n: rng.lognormal(0, 3, n),
    "whole": lambda rng, n: rng.poisson(4, n) - 2.0,
    "atom": lambda rng, n: np.maximum(0, rng.normal(size=n)),
    "atom and heavy": lambda rng, n: rng.lognormal(0, 3, n) * (rng.random(n) < 0.5),
    "rare": lambda rng, n: 2.5 * (np.arange(n) == 7),
}


def figures(results):
    return {figure.get_label(): figure for figure in results.plot()}


def page(run, **options):
    run.report("page.html", **options)
    return Path("page.html").read_text()


def line(axes, label):
    return next(one for one in axes.lines if one.get_label() == label)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("n", [900, 300_000])
def test_a_histogram_counts_every_value(law, n):
    values = LAWS[law](np.random.default_rng(n), n)
    lanes = one_lane(values[:, None])
    (shape,) = shapes.shapes(lanes, [0], lanes.counts)
    rest = values[~np.isin(values, list(shape.atoms))]
    counts = [np.count_nonzero((a < rest) & (rest <= b)) for a, b in zip(shape.edges, shape.edges[1:], strict=False)]
    assert shape.bars * n == pytest.approx(counts, abs=1e-6) and len(shape.grid) < 17_000
    assert shape.bars.sum() + sum(shape.atoms.values()) > 0.985
    assert shape.logarithmic == ("heavy" in law) and bool(shape.atoms) == ("atom" in law)
    for p in (0.05, 0.5, 0.95):
        slack = 0 if n < 10_000 else 10 / 8000  # the gaps between 8,000 values or more are exponential in probability
        assert np.quantile(values, p, method="inverted_cdf") <= shape.quantile(p)
        assert shape.quantile(p) <= np.quantile(values, p + slack, method="inverted_cdf")


def test_a_heavy_weight_among_many_light_ones_is_not_missed():
    rows = np.column_stack([np.ones(100_001), np.linspace(0, 1, 100_001)])
    rows[33_333, 0] = 1e6
    tally = Variable("x", slice(1, 2), samples=lambda *_: iter([(np.zeros(len(rows), int), rows)]), tally=True)
    lanes = Lanes(lambda *_: np.ones((1, 2)), 2, np.array([1]), np.array([1]), described=(tally,))
    assert shapes.shapes(lanes, [0], lanes.counts)[0].quantile(0.5) == rows[33_333, 1]


def test_a_fan_is_exact_however_few_points_are_held(monkeypatch):
    monkeypatch.setattr(shapes, "_FAN_VALUES", 700)
    rows = np.random.default_rng(1).normal(size=(100, 21))
    counts, curve = np.array([100]), Variable("y", slice(1, 21), axis=list(range(20)))
    lanes = Lanes(lambda start, stop: rows[start:stop], 21, counts, counts, described=(curve,))
    x, found = shapes.fan(Observations(lanes, curve, np.array([80])), [0.1, 0.5])
    assert x.tolist() == curve.axis
    assert np.array_equal(found, np.quantile(rows[:80, 1:], [0.1, 0.5], axis=0, method="inverted_cdf"))


def test_percentiles_come_from_replications_and_never_from_sums():
    model = pr.model(lambda rng: (rng.lognormal(), rng.random()), outputs=("loss", "other"), compile=False)
    run = pr.run(model, replications=1600, group=16, seed=1, estimand="p99=quantile(loss, 0.99)")
    drawn = figures(run.analyze())
    losses = [generator(1, 0, k).lognormal() for k in range(1600)]
    marks = [one.get_xdata()[0] for one in drawn["distribution"].axes[0].lines]
    assert marks == np.quantile(losses, [0.05, 0.5, 0.95, 0.99], method="inverted_cdf").tolist()
    assert "distribution-2" not in drawn
    assert "Only sums were stored of other" in (text := page(run)) and "--group 1" in text


def test_under_a_budget_the_histogram_has_the_replication_in_progress():
    model = pr.model(lambda rng: 100 if rng.random() < 0.5 else 1, outputs="cost", compile=False)
    run = pr.run(model, clock="cost", budget=10, lanes=50, seed=1)
    drawn = figures(run.analyze())
    assert drawn["distribution"].axes[0].patches[0].get_data().values[-1] == pytest.approx(
        (run.to_frame().cost == 100).mean()
    )
    assert "pooled/completed" in [one.get_text().split()[0] for one in drawn["estimates"].axes[0].get_yticklabels()]


def test_every_estimand_is_drawn_or_named_and_no_bars_are_identical(monkeypatch):
    table = dict(zip("abcdefgh", np.random.default_rng(1).normal(size=(8, 30)), strict=True))
    names = set(figures(pr.analyze(table)))
    assert {"convergence-8", "distribution-8"} <= names and "estimates" not in names
    assert "matplotlib.pyplot" not in sys.modules or not sys.modules["matplotlib.pyplot"].get_fignums()
    monkeypatch.setattr(figure_data, "MOST", 2)
    shown = pr.analyze(table).plot()
    assert "first 2 of 8 estimands" in shown._repr_html_() and shown[0]._repr_png_().startswith(b"\x89PNG")


def test_a_run_of_only_curves_gets_its_fan_and_band():
    model = pr.model(lambda rng, drift=0.0: {"path": np.cumsum(rng.normal(drift, 1, 30))}, compile=False)
    results = pr.run(model, replications=60, seed=1, sweep={"drift": [0, 1]}).analyze()
    drawn, paths = figures(results), [np.cumsum(generator(1, 0, k).normal(1, 1, 30)) for k in range(60)]
    axes = drawn["curve"].axes[1]
    assert line(axes, "mean").get_ydata() == pytest.approx(np.mean(paths, axis=0))
    assert line(axes, "median").get_ydata() == pytest.approx(np.quantile(paths, 0.5, axis=0, method="inverted_cdf"))
    assert axes.collections[-1].get_paths()[0].vertices[:, 1].max() == results.curves[1].band_high.max()
    assert len(drawn["curves"].axes[0].lines) == 2
    long = pr.model(lambda rng: {"path": rng.random(50_000)}, compile=False)
    assert "Only sums were stored of path" in page(pr.run(long, replications=16, group=4, seed=1))


def test_the_warm_up_curve_has_the_cut_and_the_histogram_comes_after_it():
    values = np.random.default_rng(1).normal(size=4000) + 50 * (np.arange(4000) < 300)
    drawn = figures(pr.analyze(values, series=True, warmup=400))
    axes = drawn["warmup"].axes[0]
    assert axes.get_xscale() == "log" and line(axes, "cut after 400 observations").get_xdata()[0] == 400
    assert drawn["distribution"].axes[0].get_xlim()[1] < 10


def test_a_log_with_lanes_gaps_and_scenarios():
    rng = np.random.default_rng(1)
    log = pd.DataFrame({"run": np.arange(400) // 10 % 20, "policy": np.repeat(["old", "new"], 200)})
    log["wait"] = np.where(rng.random(400) < 0.1, np.nan, rng.exponential(size=400))
    results = pr.analyze(log, lane="run", by="policy", missing="skip", estimand=["mean=wait", "mid=median(wait)"])
    drawn = figures(results)
    for name, estimand in (("convergence", "mean"), ("convergence-2", "mid")):
        x, y = drawn[name].axes[0].lines[0].get_data()
        first = next(row for row in results.estimates if row.estimand == estimand)
        assert x[-1] == 20 and y[-1] == pytest.approx(first.value, abs=first.se / 4)
    copy = pickle.loads(pickle.dumps(results))
    assert str(copy) == str(results)
    with pytest.raises(pr.InputError, match="call analyze again"):
        copy.plot()


def test_the_epidemic_has_two_humps_where_the_theory_puts_them():
    run = pr.run(f"{JOBS}/epidemic.py:epidemic", replications=3000, seed=1)
    results = run.analyze(level=0.999)
    large = results.estimate("large_outbreak")
    assert large.low < 1 - 1 / 2.5 < large.high
    sizes = run.to_frame().final_size.dropna()
    share = optimize.brentq(lambda z: z - 1 + np.exp(-2.5 * z), 0.1, 1)
    # The limit is for a large town: its error is of the order of one person in each outbreak.
    assert sizes[sizes > 100].mean() == pytest.approx(1000 * share, abs=3)
    assert not sizes.between(100, 700).any()
    # Each case is infectious for 5 days on average, and few are still to come when the curve ends.
    assert results.curves[0].value.sum() == pytest.approx(5 * sizes.mean(), rel=0.02)
    assert {"curve", "distribution"} <= set(figures(results))
