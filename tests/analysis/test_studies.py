import csv
import math
from pathlib import Path

import numpy as np
import pytest

import parallel_regen as pr
from parallel_regen import papers
from parallel_regen.cli import command
from parallel_regen.estimators.series import variances
from parallel_regen.papers import park
from parallel_regen.papers.comparison import Cell
from support import JOBS, QUEUE, cli, cli_json, codes


def cells(run):
    return {
        (cell["lanes"], cell["budget"], cell["estimator"]): cell for cell in run.analyze().to_dict()["study"]["cells"]
    }


@pytest.mark.parametrize(("lanes", "repetitions"), [(64, 4000), (1024, 1500)])
def test_the_recommended_interval_covers_where_the_naive_one_does_not(lanes, repetitions):
    found = cells(pr.study("exponential", clock="x", lanes=lanes, budgets=2, repetitions=repetitions, seed=1))
    assert 0.93 <= found[lanes, 2, "pooled/finish"]["inside"] <= 0.97
    naive = found[lanes, 2, "pooled/completed"]
    assert naive["below"] > 0.99
    assert found[lanes, 2, "averaged/finish"]["bias"] == pytest.approx(
        0.2970, abs=4 * found[lanes, 2, "averaged/finish"]["bias_se"]
    )
    # The last lane to finish overruns by the largest of P exponentials.
    ours = found[lanes, 2, "pooled/finish"]
    assert ours["completion_time"] == pytest.approx(
        2 + sum(1 / np.arange(1, lanes + 1)), abs=4 * ours["completion_time_se"]
    )
    assert naive["completion_time"] == 2


def test_a_cell_is_what_separate_analyses_of_its_repetitions_give():
    run = pr.study(QUEUE, clock="customers", lanes=[5], budgets=[80], repetitions=30, truth=9, seed=2)
    cell, table = cells(run)[5, 80, "pooled/finish"], run.to_frame()
    parts = [table[table.lane // 5 == repetition][["lane", "tau", "wait", "customers"]] for repetition in range(30)]
    found = [
        pr.analyze(part, estimand="wait / customers", tau="tau", lane="lane", budget=80).estimate() for part in parts
    ]
    values = np.array([one.value for one in found])
    assert cell["truth_source"] == "given"
    assert (cell["bias"], cell["bias_se"]) == pytest.approx((values.mean() - 9, values.std(ddof=1) / math.sqrt(30)))
    assert cell["rmse"] == pytest.approx(np.sqrt(np.mean((values - 9) ** 2)))
    assert cell["median_percent_error"] == pytest.approx(100 * abs(np.median(values) - 9) / 9)
    assert cell["below"] == pytest.approx(np.mean([one.high < 9 for one in found]))


def test_a_missing_truth_comes_from_independent_streams_and_real_clocks_work():
    run = pr.study(QUEUE, clock="cpu", lanes=[1, 2], budgets=["5ms"], repetitions=20, seed=1, group=16)
    (truth,), table = run.analyze().to_dict()["study"]["truth"], run.to_frame()
    assert truth["source"] == "estimated" and abs(truth["value"] - 9) < 4 * truth["se"]
    reference = table[table.role == "reference"]
    assert truth["value"] == pytest.approx(reference.wait.sum() / reference.customers.sum())
    firsts = table[table.record == 0].groupby("role").wait.apply(list)
    assert len(set(firsts["sweep"]) & set(firsts["reference"])) == 0


def test_a_study_is_resumable():
    options = {"clock": "time", "lanes": [1, 3], "budgets": [40, 90], "repetitions": 40, "seed": 1}
    part = pr.study("inventory", task="0/2", out="part", **options)
    assert "partial-run" in codes(part.analyze()) & codes(part.status())
    resumed = cells(part.resume())
    assert resumed == cells(pr.study("inventory", **options))
    assert {"time-average+exact", "time-average/stationary", "first-to-finish"} <= {name for _, _, name in resumed}


def test_the_example_study_as_table_csv_and_json():
    assert "truth 1 (exact)" in cli("study", JOBS / "study.toml", "--out=study", "--csv=study.csv").stdout
    study = cli_json("analyze", "study")["study"]
    theory = {row["estimator"]: row["coefficient"] for row in study["theory"]}
    assert theory["averaged/finish"] == pytest.approx(1, abs=4 * math.sqrt(8 / (256 * 400 * 9)))  # Var τ
    rows = list(csv.DictReader(Path("study.csv").read_text().splitlines()))
    assert [float(row["bias"]) for row in rows] == [cell["bias"] for cell in study["cells"]]


@pytest.mark.parametrize(
    ("table", "scale"),
    [
        ("1989-1", 0.1),
        ("1989-2", 0.25),
        ("2004-1", 0.2),
        ("2004-2", 0.2),
        ("2004-3", 0.2),
        ("2004-4", 1),
        ("dingec-1", 0.25),
        ("dingec-2", 0.25),
        ("dingec-3", 1),
        *((f"park-{number}", 0.1) for number in range(1, 6)),
    ],
)
def test_smaller_versions_of_the_published_tables(table, scale):
    found = pr.reproduce(table, scale=scale, figures="figures" if table == "2004-4" else None)
    assert [cell for cell in found["cells"] if cell["verdict"] == "DISAGREES"] == []
    assert len(found["cells"]) >= 20
    assert sum(cell["verdict"] == "known difference" for cell in found["cells"]) == papers.TABLES[table].known
    assert Path("figures/2004-4.png").exists() == (table == "2004-4")


def test_run_and_analyze_alone_give_the_1989_table():
    results = pr.run("mm1", clock="customers", budget=500, lanes=40_000, seed=2).analyze()
    published = [
        row
        for row in papers.comparison.published("glynn-heidelberger-1989")
        if (row["model"], row["budget"]) == ("mm1", "500")
    ]
    for row in published[:5]:
        ours = results.estimate(estimator=row["estimator"])
        assert abs(ours.value - float(row["mean"])) < 4 * math.hypot(ours.se, float(row["standard_error"]))


def test_reproduce_lists_the_tables_and_fails_on_a_disagreement(monkeypatch, capsys):
    assert [line.split()[0] for line in cli("reproduce").stdout.splitlines()] == list(papers.TABLES)
    monkeypatch.setitem(park.SERVICES, "exponential", park.SERVICES["gamma"])
    assert command.main(["reproduce", "park-1", "--scale", "0.05"], standalone_mode=False) == 1
    assert "DISAGREES" in capsys.readouterr().out


@pytest.mark.parametrize("law", ["exponential", "gamma", "lognormal"])
def test_a_table_of_known_differences_fails_with_the_wrong_law(law, monkeypatch):
    monkeypatch.setitem(park.SERVICES, "mixture", park.SERVICES[law])
    assert not pr.reproduce("park-2", scale=0.05)["agrees"]


def test_one_known_difference_more_than_is_pinned_fails(monkeypatch):
    monkeypatch.setitem(papers.TABLES, "park-2", papers.TABLES["park-2"]._replace(known=14))
    assert not pr.reproduce("park-2", scale=0.05)["agrees"]


def test_a_known_difference_is_bounded():
    cells = [Cell("", ours, 8.2, se=0.05, limit=4, known="a slip", expected=7.5) for ours in (7.6, 7.2, 8.2, math.nan)]
    assert [cell.verdict for cell in cells] == ["known difference", "DISAGREES", "DISAGREES", "DISAGREES"]


def test_the_optima_fail_for_just_the_estimators_that_are_broken(monkeypatch):
    factors = {"nbm+jackknife": 1.001, "obm": 0.999, "area-f0+j13": math.nan}

    def broken(*arguments, sound=variances.estimate):
        return {method: factors.get(method, 1) * value for method, value in sound(*arguments).items()}

    monkeypatch.setattr(variances, "estimate", broken)
    found = pr.reproduce("dingec-3", scale=0.1)
    assert not found["agrees"]
    labels = [cell["cell"] for cell in found["cells"] if cell["verdict"] == "DISAGREES"]
    assert {method for label in labels for method in variances.METHODS if f" {method} " in label} == set(factors)


def test_honest_intervals_on_a_few_huge_cycles():
    """Each of the 40 lanes is analysed as an experiment by itself."""
    table = pr.run("mm1k", clock="time", budget=5389.3, lanes=40, seed=1, group=1).to_frame()
    options = {"estimand": "area / time", "tau": "tau", "budget": 5389.3, "level": 0.9, "interval": "jackknife"}
    found = [pr.analyze(lane[["tau", "area", "time"]], **options) for _, lane in table.groupby("lane")]
    missed = [one for one in found if not one.estimate().low <= 18.993 <= one.estimate().high]
    assert len(missed) > 8
    assert sum("few-effective-records" not in codes(one) for one in missed) <= 0.12 * 40
