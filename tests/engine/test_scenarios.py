"""Scenarios from a table, a job file or Python."""

import dataclasses

import pandas as pd
import pytest

import parallel_regen as pr
from parallel_regen.engine.planning.scenarios import scenarios_of
from parallel_regen.errors import InputError
from parallel_regen.options.running import RunOptions


@dataclasses.dataclass(frozen=True)
class Costs:
    holding: float = 1.0
    shortage: float = 5.0


@pr.model(outputs="cost", compile=False)
def stock(rng, s=2, S=9, policy="wait", costs=Costs(), weights=(1.0, 2.0)):
    return s * costs.holding + S * costs.shortage + rng.random()


def planned(scenarios, *shown, **options):
    _, points, swept, _ = scenarios_of(stock, RunOptions(scenarios=scenarios, **options))
    return [(point.name, *(point.settings[name] for name in shown or swept)) for point in points]


NAMED = [("lean", 1, 5), ("usual", 2, 9), ("deep", 4, 20)]


@pytest.mark.parametrize(
    "given",
    [
        [{"name": "lean", "s": 1, "S": 5}, {"name": "usual"}, {"name": "deep", "S": 20, "s": 4}],
        {"lean": {"s": 1, "S": 5}, "usual": {}, "deep": {"s": 4, "S": 20}},
        {"name": ["lean", "usual", "deep"], "s": [1, None, 4], "S": [5, 9, 20]},
        pd.DataFrame({"name": ["lean", "usual", "deep"], "s": [1, None, 4], "S": [5, 9, 20]}),
        pd.DataFrame({"s": pd.array([1, None, 4], "Int64"), "S": [5, 9, 20]}, index=["lean", "usual", "deep"]),
        pd.DataFrame({"name": ["lean", "usual", "deep"], "s": [1, 2, 4], "S": [5, 9, 20]}).set_index(["s", "S"]),
    ],
)
def test_every_python_form_gives_the_same_points(given):
    assert planned(given) == NAMED


@pytest.mark.parametrize(
    "text",
    ["name,s,S\nlean,1,5\nusual,,\ndeep,4,20\n", "\ufeffName;s;S\r\nlean;1;5\r\nusual;;9,0\r\ndeep;4;20\r\n;;\r\n"],
)
def test_a_saved_table_gives_them_too(tmp_path, text):
    (tmp_path / "s.csv").write_text(text)
    assert planned(tmp_path / "s.csv") == NAMED


def test_a_filtered_frame_has_no_names():
    frame = pd.DataFrame({"s": [1, 7, 3], "S": [5, 5, 5]}).query("s < S")
    assert planned(frame) == [(None, 1, 5), (None, 3, 5)]


def test_structured_settings_are_reached_by_dots_or_nested_dicts():
    rows = [{"costs": {"holding": 3}}, {"costs.shortage": 7, "weights": [3, 4]}]
    assert planned(rows) == [(None, 3.0, 5.0, [1.0, 2.0]), (None, 1.0, 7.0, [3.0, 4.0])]


def test_each_row_runs_at_each_point_of_a_sweep_and_set_fills_the_gaps():
    found = planned({"a": {"s": 1}, "b": {}}, "s", "S", "policy", sweep={"S": "5,6"}, set={"s": 3, "policy": "go"})
    assert found == [("a", 1, 5, "go"), ("a", 1, 6, "go"), ("b", 3, 5, "go"), ("b", 3, 6, "go")]


@pytest.mark.parametrize(
    ("given", "options", "said"),
    [
        ([{"polcy": "go"}], {}, "must be a setting.*policy"),
        ([{"name": "a", "s": 1}, {"name": "b", "s": "few"}], {}, r"row 2 of the scenarios \(b\).*few"),
        ([{"name": "a", "s": 1}, {"name": "b"}, {"name": "a", "s": 3}], {}, "rows 1 and 3 .* named 'a'"),
        ([{"s": 1}, {"s": 2}, {}], {}, "rows 2 and 3 .* the same"),
        ([{"s": 1}], {"sweep": {"s": [1, 2]}}, "both swept and given"),
        ([{"s": 1}], {"set": {"s": 2}}, "both set and given"),
        ([], {}, "empty"),
        ([(1, 5)], {}, "names no settings"),
        ({"s": 1, "S": 5}, {}, "neither named dicts"),
        (7, {}, "must be a table's file"),
        ("no-such-file.csv", {}, "cannot read"),
    ],
)
def test_a_mistake_is_named(given, options, said):
    with pytest.raises(InputError, match=said):
        planned(given, **options)


@pytest.mark.parametrize(
    "keys", ['scenarios = "rows.csv"', '[[scenarios]]\nname = "slow"\nmean = 2\n[[scenarios]]\nname = "usual"']
)
def test_a_job_file_runs_its_scenarios_as_a_sweep_would(tmp_path, keys):
    (tmp_path / "rows.csv").write_text("name,mean\nslow,2\nusual,\n")
    (tmp_path / "job.toml").write_text(f'model = "exponential"\nreplications = 50\nseed = 1\n{keys}\n')
    run = pr.run(tmp_path / "job.toml", out=tmp_path / "run", workers=1, quiet=True)
    slow, usual = (row for row in run.analyze().to_dict()["estimates"] if row["recommended"])
    assert (slow["scenario"], usual["scenario"]) == ("slow", "usual")
    assert slow["value"] == pytest.approx(2 * usual["value"])
