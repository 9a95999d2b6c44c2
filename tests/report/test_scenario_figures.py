"""How the report draws scenarios, and what it compares them with."""

from pathlib import Path

import numpy as np
import pytest

import parallel_regen as pr
from parallel_regen.report.against_best import against_best
from parallel_regen.report.plots import figure_data, scenario_plots

LONG = "Open the second theatre on weekday evenings and keep the recovery ward staffed overnight, option "


@pr.model(outputs="cost", compile=False)
def bowl(rng, a=1, b=1, kind="plain", extra=None):
    if a < 0:
        raise ValueError("a must not be negative")
    return (a - 2) ** 2 + (b - 3) ** 2 + rng.normal() * (1 + a + b) / 50 + (extra is not None)


def run_of(**options):
    return pr.run(bowl, replications=20, seed=1, workers=1, **options)


def panels(results):
    """Of the `sweep` figure, without drawing all the others."""
    (plot,) = scenario_plots.gallery(figure_data.FigureData(results._data, results._analysis)).plots
    return plot.figure.axes


def test_scenarios_keep_their_own_names_and_values_wherever_they_are_shown():
    results = run_of(scenarios={"_" + LONG: {"a": 1}}, sweep={"b": [1, 2]}).analyze()
    (figure,) = (one for one in results.plot() if one.get_label() == "distribution")
    assert [text.get_text()[-3:] for text in figure.axes[-1].get_legend().get_texts()] == ["b=1", "b=2"]
    days = [20270101, 20270102, 20270103]
    axes = panels(run_of(sweep={"b": days}).analyze())[0]
    assert [int(label.get_text()) for label in axes.get_xticklabels()] == days
    assert run_of(sweep={"extra": [1.0, np.inf]}).analyze().to_frame("scenarios").extra.tolist() == [1, np.inf]


def test_the_best_is_claimed_only_among_those_that_have_an_estimate():
    said = " ".join(str(run_of(sweep={"a": [-1, 0, 2]}).analyze(minimize="cost")).split())
    assert "best of the 2 scenarios with an estimate is a=2" in said and "Every other with an estimate is worse" in said


def labels(axes):
    return [label.get_text() for label in axes.get_yticklabels()]


def bars(axes):
    """The limits that are drawn, by their place from the top."""
    return {int(bar[0, 1]): bar[:, 0].tolist() for bar in axes.collections[0].get_segments() if len(bar)}


def test_scenarios_get_a_response_curve_a_heat_map_or_the_leaders():
    def drawn(**options):
        return panels(run_of(**options).analyze(minimize="cost"))

    left, right = drawn(sweep={"a": [3, 1, 2]})
    x, y = left.lines[0].get_data()
    assert x.tolist() == [1, 2, 3] and y == pytest.approx([5, 4, 5], abs=0.1)
    assert right.lines[0].get_ydata() == pytest.approx(y - y[1])
    axes = drawn(scenarios=[{"a": a, "b": b} for a in range(4) for b in range(1, 5) if a < b])[0]
    cells = axes.images[0].get_array()
    assert cells.shape == (4, 4) and cells.mask[0, 3] and np.unravel_index(cells.argmin(), (4, 4)) == (2, 2)
    diagonal = drawn(scenarios=[{"a": a, "b": a} for a in range(6)])[0]
    assert not diagonal.images and len(bars(diagonal)) == 6
    leaders, _, ranks = drawn(sweep={"a": list(range(16)), "kind": ["x", "y"]})
    assert len(labels(leaders)) == 20 and labels(leaders)[0].startswith("a=2,") and "32" in ranks.get_title()


@pytest.mark.parametrize(("size", "varying"), [(2, 1), (5, 1), (4, 2), (30, 2), (9, 3)])
def test_named_scenarios_are_points_with_intervals_under_their_names(size, varying):
    columns = [{"a": row % 6, "b": row // 2 % 5, "kind": str(row)} for row in range(size)]
    table = {f"plan {row}": dict(list(settings.items())[:varying]) for row, settings in enumerate(columns)}
    results = run_of(scenarios=table).analyze()
    left, right = panels(results)
    estimates = [results.estimate(scenario=name) for name in table]
    assert labels(left) == list(table) and not left.images
    assert bars(left) == {place: [row.low, row.high] for place, row in enumerate(estimates)}
    assert right.get_title() == "difference from plan 0"


def test_long_names_crossed_with_a_sweep_stay_apart_and_a_failure_is_marked():
    table = {"broken": {"a": -1}, LONG + "A": {"a": 1}, LONG + "B": {"a": 2}}
    left, _ = panels(run_of(scenarios=table, sweep={"b": [2, 3]}).analyze(minimize="cost"))
    names = labels(left)
    assert len(set(names)) == 6 and names[0].endswith("option B, b=3") and names[-1] == "broken, b=3"
    assert max(len(line) for name in names for line in name.split("\n")) <= 40
    assert [(text.get_text(), text.get_position()[1]) for text in left.texts] == [("failed", 4), ("failed", 5)]


def test_the_page_compares_with_the_best_and_the_json_with_the_baseline():
    run = run_of(scenarios={"today": {"a": 0}, "near": {"a": 1}, "right": {"a": 2}}, minimize="cost")
    results = run.analyze()
    left, right = panels(results)
    today, near = run.analyze(baseline={"scenario": "right"}).to_dict()["differences"]
    assert labels(left) == ["right", "near", "today"] and right.get_title() == "difference from the best"
    assert bars(right) == {0: [0, 0], 1: [near["low"], near["high"]], 2: [today["low"], today["high"]]}
    assert [row["scenario"] for row in results.to_dict()["differences"]] == ["near", "right"]
    run.report("page.html")
    page = Path("page.html").read_text()
    assert page.index("Paired differences from the best (right)") < page.index("Paired differences from today")


def check_is_against_the_best(source, best, **options):
    results = pr.analyze(source, **options)
    expected = pr.analyze(source, baseline=best, **options)._analysis.differences
    assert expected != results._analysis.differences
    assert against_best(results._data, results._analysis).analysis.differences == expected


@pytest.mark.parametrize("options", [{}, {"interval": "jackknife", "level": 0.8}, {"interval": "percentile"}])
def test_a_tables_differences_from_the_best_keep_the_analysis_options(options):
    table = {"policy": np.repeat(["old", "new", "odd"], 50), "y": np.random.default_rng(1).exponential(size=150)}
    table["y"][50:100] += 2
    check_is_against_the_best(table, {"policy": "new"}, by="policy", maximize="y", **options)


def test_a_series_differences_from_the_best_keep_its_warm_up():
    @pr.series(state=lambda rng: np.zeros(1), compile=False)
    def model(rng, state, mean=0.0):
        return rng.normal(mean, 1 + mean)

    run = pr.run(model, replications=600, sweep={"mean": [0, 1]}, seed=1, workers=1)
    objective = run.analyze().estimates[0].estimand
    for options in ({}, {"warmup": 100}):
        check_is_against_the_best(run, {"mean": 1}, maximize=objective, **options)


@pytest.mark.parametrize("values", [[1.5, None], [[1, 2], "x", None], [np.sin, {"k": 1}, None]])
def test_the_best_is_found_among_settings_of_any_kind(values):
    for table in ([{"extra": value} for value in values], [{"a": 1 + at, "extra": x} for at, x in enumerate(values)]):
        for objective in ("minimize", "maximize"):
            results = run_of(scenarios=table[:: 1 if objective == "minimize" else -1]).analyze(**{objective: "cost"})
            assert against_best(results._data, results._analysis).baseline == results.selection.scenarios[0]


def test_a_best_with_a_setting_of_nan_is_still_drawn():
    left, _ = panels(run_of(scenarios=[{"a": 1, "extra": 1.0}, {"a": 2, "extra": np.nan}]).analyze(minimize="cost"))
    assert labels(left)[0].startswith("a=2")
