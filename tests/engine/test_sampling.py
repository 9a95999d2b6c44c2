"""`--sampling`, from the model's draws to what is reported."""

import dataclasses
import math
import random
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import parallel_regen as pr
from parallel_regen.estimators import fitting
from parallel_regen.estimators.core.lanes import one_lane
from parallel_regen.simulator.estimands.expression import mean_of
from parallel_regen.store import plan_file
from parallel_regen.streams.points.sets import places_of_records
from support import cli, codes, exported, near, write

pytestmark = pytest.mark.xdist_group("sampling")  # so that one process compiles what they share
SOBOL = {"sampling": "sobol", "seed": 1, "quiet": True}
MEAN = (math.e - 1) * math.exp(0.125)


def smooth(rng, shift=0.0):
    x = math.exp(rng.random() + rng.normal(0.0, 0.5))
    return {"x": x + shift * rng.random(), "y": 1 + rng.exponential()}


plain = pr.model(smooth, compile=False)


def every_kind_of_draw(rng):
    first = rng.uniform(2, 5) + rng.lognormal(0, 0.3) + rng.weibull(1.5) + rng.triangular(0, 1, 3) + rng.beta(2, 5)
    counts = rng.poisson(30.0) + rng.poisson(0.0) + rng.binomial(40, 0.7) + rng.integers(1, 7) + rng.geometric(0.3)
    chosen = rng.choice(5) + rng.choice(3, p=np.array([0.2, 0.3, 0.5])) + rng.choice(9, replace=False)
    ordinary = rng.zipf(3.0) + rng.spawn(1)[0].random() + rng.random(dtype=np.float32) + rng.integers(2**40)
    vector = rng.multivariate_normal(np.zeros(2), np.eye(2))[1]
    many = rng.standard_normal(900 + rng.integers(200))
    return first, counts, chosen, ordinary, vector, many[100], many[-1], rng.gamma(0.5), rng.beta(2, 2)


def script():
    return random.expovariate(2) + random.gauss(0, 1) + np.random.poisson([2.0, 20.0])[1] + random.choice([1, 2, 4])


def path(rng, steps=24):
    walk = total = 0.0
    for _ in range(steps):
        walk += 0.1 * rng.standard_normal()
        total += math.exp(walk)
    return max(total / steps - 1, 0.0) + 0.01 * rng.random()


def chaotic(rng):
    return math.sin(1e6 * (rng.gamma(2.0) + rng.gamma(2.0)))


@pytest.mark.parametrize("model", [every_kind_of_draw, script])
def test_compiled_and_plain_python_draw_the_same(model):
    runs = [pr.run(model, replications=300, compile=compile, **SOBOL) for compile in (True, False)]
    assert exported(runs[0]) == exported(runs[1])


def test_means_ratios_quantiles_and_spreads_are_right_and_far_more_precise():
    estimands = {"x": "x", "ratio": "x / y", "q": "quantile(y, 0.9)", "p": "P(y > 2)", "v": "var(y)"}
    truths = {"x": MEAN, "ratio": MEAN / 2, "q": 1 + math.log(10), "p": 1 / math.e, "v": 1}
    options = {"replications": 20_000, "estimand": estimands}
    results, usual = pr.run(plain, **options, **SOBOL).analyze(), pr.run(plain, **options, seed=1).analyze()
    gains = {row["estimand"]: row["gain"] for row in results.to_dict()["sampling_gains"]}
    for name, truth in truths.items():
        assert near(results.estimate(name), truth)
        assert 10 < gains[name] == pytest.approx((usual.estimate(name).se / results.estimate(name).se) ** 2, rel=0.7)
    assert results.to_dict()["sampling"] == {"method": "sobol", "points": 625, "sets": 32}
    assert usual.to_dict()["sampling"]["method"] == "random"


@pytest.mark.parametrize("count", [2, 33, 1000, 1024])
@pytest.mark.parametrize("group", [1, 8])
def test_the_estimate_is_the_mean_of_the_rows_and_its_error_that_of_the_sets(count, group):
    run = pr.run(pr.model(chaotic, compile=False), replications=count, group=group, **SOBOL)
    sets = run.to_frame().groupby("sobol_set")[["chaotic", "replications"]].sum()
    estimate = run.analyze().estimate()
    assert sets.replications.sum() == count
    assert estimate.value == pytest.approx(sets.chaotic.sum() / count)
    if len(sets) > 1:
        left_out = (sets.chaotic.sum() - sets.chaotic) / (count - sets.replications)
        assert estimate.se == pytest.approx(left_out.std(ddof=0) * math.sqrt(len(sets) - 1))


def test_an_export_is_analysed_by_its_sets_and_says_so(capsys):
    run = pr.run(plain, replications=3000, sweep={"shift": [0.0, 1.0]}, **SOBOL)
    run.export("rows.csv")
    assert "dependent-rows" in capsys.readouterr().err
    pd.read_csv("rows.csv").sample(frac=1, random_state=1).to_csv("shuffled.csv", index=False)
    ours = run.analyze()
    for table in ("rows.csv", "shuffled.csv"):
        theirs = pr.analyze(table, by="shift", baseline={"shift": 0})
        assert theirs.estimate("x", shift=1).se == pytest.approx(ours.estimate("x", shift=1.0).se)
        assert {row.estimand for row in theirs.estimates} == {"x", "y"}
    assert "--lane sobol_set" in str(pr.analyze(pd.read_csv("rows.csv")[["x", "sobol_set"]]))
    difference = ours.to_dict()["differences"][0]
    assert abs(difference["value"] - 0.5) < 4 * difference["se"] < difference["independent_se"]


def test_a_run_that_grows_or_has_more_workers_is_the_same_and_replays():
    whole = pr.run(plain, replications=3000, workers=1, **SOBOL)
    grown = pr.run(plain, replications=700, workers=3, **SOBOL).resume(replications=3000)
    assert exported(grown) == exported(whole)
    assert grown.replay(0, 2999)["x"] == whole.to_frame().x.iloc[-1]


@pytest.mark.mpi
def test_ranks_and_the_tasks_of_an_array_store_the_same():
    words = ["run", "exponential", "--replications", 20_000, "--sampling", "auto", "--seed", 1]
    cli(*words, "--out", "ranks", ranks=3)
    for task in (1, 0):
        cli(*words, "--out", "tasks", "--task", f"{task}/2")
    assert plan_file.load(pr.open("ranks").path).is_sobol
    assert exported(pr.open("ranks")) == exported(pr.open("tasks"))


def test_a_partial_run_keeps_each_record_in_its_own_set():
    run = pr.run(plain, replications=4096, task="1/2", out="half", **SOBOL)
    sets = run.to_frame().groupby("sobol_set").x.mean()
    assert run.analyze().estimate("x").se == pytest.approx(stats.sem(sets))


def test_sets_that_agree_by_chance_still_give_an_interval():
    chance = (40 + 0.004) / 128
    coin = pr.model(lambda rng: 1.0 * (rng.random() < chance), compile=False)
    run = pr.run(coin, replications=32 * 128, **SOBOL)
    assert run.to_frame().groupby("sobol_set").sum().iloc[:, -1].nunique() == 1
    estimate = run.analyze().estimate()
    assert estimate.value == 40 / 128 and estimate.low < chance < estimate.high < chance + 1e-3


def test_curves_and_controls():
    def walk(rng):
        steps = rng.exponential(size=30)
        return {"at": steps.cumsum()[::10], "last": steps[rng.poisson(1.0) :][:25].sum()}

    options = {"replications": 4096, "controls": True, "compile": False}
    results, usual = pr.run(walk, **options, **SOBOL).analyze(), pr.run(walk, **options).analyze()
    (curve,) = results.curves
    assert (np.abs(curve.value - [1, 11, 21]) < 4 * curve.se).all() and (curve.se < usual.curves[0].se / 3).all()
    assert near(results.estimate("last"), 25 - stats.poisson(1).expect(lambda k: np.maximum(k - 5, 0)))


def test_the_stop_rules_stop_sooner():
    stopped = pr.run(plain, precision=0.002, estimand="x", **SOBOL).analyze()
    assert near(stopped.estimate(), MEAN) and stopped.estimate().high - stopped.estimate().low < 0.004
    assert stopped.to_dict()["replications"] < 100_000  # of 1.5 million
    options = {"sweep": {"shift": [0.02, 0.0, 0.5]}, "minimize": "x", "within": 0.005}
    selection = pr.run(plain, **options, **SOBOL).analyze().selection
    assert (selection.best, selection.within) == ({"shift": 0.0}, 0.005)


def test_one_far_point_does_not_keep_a_precise_run_going():
    def spiked(rng):
        u = rng.random()
        return u + 30 * (u == first)

    first = None
    first = pr.run(spiked, replications=1, compile=False, **SOBOL).to_frame().spiked[0]
    results = pr.run(spiked, precision=0.01, group=1, max_replications=2**17, compile=False, **SOBOL).analyze()
    assert results.to_dict()["precision"]["verdict"] == "reached" and near(results.estimate(), 0.5)


def shop(rng, chance=0.002, discount=0.0):
    return rng.uniform(90, 110) + 500 * (rng.random() < chance) - discount * rng.uniform(0, 2)


@pytest.mark.parametrize("seed", range(4))
def test_the_stop_rules_wait_for_a_rare_event_that_random_sampling_would_meet(seed):
    model, options = pr.model(shop, compile=False), SOBOL | {"seed": seed}
    assert near(pr.run(model, precision="0.2%", **options).analyze().estimate(), 101)
    designs = [{"chance": 0.0, "discount": 0.0}, {"chance": 0.002, "discount": 0.5}]
    run = pr.run(model, scenarios=designs, minimize="shop", within=0.02, **options)
    assert run.analyze().selection.best["chance"] == 0


def test_a_spread_waits_as_long_as_random_sampling_would():
    """That takes about 19,000 replications. An event of 20 standard deviations weighs 400 times in a variance."""
    model = pr.model(lambda rng: {"y": rng.normal()}, compile=False)
    results = pr.run(model, estimand="sd(y)", precision="1%", **SOBOL).analyze()
    assert results.to_dict()["replications"] > 19_000


def test_a_curve_waits_too_and_so_does_auto_where_it_leaves_the_gain_to_controls():
    def year(rng):
        return shop(rng) * np.arange(1.0, 4.0)

    options = SOBOL | {"precision": "0.2%", "compile": False}
    (curve,) = pr.run(year, **options).analyze().curves
    assert (np.abs(curve.value - [101, 202, 303]) < 4 * curve.se).all()
    results = pr.run(shop, controls=True, **options | {"sampling": "auto"}).analyze()
    assert "auto chose random" in str(results) and near(results.estimate(), 101)


@pytest.mark.parametrize(("chance", "is_hidden"), [(0.50001, True), (0.47, False), (0.0, False)])
def test_a_jump_that_whole_sets_hide_is_warned_of(chance, is_hidden):
    def costly(rng):
        return {"x": shop(rng, chance), "cost": 1.0}

    results = pr.run(costly, estimand="x", clock="cost", budget=1000, lanes=1, compile=False, **SOBOL).analyze()
    assert ("can jump by" in str(results)) == is_hidden
    assert near(results.estimate(), 100 + 500 * round(chance, 2))


def test_a_jump_between_branches_that_overlap_is_allowed_for_or_warned_of():
    def mixed(rng):
        x = rng.uniform(0, 10) if rng.random() < 0.50001 else rng.uniform(5, 15)
        return {"x": x, "curve": np.array([0.1, 1.0]) * x}

    for seed in range(4):
        options = SOBOL | {"seed": seed, "compile": False}
        assert near(pr.run(mixed, replications=4096, estimand="x", **options).analyze().estimate(), 7.49995)
    (warning,) = pr.run(mixed, replications=32_768, group=64, **options).analyze().warnings
    assert "for x, curve: one replication's result can jump" in warning.message


def test_sets_that_fall_short_of_a_long_tail_keep_a_long_upper_side():
    """Of samples of Pareto's law, a stop rule favours the half whose sets agree best."""
    rng, size, method = np.random.default_rng(1), 128, fitting.Method()
    of_set, place = places_of_records(np.arange(32 * size))
    found = []
    for _ in range(300):
        ranks = (rng.permutation(size) + rng.random((32, size))) / size
        lanes = dataclasses.replace(one_lane(ranks[of_set, place] ** (-1 / 3)), sobol=True, shared_sets=True)
        (fit,) = fitting.pooled_only(lanes, [mean_of("x", 0)], method)
        found.append((fit.best.se[0], fitting.limits_of(fit.best, method)[1][0] > 1.5, fit.limits(method)[1][0] > 1.5))
    _, by_the_sets_alone, ours = np.mean(sorted(found)[:150], axis=0)
    assert by_the_sets_alone < 0.9 < ours


@pytest.mark.parametrize("chance", [0.501, 0.1245, 0.7495])
def test_a_jump_that_nearly_fits_the_points_is_allowed_for(chance):
    options = SOBOL | {"replications": 1024, "compile": False, "set": {"chance": chance}}
    for seed in range(4):
        assert near(pr.run(shop, **options | {"seed": seed}).analyze().estimate(), 100 + 500 * chance)


def test_under_a_budget_each_record_is_a_set_and_there_is_no_parallel_bias():
    results = pr.run("exponential", clock="x", budget=100, lanes=1000, **SOBOL).analyze()
    facts = results.to_dict()
    assert facts["sampling"] == {"method": "sobol", "points": facts["group"], "sets": facts["records"]}
    assert facts["group"] >= 4
    assert near(results.estimate(), 1) and results.estimate().se < 0.002  # a lane's last replication is 1% of it


def test_auto_reflects_a_path_and_both_python_paths_follow():
    run = pr.run(path, replications=2**17, **SOBOL | {"sampling": "auto"})
    results, unreflected = run.analyze(), pr.run(path, replications=2**17, **SOBOL).analyze()
    assert "auto chose sobol" in str(results) and "reflected" in str(results)
    assert near(results.estimate(), unreflected.estimate().value, unreflected.estimate().se)
    assert results.estimate().se < unreflected.estimate().se / 3
    assert run.replay(0, 77_777, python=True) == run.replay(0, 77_777)
    assert results.to_dict()["sampling_gains"][0]["gain"] > 300


def test_auto_keeps_the_numbers_of_random_sampling_where_points_gain_nothing():
    model = pr.model(chaotic, compile=False)
    run = pr.run(model, replications=5000, sampling="auto", seed=1, out="run")
    assert "auto chose random" in str(run.analyze())
    assert exported(run) == exported(pr.run(model, replications=5000, seed=1))
    assert pr.run(model, replications=5000, sampling="auto", seed=1, out="run").path == run.path
    with pytest.raises(pr.InputError, match="differs in: sampling"):
        pr.run(model, replications=5000, sampling="sobol", seed=1, out="run")


@pytest.mark.compiler
def test_a_model_in_c_draws_what_python_does_and_its_own_streams_stay_apart():
    source = """#include "parallel_regen.h"
    int model(pr_stream *rng, const double *settings, double *out) {
        out[0] = pr_uniform(rng);
        pr_stream copy = *rng, other = *rng;
        uint64_t seed = pr_next(&copy);
        pr_stream own = {seed, seed, seed, seed};
        other.a ^= seed;
        other.b ^= seed;
        out[1] = pr_normal(rng, 1, 2);
        out[2] = pr_exponential(rng, 3);
        out[3] = pr_normal(&copy, 1, 2);
        out[4] = pr_normal(&other, 1, 2) + pr_uniform(&own);
        return 0;
    }"""
    flags = ["-O2", "-shared", "-fPIC", f"-I{pr.get_include()}"]
    subprocess.run(["cc", *flags, write("model.c", source), "-o", "model.so", "-lm"], check=True)
    table = {"library": "model.so", "function": "model", "outputs": ["u", "z", "e", "again", "apart"]}
    rows = pr.run(table, replications=2000, **SOBOL).to_frame()
    in_python = pr.model(lambda rng: (rng.random(), rng.normal(1, 2), rng.exponential(3)), outputs=("u", "z", "e"))
    assert rows[["u", "z", "e"]].equals(
        pr.run(in_python, replications=2000, compile=False, **SOBOL).to_frame()[["u", "z", "e"]]
    )
    assert rows.again.equals(rows.z) and abs(rows.apart.corr(rows.z)) < 0.1


@pytest.mark.parametrize(
    ("model", "options", "said"),
    [
        ("ar1", {"replications": 100}, "a series is one long run"),
        ("mm1", {"replications": 100, "group": 10}, "a power of two"),
        ("mm1", {"budget": "1s", "overrun": "never"}, "use --overrun finish"),
        ({"command": ["echo", "{seed}"], "outputs": ["x"]}, {"replications": 5}, "draws its own random numbers"),
    ],
)
def test_what_cannot_have_points_is_refused(model, options, said):
    with pytest.raises(pr.InputError, match=said):
        pr.run(model, **options, **SOBOL)


def test_the_report_shows_the_rate():
    results = pr.run(plain, replications=5000, estimand="x", **SOBOL).analyze()
    assert not codes(results)
    label = (
        next(figure for figure in results.plot() if figure.get_label() == "convergence")
        .axes[1]
        .get_legend_handles_labels()[1][0]
    )
    assert -1.3 < float(label.split()[-1]) < -0.7
