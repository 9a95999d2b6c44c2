"""Quantiles, probabilities and spreads, of outputs and of tallies."""

import math

import numpy as np
import pytest
from scipy import stats

import parallel_regen as pr
from parallel_regen.engine.lane_loop import channels
from parallel_regen.estimators.distributions import digest, inverse
from parallel_regen.streams.addressed import generator
from support import exported, near, shell, write

ALL = {
    "q": "quantile(x, 0.95)",
    "m": "median(x)",
    "p": "P(x > 1.5)",
    "left": "P(1.5 >= x)",
    "v": "var(x)",
    "s": "sd(x)",
    "c": "cvar(x, 0.9)",
    "gap": "quantile(x, 0.99) - x",
}
LAWS = {
    "lognormal": lambda rng, n: rng.lognormal(size=n),
    "negative": lambda rng, n: rng.normal(-1, 2, n),
    "whole": lambda rng, n: rng.poisson(30, n) * 1.0,
    "atom at zero": lambda rng, n: np.maximum(0, rng.normal(size=n)),
    "narrow and far": lambda rng, n: 1e9 + 1e-3 * rng.normal(size=n),
    "atom among negatives": lambda rng, n: np.minimum(0, rng.normal(size=n)),
    "many decades": lambda rng, n: rng.gamma(0.1, size=n),
}


def least_reaching(x, p, weights=None):
    return np.quantile(x, p, method="inverted_cdf", weights=weights)


def by_hand(x):
    q90 = least_reaching(x, 0.9)
    return {
        "q": least_reaching(x, 0.95),
        "m": least_reaching(x, 0.5),
        "p": np.mean(x > 1.5),
        "left": np.mean(x <= 1.5),
        "v": x.var(ddof=1),
        "s": x.std(ddof=1),
        "c": q90 + np.maximum(0, x - q90).mean() / 0.1,
        "gap": least_reaching(x, 0.99) - x.mean(),
    }


@pytest.mark.parametrize("law", LAWS)
def test_each_function_of_a_table_equals_its_definition(law):
    x = LAWS[law](np.random.default_rng(1), 2001)
    results = pr.analyze({"x": x}, estimand=ALL)
    for name, expected in by_hand(x).items():
        assert results.estimate(name).value == pytest.approx(expected, rel=1e-9, abs=1e-15 * abs(x[0])), name
    assert results.estimate("q").value in x


@pytest.mark.parametrize("law", LAWS)
def test_a_quantile_is_exact_when_only_a_window_is_sorted(law, monkeypatch):
    monkeypatch.setattr(inverse, "_SORTED_WHOLE", 64)
    rng = np.random.default_rng(2)
    x, weights = LAWS[law](rng, 20_000), rng.integers(0, 4, 20_000) * 1.0
    blocks = [(w[:, None], v[:, None]) for w, v in zip(np.array_split(weights, 7), np.array_split(x, 7), strict=True)]
    found = inverse.Distribution(blocks, 1)
    for p in (1e-9, 0.00013, 0.3001, 0.5001, 0.9999, 1.0):
        assert found.quantile(p)[0] == least_reaching(x, p, weights)


@pytest.mark.parametrize("law", LAWS)
def test_a_thinned_sample_keeps_its_weight_and_errs_far_less_than_the_record_does(law):
    n, records, rng = 30_000, 40, np.random.default_rng(3)
    rows = np.column_stack([np.ones(n * records), LAWS[law](rng, n * records)])
    spans = np.column_stack([np.arange(records) * n, np.arange(1, records + 1) * n])
    sizes, sample = digest.samples(rows, 1, spans, np.full(records, n))
    assert sizes.max() <= digest.sample_size(n, 1) and sample[:, 0].sum() == n * records
    for p in (0.01, 0.5, 0.9, 0.999):
        at = least_reaching(rows[:, 1], p)
        error = sample[:, 0] @ (sample[:, 1] <= at) - np.count_nonzero(rows[:, 1] <= at)
        assert abs(error) <= (0 if law == "whole" else 0.75 * math.sqrt(n * records * p * (1 - p)))


@pytest.mark.parametrize("law", ["lognormal", "many decades"], ids=["even bins", "hashed bins"])
def test_a_bin_keeps_its_total_weight_and_draws_its_value_by_weight(law):
    n, rng = 100_000, np.random.default_rng(4)
    x, weights = LAWS[law](rng, n), np.resize([1.0, 9.0], n)
    _, sample = digest.samples(np.column_stack([weights, x]), 1, np.array([[0, n]]), np.array([n]))
    assert len(sample) <= digest.MOST and sample[:, 0].sum() == weights.sum()
    # Half of the values hold nine tenths of the weight, and each bin draws one of them or not by itself.
    shares, heavy = sample[:, 0] / weights.sum(), np.isin(sample[:, 1], x[weights == 9])
    assert shares @ heavy == pytest.approx(0.9, abs=4 * math.sqrt(0.9 * 0.1 * shares @ shares))


def test_a_records_sample_does_not_depend_on_the_records_beside_it():
    rng = np.random.default_rng(5)
    values = [LAWS[law](rng, n) for law in LAWS for n in (5000, 0, 20, 9000)]
    values[2][3] = np.nan
    counts = np.array([len(one) for one in values])
    rows = np.column_stack([rng.random(counts.sum()), np.concatenate(values)])
    spans = np.column_stack([np.cumsum(counts) - counts, np.cumsum(counts)])
    alone = [digest.samples(rows, 1, spans[[record]], counts[[record]])[1] for record in range(len(spans))]
    sizes, together = digest.samples(rows, 1, spans, counts)
    assert sizes.tolist() == list(map(len, alone)) and np.array_equal(together, np.concatenate(alone))
    assert alone[2][3].tolist() == [0, 0] and np.array_equal(alone[6], rows[slice(*spans[6])])


@pytest.mark.parametrize(
    ("law", "p", "n"), [(stats.expon(), 0.5, 60), (stats.lognorm(1), 0.99, 3000), (stats.poisson(4), 0.63, 400)]
)
def test_a_quantiles_interval_covers(law, p, n):
    samples = law.rvs((300, n), random_state=np.random.default_rng(4))
    found = [pr.analyze({"x": x}, estimand=f"quantile(x, {p})").estimate() for x in samples]
    covered = sum(one.low <= law.ppf(p) <= one.high for one in found)
    assert stats.binomtest(covered, 300, 0.95, "less").pvalue > 0.01 and (covered < 299 or hasattr(law, "pmf"))


def test_a_thin_tail_is_warned_of_and_an_atom_is_not():
    x = np.random.default_rng(5).poisson(2, 5000)
    assert "lie beyond the quantile" in pr.analyze({"x": x}, estimand="quantile(x, 0.9999)").warnings[0].message
    results = pr.analyze({"x": x}, estimand="median(x)")
    assert (results.estimate().low, results.estimate().high, results.warnings) == (2, 2, [])


@pr.model(outputs="x", estimands=ALL)
def loss(rng, scale=1.0):
    return scale * rng.lognormal()


def test_a_grouped_run_uses_every_replication(capfd):
    single, grouped = (pr.run(loss, replications=400_003, group=group, seed=1) for group in (1, 8192))
    of_single, of_grouped = single.analyze(), grouped.analyze()
    for name in ALL:
        exact, found = of_single.estimate(name), of_grouped.estimate(name)
        assert abs(found.value - exact.value) < exact.se / 2, name
        assert found.se == pytest.approx(exact.se, rel=4 / math.sqrt(2 * 48)), name
    for rows in (grouped.to_frame, lambda: grouped.export("sums.csv")):
        capfd.readouterr()
        rows()
        assert "each row is the sum of 8,192 replications" in capfd.readouterr().err
    grouped.merge("all.h5")
    assert pr.open("all.h5").analyze().estimates == of_grouped.estimates


def test_sums_never_stand_in_for_replications():
    run = pr.run("exponential", replications=1000, group=10)
    with pytest.raises(pr.InputError, match=r"sums of 10 .* --estimand, or --group 1"):
        run.analyze(estimand="median(x)")


@pr.model(
    outputs="customers",
    tallies="wait",
    estimands={"mean": "wait", "p95": "quantile(wait, 0.95)", "late": "P(wait > 20)"},
    exact=lambda arrival: {"mean": 9, "p95": 10 * math.log(18), "late": 0.9 * math.exp(-2)},
)
def queue(rng, wait, arrival=0.9):
    now, customers = 0.0, 0
    while now > 0 or not customers:
        wait.add(now)
        now, customers = now + rng.exponential() - rng.exponential(1 / arrival), customers + 1
    return customers


def test_a_tallys_quantile_is_free_of_parallel_bias():
    results = pr.run(queue, clock="customers", budget=500, lanes=4096, seed=1).analyze()
    for name, truth in queue.exact(0.9).items():
        assert near(results.estimate(name), truth) and results.estimate(name, "pooled/completed").high < 0.8 * truth


def test_quantiles_in_a_study_a_sweep_and_a_precision():
    cells = pr.study(queue, clock="customers", lanes=1024, budgets=500, repetitions=12, seed=1).analyze().to_frame()
    inside = cells[cells.estimand == "p95"].set_index("estimator").inside
    assert inside["pooled/finish"] >= 0.75 and inside["pooled/completed"] == 0
    results = pr.run(loss, sweep={"scale": [1, 1.1]}, precision="2%", estimand=["q"], seed=1).analyze()
    (difference,), truth = results.to_dict()["differences"], stats.lognorm(1).ppf(0.95)
    assert abs(difference["value"] - 0.1 * truth) < 4 * difference["se"] < difference["independent_se"]
    assert results.estimate(scale=1).high - results.estimate(scale=1).value < 0.02 * truth


def levels(rng, level, steps=40):
    for _ in range(rng.integers(steps)):
        level.add(rng.normal(), rng.random())
    level.add(np.array([1.0, 2.0]))
    return 1


@pytest.mark.parametrize("compile", [False, True])
def test_a_weighted_tally_equals_its_definition(compile):
    class Log(list):
        def add(self, value, weight=1.0):
            self.extend((one, weight) for one in np.atleast_1d(value))

    model, log = pr.model(levels, outputs="cost", tallies="level", compile=compile), Log()
    for k in range(300):
        model(generator(1, 0, k), log)
    x, weights = np.array(log).T
    results = pr.run(model, replications=300, seed=1).analyze(estimand={"m": "level", "q": "quantile(level, 0.2)"})
    assert results.estimate("m").value == pytest.approx(np.average(x, weights=weights))
    assert results.estimate("q").value == least_reaching(x, 0.2, weights)


@pytest.mark.parametrize("overrun", ["finish", "never"])
def test_long_records_give_the_same_samples_on_any_workers(overrun, monkeypatch):
    monkeypatch.setattr(channels, "_CHUNK_VALUES", 64)  # a chunk is then 256 observations
    model = pr.model(levels, outputs="cost", tallies="level", estimands={"q": "median(level)", "m": "level"})
    options = {"clock": "cost", "budget": 6.5, "lanes": 30, "set": {"steps": 3000}, "seed": 1, "overrun": overrun}
    one, three = (pr.run(model, workers=workers, **options) for workers in (1, 3))
    assert exported(one) == exported(three)
    assert repr(one.analyze().estimates) == repr(three.analyze().estimates)
    frame = one.to_frame()
    assert one.replay(3, 2)["level"] == pytest.approx(
        (frame.level / frame.level_count)[(frame.lane == 3) & (frame.record == 2)].item()
    )


@pytest.mark.parametrize("compile", [False, True])
def test_a_bad_observation_is_named_by_its_replication(compile):
    def spoiled(rng, wait, bad=0.0):
        wait.add((bad or math.nan) if rng.random() < 0.1 else 1.0)
        return 1

    model = pr.model(spoiled, outputs="n", tallies="wait", compile=compile)
    with pytest.raises(pr.Error, match=r"(?s)replication \d+.*a tally takes a finite value"):
        pr.run(model, replications=100, seed=1)
    assert pr.run(model, replications=100, seed=1, missing="skip").analyze().estimate("wait").value == 1
    with pytest.raises(pr.Error, match="a tally takes"):
        pr.run(model, replications=100, seed=1, missing="skip", set={"bad": math.inf})


@pytest.mark.parametrize("text", ["quantile(x)", "quantile(x, 1)", "P(x)", "P(1 > 2)", "median(x + 1)", "var(2)"])
def test_a_malformed_function_is_refused(text):
    with pytest.raises(pr.InputError, match="estimand"):
        pr.analyze({"x": [1.0, 2]}, estimand=text)


def test_a_series_quantile_is_taken_after_the_warm_up():
    from scipy.signal import lfilter

    rng, truth, held = np.random.default_rng(5), stats.norm.ppf(0.9) / math.sqrt(1 - 0.8**2), 0
    for _ in range(60):
        x = lfilter([1], [1, -0.8], rng.normal(size=20_000)) + 30 * 0.99 ** np.arange(20_000)
        found = pr.analyze({"x": x}, series="x", estimand={"q": "quantile(x, 0.9)"}).estimate("q")
        held += found.low <= truth <= found.high
    assert held >= 52  # with the transient left in, none would


@pytest.mark.parametrize(("estimand", "truth"), [("wait", 1.0), ("quantile(wait, 0.9)", 2 * math.log(5))])
def test_a_series_runs_to_a_precision_on_any_workers(estimand, truth):
    options = {"set": {"arrival": 0.5}, "precision": "2%", "estimand": {"g": estimand}, "lanes": 2, "seed": 3}
    one, two = (pr.run("mm1-waits", workers=workers, out=f"run{workers}", **options) for workers in (1, 2))
    results = one.analyze()
    found = results.estimate("g")
    assert found == two.analyze().estimate("g")
    assert near(found, truth) and 0.005 < (found.high - found.low) / 2 / truth < 0.02
    assert not results.warnings


def test_a_tables_quantile_takes_its_error_from_whole_lanes():
    rng = np.random.default_rng(6)
    run = np.repeat(np.arange(200), 50)
    table = {"run": run, "x": rng.normal(size=200)[run] + 0.1 * rng.normal(size=run.size)}
    found = pr.analyze(table, lane="run", estimand={"m": "median(x)"}).estimate("m")
    assert found.value == least_reaching(table["x"], 0.5)
    assert found.se == pytest.approx(1.2533 / math.sqrt(200), rel=0.35)


@pytest.mark.parametrize("p", [0.1, 0.9])
def test_a_quantiles_limits_are_where_the_skewed_interval_of_the_distribution_function_holds_p(p):
    rng = np.random.default_rng(7)
    x = rng.normal(size=(60, 1)) + rng.normal(size=(60, 50))
    table = {"run": np.repeat(np.arange(60), 50), "x": x.ravel()}
    found = pr.analyze(table, lane="run", estimand=f"quantile(x, {p})").estimate()
    # Each lane's share up to the estimate: with it or without it, whichever varies more.
    shares = max((x < found.value).mean(axis=1), (x <= found.value).mean(axis=1), key=np.var)
    f = pr.analyze(shares).estimate()
    under, over = f.value - f.low, f.high - f.value
    assert over > 1.05 * under if p < 0.5 else under > 1.05 * over
    # F - under ≤ p ≤ F + over
    assert (found.low, found.high) == (least_reaching(x, p - over), least_reaching(x, p + under))


def test_a_quantile_reaches_a_rare_value_whose_share_could_be_as_large_as_its_tail():
    # At a chance of 5%, 100 values hold at most one event in 3.7% of samples, too often to rule that chance out.
    found = pr.analyze({"x": np.arange(100) // 99}, estimand="quantile(x, 0.95)").estimate()
    assert (found.value, found.high) == (0, 1)


@pytest.mark.compiler
def test_a_c_model_has_tallies_and_curves():
    source = """
        #include "parallel_regen.h"
        int f(pr_stream *rng, const double *settings, double *outputs, pr_tally *const *tallies) {
            for (int point = 0; point < 3; point++) {
                outputs[point] = pr_uniform(rng);
                pr_add_weighted(tallies[0], outputs[point], point + 1);
            }
            return 0;
        }
    """
    write("f.c", source)
    shell(["cc", "-shared", "-fPIC", f"-I{pr.get_include()}", "f.c", "-o", "f.so", "-lm"])
    model = {"library": "f.so", "function": "f", "outputs": ["path"], "axes": {"path": [0, 1, 2]}, "tallies": ["x"]}
    results = pr.run(model, replications=200, seed=1, estimand={"q": "quantile(x, 0.71)", "path": "path"}).analyze()
    draws = np.array([generator(1, 0, k).random(3) for k in range(200)])
    assert results.estimate("q").value == least_reaching(draws.ravel(), 0.71, np.tile([1, 2, 3], 200))
    assert results.curves[0].value == pytest.approx(draws.mean(axis=0))
