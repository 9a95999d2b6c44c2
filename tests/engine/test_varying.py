"""`--vary`: settings that are drawn for each replication, on every path."""

import collections
import dataclasses
import math
import random
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import parallel_regen as pr
from parallel_regen.simulator.settings import laws
from parallel_regen.streams.varied.inverses import INVERSES
from support import cli, codes, exported, near, write

pytestmark = pytest.mark.xdist_group("varying")  # so that one process compiles what they share
SMALL = {"replications": 200, "seed": 1, "workers": 1, "quiet": True}


@dataclasses.dataclass
class Costs:
    fixed: float = 1.0
    unit: int = 2


def for_numba(rng, rate=1, servers=1, is_open=False, costs=Costs(), shares=np.array([0.5, 0.5])):  # noqa: B008
    return rate, servers, is_open, costs.unit, shares[1], rng.random()


def script(rate=1, servers=1, kind="a"):
    return {"rate": rate, "servers": len(range(servers)), "letters": len(kind), "u": random.random()}


plain = pr.model(script, compile=False)
LAWS = {"rate": "normal(5, 1/2)", "servers": "choice([1, 2, 4], p=[0.5, 0.25, 0.25])"}


def test_compiled_code_and_python_get_what_the_export_shows():
    vary = LAWS | {"is_open": "choice([True, False])", "costs.unit": "gamma(2, 0.5)", "shares": "dirichlet([1, 3])"}
    runs = [pr.run(for_numba, vary=vary, compile=compile, **SMALL) for compile in (True, False)]
    assert exported(runs[0]) == exported(runs[1])
    rows = runs[0].to_frame()
    for number, name in enumerate(["rate", "servers", "is_open", "costs.unit", "shares.1"], 1):
        assert rows[f"for_numba_{number}"].equals(rows[name].astype(float)) and rows[name].nunique() > 1
    assert for_numba.__defaults__[-1].tolist() == [0.5, 0.5]
    assert rows.for_numba_6.equals(pr.run(for_numba, compile=False, **SMALL).to_frame().for_numba_6)


def test_a_script_stays_compiled():
    run = pr.run(script, vary=LAWS, **SMALL | {"replications": 10_000})
    results, rows = run.analyze(), run.to_frame()
    assert (
        results.to_dict()["compiled"] and near(results.estimate("servers"), 2) and rows.rate.equals(rows.rate_setting)
    )
    assert stats.kstest(rows.rate, stats.norm(5, 0.5).cdf).pvalue > 1e-4 and abs(rows.rate.corr(rows.servers)) < 0.04
    run = pr.run(script, vary={"kind": "choice(['a', '=bb'])"}, **SMALL)
    rows = run.to_frame()
    assert run.analyze().to_dict()["compiled"] and rows.kind.str.len().astype(float).equals(rows.letters)
    assert b",'=bb" in exported(run)


Span = collections.namedtuple("Span", "low high")


@dataclasses.dataclass(frozen=True)
class Site:
    name: str = "north"
    is_open: bool = True
    beds: int = 3
    span: Span = Span(1, 2.0)  # noqa: RUF009


def structured(
    site=Site(),
    prices={"tea": 1.0, 2: [3, 4]},  # noqa: B006
    queue=[1.0, 2.0],  # noqa: B006
    grid=np.eye(2),  # noqa: B008
    is_late=False,
    spare=None,
):
    queue.append(random.random())
    return {
        "letters": len(site.name),
        "open": site.is_open,
        "beds": site.beds,
        "high": site.span.high,
        "tea": prices["tea"] + prices[2][0],
        "second": prices[2][1],
        "first": queue[0] + len(queue),
        "corner": grid[1, 0] + grid[1, 1],
        "late": 5 if is_late else 7,
        "spares": -1 if spare is None else spare,
    }


def test_a_script_stays_compiled_whatever_holds_a_varied_value():
    vary = {"site.name": "choice(['ab', 'c', 'c', 'def', 'def'])", "site.is_open": "choice([True, False])"}
    vary |= {"site.span.high": "normal()", "prices.tea": "random()", "prices.2.1": "poisson(3)", "grid.1.0": "random()"}
    vary |= {"queue": "dirichlet([1, 2])", "is_late": "integers(2)", "spare": "choice([None, 2])"}
    runs = [pr.run(structured, vary=vary, sweep={"site.beds": [1, 2]}, compile=wish, **SMALL) for wish in (True, False)]
    assert exported(runs[0]) == exported(runs[1])
    rows = runs[0].to_frame()
    right = {
        "letters": rows["site.name"].str.len(),
        "open": rows["site.is_open"],
        "beds": rows["site.beds"],
        "high": rows["site.span.high"],
        "tea": rows["prices.tea"] + 3,
        "second": rows["prices.2.1"],
        "first": rows["queue.0"] + 3,
        "corner": rows["grid.1.0"] + 1,
        "late": 7 - 2 * rows.is_late,
    }
    for name, values in right.items():
        assert rows[name].equals(values.astype(float)) and values.nunique() > 1, name
    assert set(rows.spares) == {-1, 2}


@dataclasses.dataclass
class Derived:
    rate: float = 1.0
    limit: float = 3.0
    mean: float | None = None

    def __post_init__(self):
        self.mean = self.mean or 1 / self.rate
        self.is_stable = self.rate < self.limit
        self.limit /= 2


@dataclasses.dataclass
class Lazy:
    rate: float = 1.0

    @property
    def is_stable(self):
        return self.rate < 2.9


def derives(rng, given=Derived(), lazy=Lazy(), inner=(Derived(),)):  # noqa: B008
    return {
        "mean": given.mean,
        "half": given.limit,
        "stable": given.is_stable + 2 * lazy.is_stable + 4 * inner[0].is_stable,
    }


@pytest.mark.parametrize(("holder", "is_compiled"), [("given", True), ("lazy", True), ("inner.0", False)])
def test_what_a_record_derives_follows_each_draw_though_it_seldom_changes(holder, is_compiled):
    """Its limit is passed by one draw in 1,700, but by none of the thousand that the planner looks at."""
    vary = {f"{holder}.rate": "normal(1.6, 0.4)"}
    sweep = {"given.limit": [9.0, 2.9]} if holder == "given" else None
    options = {"set": {"inner.0.limit": 2.9}, "replications": 20_000}
    run = pr.run(derives, vary=vary, sweep=sweep, **SMALL | options)
    rows = run.to_frame()
    is_past = rows[f"{holder}.rate"] >= (rows["given.limit"] if sweep else 2.9)
    assert run.analyze().to_dict()["compiled"] == is_compiled and (rows.stable < 7).equals(is_past) and is_past.any()
    if sweep:
        assert rows["mean"].equals(1 / rows["given.rate"]) and rows.half.equals(rows["given.limit"] / 2)


def test_a_value_depends_on_its_address_and_name_alone():
    whole = pr.run(plain, vary=LAWS, sweep={"kind": ["a", "bb"]}, **SMALL | {"replications": 5000, "workers": 3})
    first, second = (rows.rate.to_numpy() for _, rows in whole.to_frame().groupby("kind"))
    grown = pr.run(plain, vary={"rate": LAWS["rate"]}, **SMALL | {"replications": 37}).resume(replications=5000)
    assert (first == second).all() and (first == grown.to_frame().rate).all() and len(set(first)) == 5000
    assert grown.replay(0, 4999)["rate"] == first[-1]
    sums = pr.run(plain, vary=LAWS, group=64, **SMALL | {"replications": 5000}).to_frame()
    assert sums.rate_setting.to_numpy() == pytest.approx(sums.rate / sums.replications)


def test_a_tables_rows_are_drawn_whole():
    write("posterior.csv", "chain,Rate,servers\n1,0.5,1\n1,1.5,3\n2,2.5,5\n")
    write("job.toml", 'model = "mm1"\nvary = ["draws.csv", "service=uniform(1, 2)"]')
    write("draws.csv", "arrival\n0.25\n0.5\n")
    run = pr.run(plain, vary="posterior.csv", **SMALL)
    rows = run.to_frame()
    assert set(zip(rows.rate, rows.servers, strict=True)) == {(0.5, 1), (1.5, 3), (2.5, 5)}
    assert "skipped-column" in codes(run.analyze())
    assert exported(run) == exported(pr.run(plain, vary=pd.read_csv("posterior.csv"), **SMALL))
    assert rows.rate.equals(pr.run(plain, vary=pd.read_csv("posterior.csv").iloc[:, ::-1], **SMALL).to_frame().rate)
    assert set(pr.run("job.toml", **SMALL).to_frame().arrival) == {0.25, 0.5}


def test_under_a_budget_there_is_no_parallel_bias_though_time_grows_with_the_setting():
    options = {"vary": {"rate": stats.expon(scale=2)}, "clock": "rate", "budget": 3, "lanes": 2000, "seed": 1}
    results = pr.run(plain, estimand="rate", **options).analyze()
    assert near(results.estimate(), 2) and results.estimate(estimator="pooled/completed").value < 1.5


def test_a_failure_names_the_values():
    with pytest.raises(pr.Error, match=r"replication \d+, with arrival=1\.\d+: it raised ValueError"):
        pr.run("mm1", vary={"arrival": "choice([0.5, 1.25])"}, **SMALL)


def test_a_builder_and_an_executable():
    results = pr.run("computer-system", vary={"arrival": "choice([0.2])"}, **SMALL | {"replications": 30}).analyze()
    fixed = pr.run("computer-system", set={"arrival": 0.2}, **SMALL | {"replications": 30}).analyze()
    assert results.estimate().value == pytest.approx(fixed.estimate().value) and not results.to_dict()["compiled"]
    echo = {"command": ["sh", "-c", "echo $0", "{rate}", "{seed}"], "outputs": ["x"], "settings": {"rate": 1.0}}
    rows = pr.run(echo, vary={"rate": "uniform(1, 2)"}, **SMALL | {"replications": 5}).to_frame()
    assert rows.x.equals(rows.rate)


@pytest.mark.compiler
def test_a_model_in_c():
    source = """#include "parallel_regen.h"
    int model(pr_stream *rng, const double *settings, double *out) {
        out[0] = settings[0] + 1000 * settings[2];
        return 0;
    }"""
    flags = ["-shared", "-fPIC", f"-I{pr.get_include()}"]
    subprocess.run(["cc", *flags, write("model.c", source), "-o", "model.so", "-lm"], check=True)
    table = {"library": "model.so", "function": "model", "outputs": ["x"], "settings": {"a": [1.0, 2.0], "b": 3}}
    rows = pr.run(table, vary={"b": "integers(5)"}, **SMALL).to_frame()
    assert rows.x.equals(1 + 1000 * rows.b) and rows.b.nunique() == 5


@pytest.mark.mpi
def test_ranks_and_the_tasks_of_an_array_store_the_same():
    vary = {"arrival": "uniform(0.2, 0.6)"}
    options = {"vary": vary, "sensitivity": True, "replications": 30_000, "seed": 1}
    words = ["--vary", f"arrival={vary['arrival']}", "--sensitivity", "--replications", 30_000, "--seed", 1]
    cli("run", "mm1", *words, "--out", "ranks", ranks=3)
    for task in (1, 0):
        pr.run("mm1", out="tasks", task=f"{task}/2", **options)
    assert exported(pr.open("ranks")) == exported(pr.open("tasks"))
    with pytest.raises(pr.InputError, match=r"differs in: .*vary"):
        pr.run("mm1", out="ranks", **options | {"vary": {"arrival": "uniform(0.2, 0.7)"}})


@pytest.mark.parametrize(
    "law",
    [
        *("random()", "uniform(2, high=5)", "normal(scale=2)", "standard_normal()", "lognormal(1, 0.5)"),
        *("exponential(3)", "weibull(1.5)", "gamma(0.5, 2)", "beta(2, 5)", "triangular(1, 2, 6)"),
        *("integers(4)", "integers(2, 5, endpoint=True)", "choice([3, 1, 2], p=[0.2, 0, 0.8])"),
    ],
)
def test_an_inverse_has_the_law_of_numpys_draws(law):
    found, rng = laws.input_of("x", law), np.random.default_rng(1)
    assert found.method in (*INVERSES, "rows")
    assert stats.ks_2samp(found.inverse(rng.random(20_000))[:, 0], found.draw(rng, 20_000)[:, 0]).pvalue > 1e-4


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"vary": {"rat": "normal(1, 2)"}}, "unknown setting 'rat'"),
        ({"vary": {"rate": "norm(1, 2)"}}, "did you mean 'normal'"),
        ({"vary": {"rate": "normal(1, -2)"}}, "cannot draw rate"),
        ({"vary": {"rate": "normal(1, 2, 3)"}}, "give no size"),
        ({"vary": {"rate": "choice([1, 2], [0.9, 0.1])"}}, r"as p=\["),
        ({"vary": {"rate": "normal(__import__('sys').exit(), 2)"}}, "must be a method"),
        ({"vary": {"rate": stats.multivariate_normal([0, 0])}}, "give a table of draws"),
        ({"vary": {"rate": "choice(['many'])"}}, "not a number"),
        ({"vary": ["rate=random()", "rate=random()"]}, "varied twice"),
        ({"vary": LAWS, "sweep": {"rate": [1, 2]}}, "both varied and given"),
        ({"vary": {"speed": [1.0, 2.0]}}, "no column of .* names a setting"),
        ({"vary": {"rate": [1.0, math.nan, 2.0], "servers": [1, 2, 3]}}, "row 2"),
        ({"vary": {"servers": f"integers({2**62})"}}, "lose digits"),
        ({"sensitivity": True}, "give some"),
    ],
)
def test_what_makes_no_sense_is_refused(options, said):
    with pytest.raises(pr.InputError, match=said):
        pr.run(plain, **options, **SMALL)


def test_a_series_is_refused():
    with pytest.raises(pr.InputError, match="one long run"):
        pr.run("ar1", vary={"phi": "random()"}, **SMALL)
