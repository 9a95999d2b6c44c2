"""`--minimize` and `--maximize`, and the stop rule `--within`."""

import dataclasses
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import parallel_regen as pr
from parallel_regen.errors import InputError
from parallel_regen.estimators.comparison import looks, selection
from parallel_regen.estimators.core import intervals
from parallel_regen.estimators.core.lanes import Lanes
from parallel_regen.models.flow_line import throughput
from parallel_regen.rules.selection import Selection
from parallel_regen.simulator.estimands.expression import mean_of, parse
from parallel_regen.store import plan_file
from support import cli, cli_json, codes, exported, flags, near
from validation import selection as trials

MEANS = [0.0, 0.8, 1.0, 0.95, -3.0]


@pr.model(outputs=("x", "size"), compile=False)
def noisy(rng, number=0, shared=1.0, pause=0.0, fails=-1):
    common, *own = rng.standard_normal(1 + len(MEANS))
    if number == fails and rng.random() < 0.004:
        raise ValueError("it broke")
    x = MEANS[number] + shared * common + own[number]
    if pause:
        time.sleep(pause * max(0, x) ** 2)
    return x, 1 + rng.random()


def run(model=noisy, **options):
    return pr.run(model, **{"sweep": {"number": range(5)}, "seed": 1, "workers": 1, "quiet": True} | options)


def chosen(source, **options):
    return pr.analyze(source, **options).selection


def counts(stored):
    return plan_file.load(stored.path).counts.tolist()


def test_the_contenders_are_those_whose_paired_interval_from_each_leader_holds_zero():
    rng = np.random.default_rng(1)
    for _ in range(10):
        values = 0.3 * rng.standard_normal((4, 1)) + 5 * rng.standard_normal(40) + rng.standard_normal((4, 40))
        table = {"design": np.repeat(range(4), 40), "run": np.tile(range(40), 4), "y": values.ravel()}
        found = chosen(table, by="design", estimand="y", minimize="y", interval="jackknife")
        critical = stats.t.ppf(1 - 0.025 / 3, 39)
        kept = [
            i
            for i in np.argsort(values.mean(axis=1))
            if all((d := values[i] - other).mean() <= critical * stats.sem(d) for other in values)
        ]
        assert found.scenarios == kept and found.best == {"design": kept[0]} and found.within is None


@pytest.mark.parametrize(
    "options",
    [
        {"replications": 300},
        {"replications": 300, "estimand": {"x": "x / size"}},
        {"replications": 1000, "estimand": {"x": "median(x)"}},
        {"replications": 300, "controls": True},
        {"precision": 0.15, "estimand": "x"},
        {"budget": 30, "clock": "size", "lanes": 20},
    ],
)
def test_the_runs_own_objective_is_used_under_any_rule(options):
    stored = run(maximize="x", **options)
    contenders = set(chosen(stored).scenarios)
    assert 2 in contenders and not {0, 4} & contenders
    assert chosen(stored, minimize="x").scenarios == [4]


def test_a_series_and_a_difference_with_no_spread():
    stored = run("mm1-waits", sweep={"arrival": [0.6, 0.5, 0.7]}, replications=20_000)
    assert chosen(stored) is None and chosen(stored, minimize="mean_wait").scenarios == [1]
    shifted = {"design": np.repeat([0, 1, 2], 30), "run": np.tile(range(30), 3)}
    shifted["y"] = np.tile(np.random.default_rng(1).random(30), 3) + np.repeat([1, 0, 1], 30)
    assert chosen(shifted, by="design", estimand="y", maximize="y").scenarios == [0, 2]


def test_one_scenario_has_no_best_and_an_unknown_estimand_is_refused():
    stored = run(sweep=None, replications=30)
    assert "no-selection" in codes(stored.analyze(minimize="x"))
    with pytest.raises(InputError, match="size"):
        stored.analyze(minimize="sise")


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({}, "--minimize NAME or --maximize NAME"),
        ({"maximize": "x", "sweep": None}, "only one"),
        ({"maximize": "x", "replications": 50}, "exclude each other"),
        ({"maximize": "y", "model": "ar1", "sweep": {"phi": [0.1, 0.2]}}, "a series has none"),
    ],
)
def test_within_refuses_what_makes_no_sense(options, said):
    with pytest.raises(InputError, match=said):
        run(within=0.1, **options)


def test_the_errors_of_all_counts_add_up_to_no_more_than_the_level_allows():
    assert 0.85 < sum(looks.error_share(20 * 2**step, 20) for step in range(50)) < 1


@pytest.mark.parametrize("most_shares", [1 << 18, 100])
def test_a_scenario_is_settled_just_where_the_formula_says(monkeypatch, most_shares):
    """It holds 200 records, and is compared with the first 200 of the leader's 400."""
    monkeypatch.setattr(looks, "_MOST_SHARES", most_shares)
    values = np.random.default_rng(1).random(600)
    rows, held = np.column_stack([np.ones(600), values]), np.array([200, 400])
    lanes, d = Lanes(lambda start, stop: rows[start:stop], 2, held, held), values[200:400] - values[:200]

    def shares(own):
        sums = (own - own.mean()).reshape(min(200, most_shares), -1).sum(axis=1)
        return sums * stats.sem(own) / np.linalg.norm(sums)

    z, error = shares(values[200:400]) - shares(values[:200]), 0.05 * 6 / (9 * 10)
    low = intervals.outer(d.mean(), np.linalg.norm(z), 199, 1 - 2 * error, intervals.shape(z)[0])[0]
    for within, unsettled in ((-low * 1.001, False), (-low * 0.999, True)):
        found = selection.standing(lanes, selection.Goal(mean_of("x", 0), True, within, 0.95, 25))
        assert found.leader == 1 and found.unsettled.tolist() == [unsettled, False]


def scenarios_of(values, group=1):
    """`values` has a row of records for each scenario."""
    rows, held = np.column_stack([np.ones(np.size(values)), np.ravel(values)]), np.array(list(map(len, values)))
    return Lanes(lambda start, stop: rows[start:stop], 2, held, held, group=group)


def standing_at_first(values, text="x"):
    """At the first count, which has 6 / (6 · 7) of the error."""
    goal = selection.Goal(parse("g", text, ["x"]), True, 0.001, 0.95, len(values[0]))
    return selection.standing(scenarios_of(values), goal)


def trailing_by(t, n):
    """Values that lie below 0 by t of their standard errors, with no skew, and with all n records effective."""
    return np.resize([1.0, -1.0], n) - t / np.sqrt(n - 1)


@pytest.mark.parametrize("k", [2, 3, 11])
def test_the_error_is_shared_among_the_best_scenarios_rivals(k):
    critical = stats.t.isf(0.05 / (k - 1) / 7, 99)
    for t, beaten in ((1.001 * critical, True), (0.999 * critical, False)):
        found = standing_at_first([np.zeros(100), *[trailing_by(t, 100)] * (k - 1)])
        assert found.beaten.tolist() == [False, *[beaten] * (k - 1)]


def test_a_median_beats_a_rival_just_where_its_one_sided_limit_leaves_the_atom_below():
    """The leader's median is 1, or else 0 if half of its law may lie there. The rival's is surely 0.5."""
    most = int(400 * (0.5 - stats.t.isf(0.05 / 7, 399) * np.sqrt(0.25 / 399)))
    for zeros, beaten in ((most, True), (most + 1, False)):
        found = standing_at_first([np.arange(400) >= zeros, np.repeat([0, 0.5, 1], [20, 360, 20])], "median(x)")
        assert found.beaten.tolist() == [False, beaten]


@pytest.mark.parametrize(("n", "beaten"), [(180, False), (220, True)])
def test_a_quantile_settles_nothing_until_ten_records_lie_beyond_it(n, beaten):
    found = standing_at_first(np.random.default_rng(1).random((2, n)) + np.array([[100], [0]]), "quantile(x, 0.95)")
    assert (found.leader, found.beaten[1], found.unsettled[1]) == (0, beaten, not beaten)


@pytest.fixture(scope="module")
def plan_of_three():
    return trials.plan_for(3, 0.001)


@pytest.mark.parametrize("group", [1, 4])
def test_the_third_count_has_its_share_of_the_error_whatever_the_group(plan_of_three, group):
    """The counts are of 20, 40 and 80 records."""
    rule, critical = Selection(dataclasses.replace(plan_of_three, group=group)), stats.t.isf(0.05 / 2 * 6 / (8 * 9), 79)
    lanes = scenarios_of([np.zeros(80), trailing_by(1.001 * critical, 80), trailing_by(0.999 * critical, 80)], group)
    assert rule.standing(lanes, 0.95).beaten.tolist() == [False, True, False]


def test_the_leader_goes_on_with_those_in_doubt_and_the_beaten_get_no_more(plan_of_three):
    lanes = scenarios_of([trailing_by(1, 20), np.zeros(20), trailing_by(100, 20)])
    amendment = Selection(plan_of_three).next_round(lanes, failed=np.zeros(3, bool))
    assert plan_of_three.amended(amendment).counts.tolist() == [40, 40, 20]


@pytest.mark.parametrize(("law", "base", "within"), [(trials.normals, 0, 0.3), (trials.events, 0.05, 0.01)])
def test_the_winner_is_the_best_when_all_others_trail_by_just_over_delta(law, base, within):
    plan, draw = trials.plan_for(5, within), law(base + trials.trailing(5, within))
    assert sum(trials.in_memory(plan, draw, seed)[0] != 4 for seed in range(60)) <= stats.binom.ppf(0.99, 60, 0.05)


def test_the_decision_is_the_same_for_any_workers_when_time_grows_with_output():
    one, three = (run(maximize="x", within=0.5, set={"pause": 3e-4}, workers=workers) for workers in (1, 3))
    choice = chosen(one)
    assert exported(one) == exported(three) and choice == chosen(three)
    assert choice.within == 0.5 and choice.scenarios[0] in (1, 2, 3)
    assert counts(one)[4] < max(counts(one)) == counts(one)[choice.scenarios[0]]


@pytest.mark.parametrize("text", ["x / size", "median(x)", "P(x > 1)"])
@pytest.mark.parametrize("group", [1, 3])
def test_any_single_number_can_be_the_objective(text, group):
    found = chosen(run(estimand={"y": text}, maximize="y", within=0.2, group=group))
    assert found.within == 0.2 and found.scenarios[0] in (1, 2, 3) and 2 in found.scenarios


def test_controls_stop_it_sooner():
    rule = {"model": "mginf", "sweep": {"arrival": [1.0, 1.01], "shape": [1.0, 2.0]}, "maximize": "occupancy"}
    plain, controlled = (run(within=0.005, controls=controls, group=1, **rule) for controls in (False, True))
    assert sum(counts(controlled)) < sum(counts(plain))
    assert chosen(controlled).best == {"arrival": 1.01, "mean": 2.0, "shape": 2.0, "t": 1.0}


@pytest.mark.parametrize("group", [1, 4])
def test_a_cap_leaves_contenders_and_a_resume_goes_on(group):
    stored = run(maximize="x", within=0.12, max_replications=90, group=group)
    capped = stored.analyze()
    assert max(counts(stored)) == 90 and "selection-not-reached" in codes(capped)
    assert capped.selection.within is None and {2, 3} <= set(capped.selection.scenarios)
    reached = stored.resume(max_replications=10**5, quiet=True, workers=1).analyze()
    assert reached.selection.within == 0.12 and "selection-not-reached" not in codes(reached)
    before = counts(stored)
    stored.resume(within=0.03, quiet=True, workers=1)
    assert chosen(stored).best["number"] == 2 and counts(stored)[4] == before[4] and sum(counts(stored)) > sum(before)


def test_a_run_that_is_stopped_and_loses_work_ends_as_an_unbroken_one_does():
    broken = run(maximize="x", within=0.1, max_replications=80, group=1)
    min((broken.path / "segments").glob("*.h5")).unlink()
    broken.resume(max_replications=10**6, quiet=True, workers=2)
    assert exported(broken) == exported(run(maximize="x", within=0.1, group=1))


def test_among_many_scenarios_those_dropped_early_are_looked_at_again_before_the_end(monkeypatch):
    monkeypatch.setattr(selection, "_FEW_SCENARIOS", 0)
    held, noise = np.array([20, 400, 400]), np.random.default_rng(1).standard_normal(820)

    def unsettled(second):
        rows = np.column_stack([np.ones(820), noise + np.repeat([1, 1, second], held)])
        lanes = Lanes(lambda start, stop: rows[start:stop], 2, held, held)
        return selection.standing(lanes, selection.Goal(mean_of("x", 0), True, 0.01, 0.95, 20)).unsettled

    assert not unsettled(1)[0] and unsettled(1).any()
    assert unsettled(-5).tolist() == [True, False, False]


def test_a_time_cap_ends_at_a_whole_round():
    rule = {"maximize": "x", "within": 0.001, "group": 1}
    stored = run(max_time="0.5s", set={"pause": 1e-4}, **rule)
    assert "--max-time" in str(stored.analyze().warnings) and 2 in chosen(stored).scenarios
    rounds = plan_file.load(run(max_replications=4 * max(counts(stored)), **rule).path).history
    assert counts(stored) in [np.broadcast_to(one, 5).tolist() for one in rounds]


def test_a_fixed_count_is_carried_on_to_a_selection():
    stored = run(replications=50, maximize="x").resume(within=0.3, quiet=True, workers=1)
    assert chosen(stored).within == 0.3 and min(counts(stored)) == 50


def test_when_the_best_fails_in_a_later_round_the_others_are_taken_up_again():
    stored = run(maximize="x", within=0.1, set={"fails": 2})
    results = stored.analyze()
    assert counts(stored)[2] > 20 and "failed-scenario" in codes(results)
    choice = results.selection
    assert choice.best["number"] == 3 and choice.within == 0.1 and 2 not in choice.scenarios


def test_the_flow_line_has_its_published_throughputs_and_simulates_them():
    assert throughput(6, 7, 7, 12, 8) == pytest.approx(5.776122, abs=1e-6) == throughput(7, 7, 6, 8, 12)
    assert throughput(17, 17, 16, 21, 29) == pytest.approx(15.697585, abs=1e-6)
    for design in ({"r1": 9, "r2": 5, "r3": 6, "b2": 1, "b3": 1}, {"r1": 6, "r2": 7, "r3": 5, "b2": 2, "b3": 4}):
        stored = run("flow-line", sweep=None, set=design, replications=5000)
        assert near(stored.analyze().estimate(), throughput(**design))


def designs():
    Path("designs.csv").write_text("name,r1,r3\nslow,4,9\neven,6,7\nlike,6.1,6.9\nfast,9,4\n")
    return {"scenarios": "designs.csv", "maximize": "throughput", "within": 0.2, "seed": 1}


@pytest.mark.mpi
def test_mpi_ranks_choose_as_local_workers_do():
    found = cli_json("run", "flow-line", *flags(designs()), "--out=run", ranks=3)["selection"]
    local = pr.run("flow-line", **designs())
    assert found == local.analyze().to_dict()["selection"] and exported(pr.open("run")) == exported(local)


@pytest.mark.slurm
def test_an_array_chooses_in_rounds_as_local_workers_do(cluster):
    cli("submit", "flow-line", *flags(designs()), "--array=2", "--out=run", "--wait")
    local = pr.run("flow-line", **designs())
    assert len(list(Path("run/slurm").glob("submission-*"))) > 1
    assert chosen("run") == chosen(local) and exported(pr.open("run")) == exported(local)
