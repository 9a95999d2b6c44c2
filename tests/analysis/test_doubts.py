"""Warnings by cause, and the intervals and warnings of paired differences."""

import dataclasses
import re

import numpy as np
import pytest
from scipy import stats

import parallel_regen as pr
from parallel_regen.analysis.warnings.doubts import Cause, Doubts
from parallel_regen.estimators.comparison import paired
from parallel_regen.estimators.core import intervals
from parallel_regen.estimators.core.jackknife import RecordSets, summarize
from parallel_regen.estimators.core.lanes import Lanes, one_lane
from parallel_regen.simulator.estimands.expression import parse_all
from parallel_regen.store.scenarios import Scenarios
from support import codes, columns


@pr.model(outputs=("cost", "other"), compile=False)
def capped(rng, cap=5.0):
    return 100 + 10 * rng.standard_normal() + 10 * max(0.0, rng.exponential() - cap), cap * rng.standard_normal()


def swept(caps, **options):
    return pr.run(capped, sweep={"cap": caps}, seed=1, workers=1, group=1, quiet=True, **options)


def test_a_small_sound_sample_gets_no_warning_but_a_tiny_one_does():
    x = stats.norm.ppf(np.arange(0.5, 30) / 30)
    shuffled = np.random.default_rng(1).permutation
    assert not pr.analyze(shuffled(x)).warnings
    assert not pr.analyze(shuffled(x[1::3])).warnings
    assert "too few" in pr.analyze(x[:4]).warnings[0].message


def is_doubted(x, **options):
    return "few-effective-records" in codes(pr.analyze({"x": np.random.default_rng(1).permutation(x)}, **options))


def test_a_count_of_events_needs_five_and_a_long_tail_nine():
    assert is_doubted(np.arange(200) < 4) and not is_doubted(np.arange(200) < 6)
    for shape, doubted in ((1.3, False), (1.6, True)):
        x = stats.lognorm(shape).ppf(np.arange(0.5, 1000) / 1000)
        assert (intervals.shape(x)[1] < 9) == doubted == is_doubted(x)


def test_a_ratio_is_in_doubt_if_its_variance_is():
    x = stats.lognorm(1.2).ppf(np.arange(0.5, 30) / 30)
    assert is_doubted(x, estimand="sd(x) / x")
    assert not is_doubted(stats.norm(9).ppf(np.arange(0.5, 300) / 300), estimand="sd(x) / x")


def test_an_expression_rests_on_no_more_records_than_a_variance_within_it():
    rng = np.random.default_rng(1)
    table = {"x": rng.exponential(size=500), "y": rng.normal(size=500)}
    found = pr.analyze(table, estimand="var(x) + 1000 * y").estimate()  # nearly all of whose error is y's
    z = (table["x"] - table["x"].mean()) ** 2 - table["x"].var()
    assert found.effective_records == pytest.approx((z @ z) ** 2 / (z**4).sum())


def test_a_few_groups_cannot_show_their_replications_tail():
    few, many = (pr.run("exponential", replications=100 * n, group=100, seed=1, workers=1) for n in (19, 20))
    assert "smaller --group" in few.analyze().warnings[0].message and not many.analyze().warnings


def test_the_advice_is_enough_for_data_of_the_same_shape():
    x = np.random.default_rng(1).lognormal(0, 2, 60)
    (warning,) = pr.analyze(x).warnings
    times = int(re.search(r"(\d+) times", warning.message)[1])
    assert not pr.analyze(np.tile(x, times)).warnings
    assert pr.analyze(np.tile(x, times // 5)).warnings


def test_one_cause_gives_one_warning_that_lists_the_estimands_and_scenarios():
    @pr.model(outputs=[f"y{index}" for index in range(16)], compile=False)
    def wide(rng, scale=1.0):
        return scale * rng.lognormal(0, 4, 16)

    run = pr.run(wide, sweep={"scale": [1, 2, 3, 4, 5, 6]}, replications=30, seed=1, workers=1, quiet=True)
    (warning,) = run.analyze().warnings
    names = ", ".join(f"y{index}" for index in range(16))
    assert f"{names} in every scenario; the difference in {names} in every scenario" in warning.message


def test_the_list_is_brief_for_many_scenarios_and_has_the_worst_figures():
    doubts, numbers = Doubts(Scenarios(10**5, {"k": list(range(10**5))}), ["k"]), np.arange(10**5)
    cause = Cause("code", "{what}: {figure}")
    doubts.add(cause, "{x}", numbers, where=numbers % 2 == 1, severity=-abs(numbers - 7), figure=numbers)
    doubts.add(cause, "y", 4, severity=-1, figure=0)
    doubts.add(cause, "z", 4, where=False, figure=0)
    (notice,) = doubts.notices()
    assert notice.message == "{x} at k=1, k=3, k=5, k=7, k=9, k=11 and 49,994 more; y at k=4: 7"


def test_a_difference_has_the_interval_of_the_pairs_own_differences():
    run = swept([0.5, 1.5], replications=200)
    first, second = columns(run)["cost"].reshape(2, -1)
    for method in (None, "jackknife"):
        found = run.analyze(estimand="cost", interval=method).to_dict()["differences"][0]
        expected = pr.analyze(second - first, interval=method).estimate()
        assert (found["low"], found["high"]) == pytest.approx((expected.low, expected.high))


def test_a_difference_holds_together_with_those_of_its_own_estimand_only():
    run = swept([0.5, 1, 1.5], replications=200)
    alone, both = (run.analyze(estimand=names).to_dict()["differences"][0] for names in ("cost", ["cost", "other"]))
    assert alone == both
    # On the side that the skew does not lengthen, the limit is Student's.
    assert both["high"] - both["value"] == pytest.approx(both["se"] * stats.t.ppf(1 - 0.025 / 2, 199))
    plain = run.analyze(interval="jackknife").to_dict()["differences"][0]
    assert plain["high"] - plain["value"] == pytest.approx(plain["se"] * stats.t.ppf(1 - 0.025 / 4, 199))


@pytest.mark.parametrize(("caps", "code"), [([4, 5], "few-effective-records"), ([50, 60], "constant-data")])
def test_a_difference_that_rests_on_few_pairs_or_none_is_warned_of(caps, code):
    results = swept(caps, replications=200).analyze()
    assert codes(results) == {code}
    assert f"the difference in cost at cap={caps[1]}" in results.warnings[0].message
    assert "other" not in results.warnings[0].message


@pytest.mark.parametrize("seed", range(20))
def test_pairing_by_record_agrees_with_whole_arrays_for_any_keys_and_blocks(seed, monkeypatch):
    rng, (g,) = np.random.default_rng(seed), parse_all({"x": "x"}, ["x"])
    step = int(rng.integers(1, 70))
    monkeypatch.setattr(
        Lanes, "spans", lambda self: [(at, min(at + step, self.rows)) for at in range(0, self.rows, step)]
    )
    common, sides, influences = rng.lognormal(size=60), [], np.zeros((2, 60))
    for influence in influences:
        keys = np.sort(rng.choice(60, rng.integers(3, 61), replace=False))
        x = common[keys] + rng.random(len(keys))
        influence[keys], lanes = (x - x.mean()) / len(x), one_lane(x)
        lanes = dataclasses.replace(lanes, keys=keys)
        sides.append(paired.Side(lanes, g, summarize(lanes, [RecordSets(lanes, g, lanes.counts)])[0], 1))
    found, (a, b) = paired.by_record(*sides), influences
    assert found.correlation[0] == pytest.approx(a @ b / np.sqrt((a @ a) * (b @ b)))
    assert (found.skew[0], found.effective[0]) == pytest.approx(intervals.shape(a - b))


def test_the_shape_of_an_unpaired_difference_is_that_of_all_its_influences():
    x = np.random.default_rng(2).lognormal(size=(2, 50))
    z = x - x.mean(axis=1, keepdims=True)
    found = paired.unpaired(stats.sem(x, axis=1), *intervals.shape(x))
    assert (found.skew, found.effective) == pytest.approx(intervals.shape(np.append(z[0], -z[1])))
