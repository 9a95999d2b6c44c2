"""Results in the forms that models return them: labels, counts, text, arrays, masks and infinities."""

import collections
import enum
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import parallel_regen as pr
from parallel_regen.store import plan_file
from parallel_regen.store.records import Records
from parallel_regen.store.survey import Survey
from parallel_regen.streams.addressed import generator
from support import codes, exported


def plain(function, **declared):
    return pr.model(function, compile=False, **declared)


def run(model, replications=200, **options):
    stop = {} if options.keys() & {"budget", "precision", "within"} else {"replications": replications}
    return pr.run(model, **{"seed": 1, "workers": 1, "quiet": True} | stop | options)


def direct(function, count=200, **settings):
    return [function(generator(1, 0, k), **settings) for k in range(count)]


def values(results, **settings):
    return {row.estimand: row.value for row in results.estimates if row.recommended and row.settings == settings}


def letters(rng, size):
    return rng.choice(list("abcdef"), size, p=[0.5, 0.3, 0.1, 0.05, 0.03, 0.02]).tolist()


def by_label(prefix, pairs):
    return {f"{prefix}{label}": float(value) for label, value in pairs}


# Each gives a value as a model may return it, its numbers by name, and what a lacking one stands for.
def a_number(rng):
    value = [float, int, np.float32, np.int8, np.bool_, np.array][rng.integers(6)](rng.integers(3))
    return value, {"": float(value)}, None


def a_masked_number(rng):
    x = rng.normal()
    return np.ma.masked_less([x], 0).mean(), {"": x} if x >= 0 else {}, math.nan


def a_text(rng):
    (text,) = letters(rng, 1)
    return text, {f"={text}": 1.0}, 0.0


def a_counter(rng):
    counts = collections.Counter(letters(rng, rng.integers(3)))
    return counts, by_label(".", counts.items()), 0.0


def value_counts(rng):
    counts = collections.Counter(rng.poisson(2, 3).tolist())
    return pd.Series(counts, name="count"), {(float(key),): value for key, value in counts.items()}, math.nan


def a_shuffled_series(rng):
    pairs = {label: rng.normal() for label in letters(rng, 2)}
    return pd.Series(pairs), by_label(".", pairs.items()), math.nan


def a_masked_curve(rng):
    path = rng.normal(size=rng.integers(1, 6))
    return np.ma.masked_less(path, -1), {(at,): x for at, x in enumerate(path) if x >= -1}, math.nan


def an_array(rng):
    cells = rng.normal(size=(2, rng.integers(1, 4), 2))
    return cells, dict(np.ndenumerate(cells)), math.nan


def a_frame(rng):
    rows, columns = rng.permutation([1.5, 2.5]).tolist(), list(dict.fromkeys(letters(rng, 2)))
    cells = rng.normal(size=(2, len(columns)))
    return (
        pd.DataFrame(cells, rows, columns),
        {(rows[i], columns[j]): x for (i, j), x in np.ndenumerate(cells)},
        math.nan,
    )


KINDS = [
    a_number,
    a_masked_number,
    a_text,
    a_counter,
    value_counts,
    a_shuffled_series,
    a_masked_curve,
    an_array,
    a_frame,
]


def stored(run):
    """For each result, and each of its parts: the records' sums and counts."""
    survey = Survey(run._folder)
    layout, records = survey.plan.model.layout, Records(survey, 0)
    rows, found = records.read(0, records.rows), collections.defaultdict(dict)
    for name, form in layout.forms.items():
        for variable in form.variables(name):
            sums, counts = (rows[:, layout.places[kind, variable]].T for kind in ("sum", "count"))
            axes = [range(axis) if isinstance(axis, int) else axis for axis in form.axes]
            parts = pd.MultiIndex.from_product(axes) if axes else [variable.removeprefix(name)]
            found[name] |= dict(zip(parts, zip(sums, counts, strict=True), strict=True))
    return found


@pytest.mark.parametrize("seed", range(6))
def test_records_equal_those_of_a_direct_loop(seed):
    chosen = np.random.default_rng(seed).permutation(KINDS)[:6]
    names, group, as_tuple = [kind.__name__ for kind in chosen], (1, 4, 5)[seed % 3], seed % 2

    def model(rng):
        returned = [kind(rng)[0] for kind in chosen]
        return tuple(returned) if as_tuple else dict(zip(names, returned, strict=True))

    declared = plain(model, outputs=names if as_tuple else None, missing="skip")
    found = stored(run(declared, 40, group=group, workers=1 + seed // 3))
    meant = direct(lambda rng: [kind(rng)[1:] for kind in chosen], 40)
    for name, of_result in zip(names, zip(*meant, strict=True), strict=True):
        assert found[name].keys() >= {part for parts, _ in of_result for part in parts}
        for part, (sums, counts) in found[name].items():
            each = np.reshape([parts.get(part, lacking) for parts, lacking in of_result], (-1, group))
            np.testing.assert_allclose(sums, np.nansum(each, axis=1), atol=1e-12, err_msg=f"{name} {part}")
            np.testing.assert_array_equal(counts, np.isfinite(each).sum(axis=1), f"{name} {part}")


def outcomes(rng):
    return collections.Counter(rng.choice(["home", "ward", "died"], 2, p=[0.6, 0.39, 0.01]).tolist())


def test_a_late_name_gives_the_same_run_for_any_workers_and_after_merging():
    total = sum(direct(outcomes, 400), collections.Counter())
    whole = run(plain(outcomes), 400, workers=2, group=3, missing="skip")
    grown = run(plain(outcomes), 5, group=3, missing="skip")
    assert "died" not in values(grown.analyze())
    grown.resume(replications=400, workers=1).merge("merged.h5")
    assert exported(whole) == exported(grown) == exported(pr.open("merged.h5"))
    assert values(whole.analyze()) == pytest.approx({name: count / 400 for name, count in total.items()})
    assert "missing-values" not in codes(whole.analyze())
    assert run(plain(outcomes), estimand="died / home").analyze().estimate().value > 0


def test_counts_that_are_mostly_empty():
    def faults(rng):
        return collections.Counter(["fire"] * (rng.random() < 0.02))

    assert values(run(plain(faults)).analyze()) == {"fire": pytest.approx(sum(map(len, direct(faults))) / 200)}


@pytest.mark.parametrize("normalize", [False, True])
def test_a_series_lacks_labels_whatever_its_name_and_the_remedies_give_zeros(normalize):
    def model(rng):
        series = pd.Series(letters(rng, 3)).value_counts(normalize=normalize)
        counter = collections.Counter(series.to_dict())
        return {"series": series, "counter": counter, "filled": series.reindex(list("abcdef"), fill_value=0)}

    results = run(plain(model), 60).analyze()
    (message,) = (one.message for one in results.warnings if one.code == "lacking-results")
    assert "Counter(series.to_dict())" in message and "reindex(labels, fill_value=0)" in message
    means = pd.DataFrame([one["filled"] for one in direct(model, 60)]).mean()
    assert values(results) == pytest.approx(by_label("counter.", means.items()) | by_label("filled.", means.items()))


def test_a_name_that_some_replications_lack_is_never_guessed_at():
    def rare(rng):
        return {"x": rng.random()} | ({"loss": 5.0} if rng.random() < 0.05 else {})

    done = run(plain(rare))
    (warning,) = (one for one in done.analyze().warnings if one.code == "lacking-results")
    assert "loss" in warning.message and "return 0 for it, or a Counter" in warning.message
    assert values(done.analyze()).keys() == {"x"} and values(done.analyze(missing="skip"))["loss"] == 5
    with pytest.raises(pr.InputError, match="only some replications returned loss"):
        run(plain(lambda rng: {"loss": 5.0} if rng.random() < 0.02 else {})).analyze()


def test_names_and_lengths_may_depend_on_the_scenario():
    def horizon(rng, days=3):
        return {"path": 9 + rng.normal(size=days), "x": 9 + rng.random()} | (
            {"extra": 9 + rng.random()} if days == 6 else {}
        )

    done = run(plain(horizon), sweep={"days": [3, 6, 4]}, precision="5%")
    results = done.analyze()
    assert [len(curve.x) for curve in results.curves] == [3, 6, 4] and codes(results) == {"undefined-estimate"}
    assert results.to_dict()["precision"]["verdict"] == "reached"
    assert math.isnan(values(results, days=3)["extra"]) and 9 < values(results, days=6)["extra"] < 10
    np.testing.assert_allclose(
        results.curves[1].value, np.mean([one["path"] for one in direct(horizon, 100, days=6)], 0)
    )


def test_what_cannot_be_estimated_is_named_and_does_not_end_the_run():
    def model(rng):
        return {"x": rng.random(), "id": f"run {rng.random()}", "stay": np.timedelta64(3, "D"), "odd": "a`\x1b[2J"}

    results = run(plain(model)).analyze()
    (warning,) = (one.message for one in results.warnings if one.code == "left-out")
    assert "id has over 100 values" in warning and "stay is a duration: divide it by its unit" in warning
    assert len(values(results)) == 2 and "\x1b" not in json.dumps(list(values(results)), ensure_ascii=False)
    with pytest.raises(pr.Error, match="is not of one kind in all replications"):
        run(plain(lambda rng: "never" if rng.random() < 0.1 else 1.5)).analyze()


def test_a_log_of_events_that_is_often_empty_does_not_end_the_run():
    results = run(plain(lambda rng: {"x": rng.random(), "log": [(1.0, 2.0)] * rng.poisson(0.2)}), 50).analyze()
    assert values(results).keys() == {"x"} and codes(results) == {"lacking-results"}


def test_masked_values_in_a_tally_are_missing():
    def model(rng, wait):
        wait.add(np.ma.masked_less([1.0, 5.0, 7.0], 2))
        wait.add(np.ma.masked)
        return 1.0

    assert values(run(plain(model, tallies="wait"), 3, missing="skip").analyze())["wait"] == 6
    with pytest.raises(pr.Error, match="--missing skip"):
        run(plain(model, tallies="wait"), 3)


def election(rng, days=2):
    red, blue = rng.binomial(6, 0.5), rng.binomial(6, 0.4)
    winner = "red" if red > blue else "blue" if blue > red + 1 else "none"
    never = math.inf if red > 4 else -math.inf if red < 2 else rng.exponential()
    return winner, red, blue, never, rng.random((2, days))


NAMES = ("winner", "red", "blue", "t", "seats")
QUESTIONS = ["P(winner == 'red')", "P(winner != 'blue')", "P(red > blue)", "P(red == 3)", "P(blue != 2)", "median(t)"]


@pytest.mark.parametrize("compile", [False, True])
def test_questions_about_one_replication_are_answered_from_sums_of_groups(compile):
    model = pr.model(election, outputs=NAMES, compile=compile)
    done = run(model, estimand=[*QUESTIONS, "P(t < inf)", "seats"], group=8, sweep={"days": [2, 3]})
    results = done.analyze()
    for days, grid in zip((2, 3), results.curves, strict=True):
        winner, red, blue, t, seats = map(np.array, zip(*direct(election, days=days), strict=True))
        shares = np.mean([winner == "red", winner != "blue", red > blue, red == 3, blue != 2], axis=1)
        expected = [*shares, np.sort(t)[99], np.mean(t < math.inf)]
        assert list(values(results, days=days).values()) == pytest.approx(expected)
        assert grid.axes == [[0, 1], list(range(days))]
        np.testing.assert_allclose(grid.value, seats.mean(axis=0).ravel())
    assert done.analyze(estimand="P(winner == 'none')").estimate(days=3).value == pytest.approx(
        np.mean(winner == "none")
    )
    assert done.analyze(estimand="P(blue < red)").estimate(days=3).value == pytest.approx(shares[2])
    assert done.replay(0, 5)["red"] == red[5]
    for text, said in (("P(red >= blue)", "give the run this --estimand"), ("t", "t is infinite in some replications")):
        with pytest.raises(pr.InputError, match=said):
            done.analyze(estimand=text)


def test_an_infinite_quantile_is_explained_and_reported():
    done = run(plain(election, outputs=NAMES), 50, estimand="quantile(t, 0.97)")
    assert any("too many of the values are infinite" in one.message for one in done.analyze().warnings)
    done.report("page.html")
    assert "t is infinite in some replications" in Path("page.html").read_text()


def test_a_mean_of_infinite_values_is_refused_and_says_why():
    with pytest.raises(pr.Error, match="no finite mean: estimate only its quantiles"):
        run(plain(election, outputs=NAMES))


def race(rng, lead=0.0):
    red, blue = rng.normal(lead), rng.normal()
    return {"red": red, "blue": blue, "winner": "red" if red > blue else "blue", "cost": 1 + abs(red)}


@pytest.mark.parametrize(
    "rule", [{"budget": 30, "clock": "cost", "lanes": 8}, {"precision": 0.08}, {"within": 0.2, "maximize": "above"}]
)
def test_a_comparison_is_the_share_of_its_event_under_each_rule(rule):
    estimands = {"above": "P(red > blue)", "won": "P(winner == 'red')"}
    found = run(plain(race, estimands=estimands), sweep={"lead": [0.0, 1.0]}, **rule).analyze().to_dict()
    for rows in (found["estimates"], found["differences"]):
        above, won = ([[row["value"], row["se"]] for row in rows if row["estimand"] == name] for name in estimands)
        np.testing.assert_allclose(np.array(above, float), np.array(won, float), rtol=1e-9)
    assert found["differences"][0]["value"] > 0


def test_a_tables_columns_are_compared_row_by_row():
    table = {"red": [3, 1, 4, 1, 5, math.nan], "blue": [2, 7, 1, 1, 2, 0]}
    found = pr.analyze(table, estimand=["P(red > blue)", "P(blue == 1)"], missing="skip")
    assert list(values(found).values()) == pytest.approx([3 / 5, 2 / 6])


def test_a_frame_is_drawn_and_listed_by_its_labels():
    def model(rng):
        return pd.DataFrame(rng.random((2, 2)), ["north", "=south"], ["$a$", "<b>"])

    results = run(plain(model), 10).analyze()
    (figure,) = (one for one in results.plot() if one.get_label() == "heatmap")
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == ["$a$", "<b>"]
    np.testing.assert_allclose(figure.axes[0].images[0].get_array(), sum(direct(model, 10)) / 10)
    results.to_csv("cells.csv")
    assert '"\'=south, <b>"' in Path("cells.csv").read_text()


def shuffled(rng):
    return {"votes": pd.Series([3.0, 2.0, 1.0], rng.permutation(["a", "b", "c"]))}


@pytest.mark.parametrize(
    ("now", "before"),
    [
        (shuffled, lambda rng: {"votes": np.ones(3)}),
        (lambda rng: {"x": np.ma.masked}, lambda rng: {"x": 0.0}),
        (outcomes, lambda rng: {"home": 1.0, "ward": 1.0}),
    ],
)
def test_an_older_run_whose_results_were_misread_never_grows(now, before):
    """Its plan is that of the model, with the layout that the earlier reading gave."""
    old, new = (run(plain(one), 20, missing="skip") for one in (before, now))
    plan = json.loads((new.path / "plan.json").read_text())
    plan["model"] |= {key: plan_file.to_json(old._folder.plan())["model"][key] for key in ("layout", "estimands")}
    del plan["checksum"], plan["model"]["layout"]["forms"]
    shutil.rmtree(new.path)
    new.path.mkdir()
    (new.path / "plan.json").write_text(plan_file._sealed(plan | {"format": 2}))
    with pytest.raises(pr.Error, match="records that an earlier release stored are wrong"):
        new.resume(workers=1)


def test_equal_keys_are_one_label_and_only_counts_lack_zeros():
    def model(rng):
        sites = ["a", "b"] if rng.random() < 0.5 else ["a"]
        level = collections.Counter([5 if len(sites) > 1 else np.float64(5)])
        return {"level": level, "birds": pd.Series(20.0, sites, name="count"), "wave": np.array([1j, 2])}

    results = pr.run(pr.model(model, compile=False, missing="skip"), replications=20, seed=1, workers=1).analyze()
    values = {row.estimand: row.value for row in results.estimates if row.recommended}
    assert values == {"level.5": 1, "birds.a": 20, "birds.b": 20} and "left-out" in codes(results)


def test_a_list_is_a_curve_only_if_its_items_are_bare_numbers():
    def model(rng):
        counts = pd.Series([2, 1], rng.permutation(["a", "b"]))
        lists = {"days": [counts, counts], "codes": ["09001", "1.10"], "stays": [np.timedelta64(1, "s")] * 2}
        return lists | {"rows": [pd.Series([1, 2])] * 2, "labels": {"": 1, "(empty)": 2}}

    results = pr.run(pr.model(model, compile=False), replications=20, seed=1, workers=1).analyze()
    (warning,) = (one.message for one in results.warnings if one.code == "left-out")
    assert all(name in warning for name in ("days", "codes", "stays"))
    assert [curve.estimand for curve in results.curves] == ["rows"]
    assert sorted(row.value for row in results.estimates if row.recommended) == [1, 2]


def test_labels_that_are_places_or_points_are_never_read_in_another_order():
    def counts(rng):
        return pd.Series([9, 1], index=[1, 0])

    with pytest.raises(pr.Error, match="sort_index"):
        pr.run(pr.model(counts, outputs=("tails", "heads"), compile=False), replications=2, workers=1)
    model = pr.model(lambda rng: counts(rng).rename(str), outputs="x", axes={"x": [0, 1]}, compile=False)
    assert pr.run(model, replications=2, workers=1).analyze().curves[0].value.tolist() == [1, 9]


def test_a_member_of_an_enumeration_and_the_text_that_it_equals_are_one_label():
    winner = enum.Enum("Party", {"RED": "red"}, type=str).RED
    results = run(plain(lambda rng: collections.Counter([winner if rng.random() < 0.5 else "red"])), 20).analyze()
    assert values(results) == {"red": 1}
