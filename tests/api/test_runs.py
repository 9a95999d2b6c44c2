import math
import os
import pty
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import parallel_regen as pr
from parallel_regen.store.survey import Survey
from support import (
    JOBS,
    MODELS,
    QUEUE,
    check_budget_is_spent_once,
    cli,
    cli_json,
    codes,
    columns,
    command,
    exported,
    near,
    shell,
    write,
)


def test_the_main_job_shows_the_parallel_bias():
    found = cli_json("run", JOBS / "parallel_bias.toml", "--out", "run")
    rows = {row["estimator"]: row for row in found["estimates"]}
    assert [row["estimator"] for row in found["estimates"] if row["recommended"]] == ["pooled/finish"]
    assert rows["pooled/finish"]["low"] < 9 < rows["pooled/finish"]["high"]
    assert abs(rows["pooled/completed"]["value"] - 5.84) < 4 * rows["pooled/completed"]["se"]
    assert (found["model"], found["complete"], found["lanes"], found["group"]) == ("mm1", True, 4096, 1)
    assert found == pr.open("run").analyze().to_dict()
    text = cli("analyze", "run").stdout
    assert text.index("recommended") < text.index("average what finished") < text.index("past t")


def test_exponential_gives_the_exact_limits_and_forecast():
    results, e = pr.run("exponential", clock="x", budget=2, lanes=400_000, seed=1).analyze(), math.exp(-2)
    limits = {"pooled/completed": (1 + e) / 2, "averaged/completed": 1 - 3 * e, "averaged/finish": 1 + (1 - e) / 2 - e}
    for name, limit in (
        limits | dict.fromkeys(("averaged/at-least-one", "pooled/finish", "averaged/adjusted", "preselected"), 1)
    ).items():
        assert near(results.estimate(estimator=name), limit), name
    forecast = {row["estimator"]: row for row in results.to_dict()["forecast"]}
    se = math.sqrt(8 / 1.2e6)  # of the variance of 1.2 million exponentials
    assert forecast["averaged/finish"]["coefficient"] == pytest.approx(1, abs=4 * se)
    # The first-order bias is 1/2, and the standard error falls as 1/√P.
    ratio = 0.5 / results.estimate(estimator="pooled/completed").se / math.sqrt(400_000)
    lanes = forecast["pooled/completed"]["lanes_to_half_coverage"]
    before, after = (np.diff(stats.norm.cdf([-1.96, 1.96], ratio * math.sqrt(p)))[0] for p in (lanes - 1, lanes))
    assert before > 0.95 / 2 >= after


@pytest.mark.parametrize("rule", [{"clock": "customers", "budget": 300, "lanes": 3000}, {"replications": 250_001}])
def test_the_export_does_not_depend_on_the_workers(rule):
    one, three = (exported(pr.run(QUEUE, seed=4, workers=workers, **rule)) for workers in (1, 3))
    assert one == three != exported(pr.run(QUEUE, seed=5, **rule))
    assert one.startswith(b"lane,record,replications,tau,wait,customers\n0,0,")


def test_a_group_sums_consecutive_replications():
    single, grouped = (columns(pr.run("mm1", replications=1003, seed=1, group=group)) for group in (1, 10))
    assert grouped["replications"].tolist() == [10] * 100 + [3]
    assert grouped["wait"] == pytest.approx(np.add.reduceat(single["wait"], range(0, 1003, 10)))


@pytest.mark.parametrize(
    ("rule", "group"),
    [
        ({"replications": 100_000}, 1),
        ({"replications": 100_001}, 2),
        ({"budget": 50_000, "lanes": 1}, 1),
        ({"budget": 600_000, "lanes": 1}, 8),
    ],
)
def test_group_auto(rule, group):
    assert pr.run("exponential", clock="x", seed=1, **rule).analyze().to_dict()["group"] == group


@pytest.mark.parametrize("clock", ["wall", "cpu"])
def test_real_clocks(clock):
    run = pr.run(QUEUE, budget="0.2s", clock=clock, lanes=3, seed=1)
    check_budget_is_spent_once(run, 0.2)
    assert near(run.analyze().estimate(), 9)
    assert run.analyze().to_dict()["group"] > 1


def test_sleep_costs_wall_time_but_no_cpu_time():
    options = {"set": {"seconds": 0.04}, "replications": 10, "seed": 1}
    wall, cpu = (columns(pr.run(f"{MODELS}:plain", clock=clock, **options)) for clock in ("wall", "cpu"))
    assert np.all(wall["tau"] >= 0.04 * wall["x"])
    assert cpu["tau"].sum() < wall["tau"].sum() / 4


@pytest.mark.parametrize(
    ("rule", "recommended", "overrunning"),
    [("first", "averaged/at-least-one", 2000), ("never", "averaged/completed", 0), ("preselected", "preselected", 200)],
)
def test_overrun_rules_store_only_what_they_allow(rule, recommended, overrunning):
    options = {"clock": "x", "budget": 1, "lanes": 2000, "seed": 2}
    finish, run = pr.run("exponential", **options), pr.run("exponential", overrun=rule, **options)
    table, results = columns(finish), run.analyze()
    last = np.append(np.diff(table["lane"]) > 0, True)
    assert np.array_equal(
        columns(run)["x"], table["x"][~last | ((table["record"] == 0) & (table["lane"] < overrunning))]
    )
    assert results.estimate().estimator == recommended
    assert results.estimate().value == pytest.approx(finish.analyze().estimate(estimator=recommended).value)
    assert ("biased-rule" in codes(results)) == (rule == "never")
    assert not any("finish" in row.estimator for row in results.estimates)


def test_overrun_first_warns_of_the_bias_that_a_ratio_keeps():
    short, long = (
        pr.run("mm1", clock="customers", budget=t, lanes=lanes, overrun="first", seed=1).analyze()
        for t, lanes in ((500, 2000), (10**5, 20))
    )
    assert short.estimate().estimator == "averaged/at-least-one+jackknife"
    assert "remaining-bias" in codes(short) - codes(long)


def test_outputs_of_mixed_types_and_array_settings():
    @pr.model(outputs=("real", "whole", "truth"))
    def mixed(rng, weights=(1.0, 2.0), *, count=3, flag=False):
        return weights.sum() + rng.random(), count, flag

    table = columns(pr.run(mixed, set={"weights": "1,2,3", "count": "4", "flag": "true"}, replications=5))
    assert np.all((table["real"] > 6) & (table["whole"] == 4) & (table["truth"] == 1))

    @pr.model(outputs=("a", "b"))
    def from_array(rng):
        return np.arange(2)

    assert pr.run(from_array, replications=1).replay(0, 0) == {"a": 0, "b": 1}


def test_a_model_in_a_script_runs_and_its_run_is_analysed_without_it():
    script = """
        import parallel_regen as pr

        @pr.model(compile=False)
        def coin(rng):
            return rng.random() < 0.25

        print(pr.run(coin, replications=4000, out="coins").analyze())
    """
    done = shell([sys.executable, write("script.py", script)])
    assert cli_json("resume", "coins", "--replications=5000")["replications"] == 5000  # the script does not run again
    Path("script.py").unlink()
    shutil.move("coins", "moved")
    results = pr.open("moved").analyze(estimand="odds = coin / (1 - coin)")
    assert f"seed {results.to_dict()['seed']}" in done.stderr and "recommended" in done.stdout
    assert results.estimate().estimand == "odds" and 0 < results.estimate().value < 1


def test_replay_gives_the_stored_replication():
    table = columns(pr.run(QUEUE, clock="customers", budget=500, lanes=4, seed=6, out="run"))
    row = table["wait"].argmax()
    found = cli_json("replay", "run", int(table["lane"][row]), int(table["record"][row]))
    assert found["outputs"] == {"wait": table["wait"][row], "customers": table["customers"][row]}


def test_replay_of_a_sweep_uses_the_points_settings():
    options = {"replications": 200, "group": 1, "seed": 6}
    pr.run("mm1", sweep={"arrival": [0.1, 0.9]}, out="run", **options)
    light, heavy = (columns(pr.run("mm1", set={"arrival": arrival}, **options))["wait"] for arrival in (0.1, 0.9))
    row = int(heavy.argmax())
    found = [cli_json("replay", "run", 0, row, "--point", point)["outputs"]["wait"] for point in (0, 1)]
    assert found == [light[row], heavy[row]]
    assert light[row] < heavy[row]
    with pytest.raises(pr.InputError, match="no point 2"):
        pr.open("run").replay(0, row, point=2)


def test_what_a_model_prints_stays_out_of_the_json():
    assert cli_json("run", f"{MODELS}:plain", "--set", "fault=6", "--replications", 500, "--seed", 1)["complete"]


def test_progress_is_plain_lines_in_a_log_and_a_bar_on_a_terminal():
    words = ("run", "mm1", "--budget", "3s", "--workers", 1)
    log = cli(*words).stderr
    assert "progress:" in log and "mean_wait so far" in log and "\x1b" not in log
    ours, theirs = pty.openpty()
    os.set_blocking(ours, False)
    shell(["sh", "-c", f'exec "$@" 2>{os.ttyname(theirs)}', "-", *command(*words)], env=os.environ | {"TERM": "xterm"})
    shown = os.read(ours, 1 << 16).decode(errors="replace")
    os.close(ours), os.close(theirs)
    assert "━" in shown and "mean_wait so far" in shown


@pytest.mark.skipif(not shutil.which("taskset"), reason="no taskset")
def test_the_pool_fits_the_allowed_cores():
    core = str(min(os.sched_getaffinity(0)))
    done = shell(["taskset", "-c", core, *command("run", "mm1", "--budget", "0.05s")])
    assert "1 local worker," in done.stderr and "1 lane," in done.stdout


def test_uneven_replications_are_shared_between_the_workers():
    run = pr.run(f"{MODELS}:slow_for_long", replications=300, workers=3, seed=1)
    workers = Survey(run._folder).workers()
    assert len(workers) == 3 and all(0 < worker["busy"] <= worker["elapsed"] for worker in workers)


def test_results_in_pandas_and_in_a_notebook():
    run = pr.run("mm1", replications=100, sweep={"arrival": [0.5, 0.6]}, seed=1)
    frame = run.analyze().to_frame()
    assert frame[frame.recommended].arrival.tolist() == [0.5, 0.6]
    assert "<table>" in run.analyze()._repr_html_()
    assert np.array_equal(run.to_frame().to_numpy(), np.column_stack(list(columns(run).values())))
