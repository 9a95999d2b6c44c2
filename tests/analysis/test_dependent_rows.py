"""Tables whose rows are not independent replications: noticing them, and the options that settle them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import parallel_regen as pr
from parallel_regen.estimators import dependence
from support import cli_json, codes, write
from validation.tables import DEPENDENT, INDEPENDENT, LAWS, files, warning_of


def log(runs=8, rows=25, beds=(8,)):
    """Each run has a level of its own, which all scenarios share."""
    rng = np.random.default_rng(1)
    frame = pd.MultiIndex.from_product([beds, range(runs), range(rows)], names=["beds", "run", "step"]).to_frame(False)
    level = rng.normal(0, 1, runs)[frame.run] + 40 - 4 * frame.beds
    return frame.assign(wait=level + rng.normal(0, 0.3, len(frame)))


def best(found):
    return [row for row in found.estimates if row.recommended]


def test_the_awkward_files_of_the_validation():
    assert [cells for cells, met in files() if not met] == []


@pytest.mark.parametrize("kind", INDEPENDENT)
def test_independent_rows_seldom_warn(kind):
    rng, tables = np.random.default_rng(2), 60
    fired = sum(bool(warning_of(INDEPENDENT[kind](rng, int(rng.integers(8, 300))))) for _ in range(tables))
    assert fired <= stats.binom.ppf(0.99, tables, 0.03)


@pytest.mark.parametrize("law", LAWS)
def test_the_p_values_hold_for_any_law(law):
    rng, chances = np.random.default_rng(3), []
    for _ in range(1000):
        if scores := dependence.scores_of(LAWS[law](rng, 200)):
            chances.append((dependence.in_order(scores), dependence.between_groups(scores, np.arange(200) % 20)))
    assert (np.array(chances) < 0.01).sum(axis=0).max() <= stats.binom.ppf(0.999, len(chances), 0.01)


@pytest.mark.parametrize("kind", DEPENDENT)
def test_dependent_rows_name_the_option_that_settles_them(kind):
    (draw, option), rng = DEPENDENT[kind], np.random.default_rng(4)
    assert sum(option in warning_of(draw(rng)) for _ in range(20)) >= 16


def test_a_long_table_is_judged_from_a_sample():
    rng, runs = np.random.default_rng(5), np.arange(300_000) // 10_000
    noise = rng.standard_normal(len(runs))
    assert not warning_of({"run": runs, "x": noise})
    assert "--lane run" in warning_of({"run": runs, "x": noise + rng.normal(0, 0.2, 30)[runs]})


def test_what_an_option_leaves_is_noticed():
    frame = log(beds=(7, 8, 9))
    assert "--by beds for an estimate of each, with --lane run" in warning_of(frame)
    assert "--by beds" in warning_of(frame, lane="run")
    assert "--by beds" in warning_of(frame.assign(run=frame.run + 100 * frame.beds), lane="run")
    assert "--lane run" in warning_of(frame, by="beds")
    assert not warning_of(frame, by="beds", lane="run")


@pytest.mark.parametrize("shuffled", [False, True])
def test_lanes_are_the_independent_units(shuffled):
    frame = log().sample(frac=1, random_state=1) if shuffled else log()
    found, means = pr.analyze(frame, lane="run", estimand="wait").estimate(), frame.groupby("run").wait.mean()
    assert (found.value, found.se) == pytest.approx((means.mean(), means.sem()))


@pytest.mark.parametrize(("rows", "options"), [(1, {}), (5, {"lane": "run"})])
def test_scenarios_are_paired_by_their_runs(rows, options):
    frame = log(rows=rows, beds=(8, 9, 10))
    frame = frame.sample(frac=1, random_state=1).sort_values("beds", kind="stable")
    found = pr.analyze(frame, by="beds", estimand="wait", **options)
    means = frame.pivot_table("wait", "run", "beds")
    assert [row.settings for row in best(found)] == [{"beds": 8}, {"beds": 9}, {"beds": 10}]
    assert [row.value for row in best(found)] == pytest.approx(list(means.mean()))
    for row in found.to_dict()["differences"]:
        paired = means[row["settings"]["beds"]] - means[8]
        assert (row["value"], row["se"]) == pytest.approx((paired.mean(), paired.sem()))
    assert len(found.to_dict()["differences"]) == 2


def test_scenarios_of_text_and_of_two_columns_with_no_runs_are_unpaired():
    frame = log(rows=1, beds=(8, 9, 10, 11))
    frame = frame.assign(rule=np.where(frame.beds % 2, "none", "first in"), open=frame.beds > 9)
    frame[["rule", "open", "wait"]].to_csv("data.csv", index=False)
    found = cli_json("analyze", "data.csv", "--by", "rule", "--by", "open", "--baseline", "open=true")
    assert [row["baseline"] for row in found["differences"]] == [{"rule": "first in", "open": True}] * 3
    assert [row["se"] for row in found["differences"]] == pytest.approx(
        [row["independent_se"] for row in found["differences"]]
    )


@pytest.mark.parametrize(
    "options", [{"series": "wait", "lane": "run", "warmup": 0}, {"tau": "wait", "lane": "run", "budget": 30}]
)
def test_each_scenario_gets_what_its_rows_alone_would(options):
    frame = log(rows=40, beds=(7, 8))
    found = pr.analyze(frame, by="beds", estimand="wait", **options)
    alone = [pr.analyze(rows, estimand="wait", **options).estimate() for _, rows in frame.groupby("beds")]
    assert np.array([(row.value, row.se) for row in best(found)]) == pytest.approx(
        np.array([(row.value, row.se) for row in alone])
    )
    assert found.to_dict()["differences"][0]["value"] == pytest.approx(alone[1].value - alone[0].value)


def test_missing_values_are_skipped_when_asked():
    frame = log(rows=1, runs=30)[["wait"]].assign(**{"rare.wait": lambda frame: frame.wait.where(frame.index % 4 > 0)})
    frame.to_csv("data.csv", index=False, na_rep="NA")
    found = pr.analyze("data.csv", missing="skip", estimand="rare.wait")
    assert found.estimate().value == pytest.approx(frame["rare.wait"].mean())
    assert "missing-values" in codes(found)
    with pytest.raises(pr.InputError, match="inf is not a finite number"):
        pr.analyze([1, np.inf, 2], missing="skip")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("RunId", np.arange(40) // 10),
        ("[step]", np.arange(40) % 8),
        ("seed", np.arange(40) * 7919 % 1009),
        ("Unnamed: 0", np.arange(40) ** 2),
        ("Time (ps)", np.sqrt(np.arange(40))),
        ("k", np.arange(40) % 10 * 0.5),
    ],
)
def test_the_mean_of_an_index_is_given_only_when_asked_for(name, values):
    data = {name: values, "wait": np.random.default_rng(6).random(40)}
    found = pr.analyze(data)
    assert [row.estimand for row in best(found)] == ["wait"]
    assert any(one.code == "skipped-column" and name in one.message for one in found.warnings)
    assert pr.analyze(data, estimand=f"`{name}`").estimate().value == pytest.approx(values.mean())


def test_results_with_names_like_an_index_are_kept():
    rng = np.random.default_rng(7)
    data = {"time": rng.random(40), "index": rng.random(40), "day": rng.poisson(9, 40), "steps": rng.poisson(5, 40)}
    assert [row.estimand for row in best(pr.analyze(data))] == list(data)


def test_the_export_of_a_sweep_gives_the_runs_differences():
    run = pr.run("mm1", sweep={"arrival": [0.5, 0.6]}, replications=200, seed=1, workers=1)
    run.export("run.csv")
    (ours,) = pr.analyze("run.csv", by="arrival", estimand="wait / customers").to_dict()["differences"]
    (expected,) = run.analyze().to_dict()["differences"]
    assert (ours["value"], ours["se"]) == pytest.approx((expected["value"], expected["se"]))


def test_results_that_saturate_are_all_kept_and_a_pooled_setting_is_named():
    grid = pd.MultiIndex.from_product([range(30, 80, 5), [0, 50, 100], [1, 2, 3]], names=["density", "wind", "seed"])
    frame = grid.to_frame(False)
    frame["burnt"] = frame.sum(axis=1).clip(upper=100)
    found = pr.analyze(frame, by=["density", "wind"])
    assert found.to_dict()["replications"] == 90
    assert not {"skipped-lines", "dependent-rows"} & codes(found)
    assert "--by wind" in warning_of(frame, by="density")


@pytest.mark.parametrize("estimand", [None, "gini"])
@pytest.mark.parametrize("sizes", [[20] * 8, [3, 40, 5, 9, 30, 4, 12, 7]])
def test_a_result_of_a_whole_run_gets_its_mean_over_runs(sizes, estimand):
    rng = np.random.default_rng(8)
    gini = pd.Series(rng.random(8))
    run = np.repeat(np.arange(8), sizes)
    data = {"run": run, "wealth": rng.exponential(size=len(run)), "gini": gini.values[run]}
    found = pr.analyze(data, lane="run", estimand=estimand)
    assert (found.estimate("gini").value, found.estimate("gini").se) == pytest.approx((gini.mean(), gini.sem()))
    assert "dependent-rows" not in codes(found)
    if not estimand:
        assert found.estimate("wealth").value == pytest.approx(data["wealth"].mean())


def test_stacked_results_are_parted_by_their_names():
    lines = ["run,type,module,name,attrname,attrvalue,value"]
    for run in range(3):
        lines += [f"General-{run},runattr,,,repetition,{run},", f"General-{run},attr,Net.sink,total,unit,s,"]
        lines += [
            f"General-{run},scalar,Net.sink,delay:mean,,,{run}",
            f"General-{run},scalar,Net.sink,total,,,{run**2}",
        ]
    write("omnet.csv", "\n".join(lines))
    assert "--by name" in warning_of("omnet.csv")
    assert [row.value for row in best(pr.analyze("omnet.csv", by="name"))] == pytest.approx([1, 5 / 3])
    with pytest.raises(pr.InputError, match="opp_scavetool"):
        pr.analyze(write("a.sca", "version 2\nrun General-0\nscalar Net.sink total 4\n"))
    draws = np.random.default_rng(9).random(60)
    assert "--by for results" in warning_of(
        write("CODAchain1.txt", "".join(f"{at % 20 + 1}  {x}\n" for at, x in enumerate(draws)))
    )
