"""`--require`: the best scenario among those that meet the limits."""

import math

import numpy as np
import pytest
from scipy import stats

import parallel_regen as pr
from parallel_regen.options import requirements
from support import cli_json, codes, exported, write

SMALL = {"seed": 1, "workers": 1, "quiet": True}


@pr.model(compile=False)
def desk(rng, clerks=1, price=1.0):
    """The chance of being late halves with each clerk, and the mean wait is 8 / clerks."""
    return {"late": rng.random() < 0.5**clerks, "wait": rng.exponential(8 / clerks)}


def run_of(**options):
    return pr.run(desk, **{"sweep": {"clerks": "1..8"}} | SMALL | options)


def text_of(results):
    return " ".join(str(results).split())


def test_the_rule_finds_the_least_that_is_enough_and_spends_on_the_doubtful():
    run = run_of(minimize="clerks", require="late <= 0.1 within 0.01")
    results, counts = run.analyze(), run.to_frame().groupby("clerks").size()
    selection = results.to_dict()["selection"]
    assert (selection["best"]["clerks"], selection["within"], selection["undecided"]) == (4, 0, [])
    assert selection["requirements"][0]["misses"] == [0, 1, 2] and 3 in selection["requirements"][0]["meets"]
    assert counts[8] <= counts[4] / 4 and counts[1] <= counts[3] / 4
    assert "misses the limit by at most 0.01, and no scenario that meets the limit has a lower value" in text_of(
        results
    )
    assert exported(run) == exported(run_of(minimize="clerks", require="late <= 0.1 within 0.01", workers=3, within=0))


def test_a_winner_is_not_accepted_before_it_could_show_a_rare_loss():
    """The means are 4.5, 3.5, 2.5, 1.5 and 0.5, and four runs in five meet no loss in their first 20 replications."""
    model = pr.model(lambda rng, k=1: 100 * (5 - k) * (rng.random() < 0.01) + rng.random(), outputs="h", compile=False)
    options = {"sweep": {"k": "1..5"}, "minimize": "k", "require": "h <= 2 within 0.4"}
    for seed in range(3):
        assert pr.run(model, **options | SMALL | {"seed": seed}).analyze().selection.best == {"k": 4}


def test_an_estimated_objective_is_the_best_of_those_that_meet_every_limit():
    """The cost is 6.7, 6, 6.1 and 6.7 with 3 to 6 clerks."""
    options = {"estimand": "cost = clerks + wait", "minimize": "cost", "within": 0.05}
    selection = (
        run_of(require=["late <= 0.045 within 0.005", "P(wait > 4) < 0.3 within 0.02"], **options).analyze().selection
    )
    assert (selection.best["clerks"], selection.within) == (5, 0.05)
    assert [one.estimand for one in selection.requirements] == ["late", "P(wait > 4)"]


@pytest.mark.parametrize("stop", [{"replications": 3000}, {"budget": 300, "clock": "wait", "lanes": 30}, {"within": 0}])
def test_a_quantile_and_a_limit_on_the_settings_under_each_kind_of_run(stop):
    """The 90th percentile is 18.4 / clerks."""
    run = run_of(maximize="clerks", require=["quantile(wait, 0.9) <= 5 within 0.2", "3 * clerks < 21"], **stop)
    selection = run.analyze().selection
    assert selection.best["clerks"] == 6 and selection.requirements[1].misses == [6, 7]


def test_it_says_when_none_meets_the_limit():
    for stop in ({}, {"replications": 2000}):
        results = run_of(minimize="clerks", require="wait <= 0.5 within 0.01", **stop).analyze()
        assert results.to_dict()["selection"]["best"] is None and not results.selection.undecided
        assert "None of 8 scenarios meets wait <= 0.5" in text_of(
            results
        ) and "nearest seems to be clerks=8" in text_of(results)
        assert results.plot()


def test_a_scenario_on_the_limit_is_undecided_and_a_resume_with_a_tolerance_decides_it():
    capped = run_of(minimize="clerks", require="wait <= 2", max_replications=2000).analyze()
    assert [row["clerks"] for row in (capped.selection.best, *capped.selection.undecided)] == [5, 4]
    assert capped.selection.within is None and {"undecided", "selection-not-reached"} <= codes(capped)
    run = run_of(minimize="clerks", require="wait <= 2 within 0.2", replications=200)
    assert "cannot be decided" in text_of(run.analyze())
    assert run.resume(within=0, quiet=True).analyze().selection.best["clerks"] == 4


def test_a_few_replications_without_an_event_do_not_meet_a_small_limit():
    results = run_of(sweep={"clerks": [9, 10]}, minimize="clerks", require="late <= 0.0001", replications=30).analyze()
    assert results.estimate("late", clerks=10).value == 0 and results.selection.best is None


@pytest.mark.parametrize("stop", [{}, {"replications": 300}])
def test_the_units_of_a_rare_event_do_not_make_it_pass(stop):
    """The true values are 3.9 and 0.24."""
    for seed in range(4):
        options = {"sweep": {"clerks": [8, 12]}, "minimize": "clerks", "seed": seed}
        best = run_of(require="1000 * late <= 2 within 0.5", **options, **stop).analyze().selection.best
        assert best is None if stop else best["clerks"] == 12


def test_an_analysis_may_ask_anew_and_keeps_what_a_stored_limit_means():
    run = run_of(estimand=["late", "wait = wait / 8"], minimize="clerks", require="wait <= 0.3", replications=2000)
    assert run.analyze(estimand="late").selection.best["clerks"] == 4
    assert run.analyze(require="late <= 3% within 0.5%").selection.best["clerks"] in (5, 6)
    assert run.analyze(maximize="wait").selection.best["clerks"] == 4
    frame = run.analyze().to_frame("scenarios")
    assert frame.meets.tolist() == [False] * 3 + [True] * 5 == (~frame.misses).tolist()


def test_a_table_and_a_series():
    rng = np.random.default_rng(1)
    beds = np.repeat([3, 4, 5, 6], 400)
    table = {"beds": beds, "wait": rng.normal(12 / beds)}
    selection = pr.analyze(table, by="beds", minimize="beds", require=["wait <= 2.7", "beds >= 4"]).selection
    assert selection.best == {"beds": 5}
    options = {"sweep": {"arrival": "0.1..0.7/0.2"}, "maximize": "arrival", "require": "mean_wait <= 0.7"}
    assert pr.run("mm1-waits", replications=50_000, **options, **SMALL).analyze().selection.best["arrival"] == 0.3


def test_the_command_line_and_a_job_file():
    job = """
    model = "mm1"
    maximize = "arrival"
    require = ["mean_wait <= 1.2 within 0.05"]
    [sweep]
    arrival = "0.1..0.8/0.1"
    """
    write("job.toml", job)
    selection = cli_json("run", "job.toml", "--seed", 1)["selection"]
    assert selection["best"]["arrival"] == 0.5  # whose mean wait is 1, and the next one's 1.5


def test_the_figure_shows_the_limit_and_who_meets_it():
    results = run_of(estimand="wait", minimize="clerks", require="wait <= 2.3 within 0.1").analyze()
    (figure,) = (one for one in results.plot() if one.get_label() == "sweep")
    lines = {line.get_label(): line for line in figure.axes[-1].lines}
    assert list(lines["limit 2.3"].get_ydata()) == [2.3, 2.3]
    assert sorted(lines["misses"].get_xdata()) == [1, 2, 3] and list(lines["best"].get_xdata()) == [4]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"require": "late <= 0.1"}, "give --minimize or --maximize"),
        ({"require": "late <= 0.1", "minimize": "40 * clerks"}, "give --estimand .goal = 40"),
        ({"require": "late = 0.1", "minimize": "clerks"}, "then <= or >="),
        ({"require": "late <= 0.1 within 1%", "minimize": "clerks"}, "both with % or neither"),
        ({"require": "lat <= 0.1", "minimize": "clerks"}, "unknown output 'lat'"),
        ({"require": "late <= 0.1", "minimize": "wait"}, "give --within the shortfall"),
        ({"estimand": "cost = 2 * clerks", "replications": 5}, "nothing to estimate"),
        ({"estimand": "sd(clerks)", "replications": 5}, "is a setting"),
        ({"sweep": {"clerks": "1..8/2"}, "replications": 5}, "does not reach 8"),
    ],
)
def test_what_makes_no_sense_is_refused(options, said):
    with pytest.raises(pr.InputError, match=said):
        run_of(**options)


def test_a_limit_is_the_last_comparison():
    (found,) = requirements.parsed("require", " P(wait >= 4)<-1e-2  within .5 ")
    assert found == requirements.Requirement("P(wait >= 4)", "<", -0.01, 0.5)


def test_settings_stand_in_estimands_as_numbers_and_as_thresholds():
    estimands = {
        "cost": "price * clerks + 2 * wait",
        "long": "P(wait > clerks) - P(price < wait)",
        "staff": "40 * clerks",
    }
    run = run_of(sweep={"clerks": [2, 4]}, set={"price": 3.0}, estimand=estimands, replications=500)
    results = run.analyze()
    for clerks, rows in run.to_frame().groupby("clerks"):
        cost = results.estimate("cost", clerks=clerks)
        assert (cost.value, cost.se) == pytest.approx((3 * clerks + 2 * rows.wait.mean(), 2 * stats.sem(rows.wait)))
        assert results.estimate("long", clerks=clerks).value == pytest.approx(
            np.mean(rows.wait > clerks) - np.mean(rows.wait > 3)
        )
        assert results.estimate("staff", clerks=clerks).high == 40 * clerks
    assert results.to_frame("scenarios").staff_difference.tolist() == [0, 80]
    precise = run_of(sweep={"clerks": [1, 8]}, estimand="wait * clerks", precision="5%").analyze()
    assert all(math.isclose(row.value, 8, rel_tol=0.1) for row in precise.estimates)


@pytest.mark.parametrize(
    ("setting", "text", "values"),
    [
        ("clerks", "3..1", [3, 2, 1]),
        ("clerks", "1, 4..10/3", [1, 4, 7, 10]),
        ("price", "0..0.3/0.1", [0.0, 0.1, 0.2, 0.3]),
        ("price", "-1.5..0.5", [-1.5, -0.5, 0.5]),
    ],
)
def test_a_range_has_both_ends(setting, text, values):
    frame = run_of(sweep={setting: text}, replications=1).to_frame()
    assert frame[setting].tolist() == values


def test_text_is_no_range():
    model = pr.model(lambda rng, age="0..17": len(age) + rng.random(), compile=False)
    assert pr.run(model, sweep={"age": "0..17,18..64"}, replications=1).to_frame().age.tolist() == ["0..17", "18..64"]
