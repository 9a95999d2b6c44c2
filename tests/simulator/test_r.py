"""Functions in R: docs/r.md."""

import functools
import math
import os
import random
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import parallel_regen as pr
from parallel_regen.simulator import loading
from parallel_regen.simulator.external import server
from parallel_regen.simulator.external.r import values
from parallel_regen.streams import addressed
from support import JOBS, ROOT, cli, cli_json, codes, columns, exported, flags, near, processes_in, shell, write

pytestmark = pytest.mark.r

POWER = f"{JOBS / 'power.R'}:trial"
COUNT = {"replications": 600, "seed": 1}


@pytest.fixture(autouse=True)
def nothing_is_left(tmp_path):
    with server.closing():
        yield
    assert not processes_in(tmp_path)


def script(code, name="f"):
    return f"{write('model.R', code)}:{name}"


@functools.cache
def power_on_one_worker():
    run = pr.run(POWER, **COUNT, workers=1)
    return exported(run), run.analyze()


def exact_power(n, effect):
    limit = stats.t.isf(0.025, 2 * n - 2)
    law = stats.nct(2 * n - 2, effect * math.sqrt(n / 2))
    return law.sf(limit) + law.cdf(-limit)


@pytest.mark.xdist_group("slurm")
def test_the_power_study_is_right_and_the_same_on_any_workers():
    export, results = power_on_one_worker()
    assert near(results.estimate("power"), exact_power(30, 0.5)) and near(results.estimate("difference"), 0.5)
    assert not results.warnings
    run = pr.run(POWER, **COUNT, workers=3)
    assert exported(run) == export
    assert run.replay(0, 599)["difference"] == columns(run)["difference"][599]
    assert (JOBS / "power.R").read_text().partition("\n\n")[2] in (ROOT / "docs/r.md").read_text()


@pytest.mark.mpi
@pytest.mark.xdist_group("slurm")
def test_and_under_mpi():
    cli("run", POWER, *flags(COUNT), "--out=run", ranks=3)
    assert exported(pr.open("run")) == power_on_one_worker()[0]


@pytest.mark.slurm
def test_and_as_a_slurm_array(cluster):
    assert cli_json("submit", POWER, *flags(COUNT), "--array=2", "--out=run", "--wait")["complete"]
    assert exported(pr.open("run")) == power_on_one_worker()[0]


def test_an_address_gives_r_all_the_state_of_its_generator():
    """NumPy has the same Mersenne Twister, and R's uniform is one of its words."""
    model = loading.load(script("RNGkind(normal.kind = 'Box-Muller'); f <- function() runif(700)"))
    twister = np.random.MT19937()
    words = addressed.generator(1, 0, 7).bit_generator.random_raw(312).view(np.uint32)
    twister.state = {"bit_generator": "MT19937", "state": {"key": words, "pos": 624}}
    assert np.allclose(model(addressed.generator(1, 0, 7)), twister.random_raw(700) / 2**32, rtol=1e-15, atol=0)


def test_a_file_may_choose_the_generator_that_parallel_needs():
    code = """RNGkind("L'Ecuyer-CMRG"); f <- function() c(runif(1), parallel::nextRNGStream(.Random.seed)[1] %% 100)"""
    model = loading.load(script(code))
    draws = np.array([model(addressed.generator(1, 0, number)) for number in (*range(500), 0)])
    assert np.all(draws[:, 1] == 7) and draws[0, 0] == draws[-1, 0]
    assert stats.kstest(draws[:-1, 0], stats.uniform.cdf).pvalue > 1e-4


RETURNS = {
    "1 / 3": 1 / 3,
    "c(2, 3)": [2, 3],
    "list(2, TRUE)": (2, 1),
    "c(a = 1, 2)": {"a": 1, "f_2": 2},
    "data.frame(a = 1L, b = 'x')": {"a": 1, "b": "x"},
    "list(slope = c(x = 2), square = t(1:2) %*% 1:2, one = as.array(4))": {"slope": 2, "square": 5, "one": [4]},
    "list(side = factor('b', c('a', 'b')), text = 'é\\t\"')": {"side": "b", "text": 'é\t"'},
    "list(a = NULL, b = NA_character_, c = -Inf, d = numeric())": {"a": None, "b": None, "c": -math.inf, "d": []},
    "list(m = matrix(1:6, 2), cube = array(1:2, c(1, 1, 2)))": {"m": [[1, 3, 5], [2, 4, 6]], "cube": [[[1, 2]]]},
    "list(m = cbind(s = 1:2, i = 3:4), n = rbind(s = 1:2))": {"m.s": [1, 2], "m.i": [3, 4], "n.s": [1, 2]},
    "list(by = tapply(1:3, c('b', 'a', 'b'), sum), v = c(a = 1, a = 2))": {"by": {"a": 2, "b": 4}, "v": [1, 2]},
    "list(fit = list(a = 1, path = 1:2, deep = list(b = 2)))": {"fit.a": 1, "fit.path": [1, 2], "fit.deep": {"b": 2}},
    "list(d = data.frame(x = 1:2, row.names = c('b', 'a')))": {"d.x": {"b": 1, "a": 2}},
    "aggregate(y ~ g, data.frame(y = 1:3, g = c('b', 'a', 'b')), sum)[2:1, ]": {"y": {"b": 4, "a": 2}},
    "table(c(5, 5, 7))": Counter({"5": 2, "7": 1}),
    "list(none = table(numeric()), one = table('a'))": {"none": Counter(), "one": Counter(a=1)},
    "list(two = table(c('a', 'b'), c('x', 'x')))": {"two": Counter({"a.x": 1, "b.x": 1})},
    "list(t = ts(1:2), i = I(3), b = c(TRUE, FALSE))": {"t": [1, 2], "i": 3, "b": [1, 0]},
    "list(f = sum, d = Sys.Date() - Sys.Date(), fit = lm(1:3 ~ 1))": {"f": "function", "d": "difftime", "fit": "lm"},
    "structure(list(p.value = 0.5), class = 'htest')": {"p.value": 0.5},
}


def plain(value):
    if isinstance(value, Counter):
        return "counts", dict(value)
    if isinstance(value, dict):
        return {name: plain(part) for name, part in value.items()}
    if isinstance(value, np.ndarray):
        return value.tolist()
    return type(value).__name__ if type(value).__module__ == values.__name__ else value


def test_each_kind_of_return_arrives_as_its_counterpart():
    model = loading.load(script("f <- function(code = '') eval(str2lang(code))"))
    rng = np.random.default_rng(0)
    for code, expected in RETURNS.items():
        assert plain(model(rng, code=code)) == plain(expected), code
    for code in ("list(a = 1, a = 2)", "list(a.b = 1, a = list(b = 1:2))"):
        with pytest.raises(pr.Error, match=r"twice|both named"):
            model(rng, code=code)


SETTINGS = """
    N <- 7
    f <- function(i, n = 30, m = 2 * n, k = 2L, size = N, on = TRUE, sig.level = 1 / 20, rates = c(1, 2.5), label = "a",
                  side = c("two", "less"), costs = list(hold = 1, parts = c(a = 2L, b = 3L)), noise = runif(1),
                  grid = matrix(1:4, 2, dimnames = list(c("x", "y"), NULL)), other = NULL,
                  design = list(n = 1, arms = c("a", "b"), cap = NA, link = quote(log)), ...) {
      given <- mget(c("n", "m", "k", "on", "sig.level", "rates", "label", "costs", "grid", "other", "design"))
      list(noise = noise, side = match.arg(side), r = paste(deparse(given, control = "exact"), collapse = ""))
    }
"""


def test_settings_arrive_as_in_a_call_from_r():
    model = loading.load(script(SETTINGS))
    untyped = dict.fromkeys(("i", "m", "side", "noise", "other"))
    assert model.defaults == untyped | {
        "n": 30,
        "k": 2,
        "size": 7,
        "on": True,
        "sig.level": 0.05,
        "rates": [1, 2.5],
        "label": "a",
        "costs": {"hold": 1, "parts": {"a": 2, "b": 3}},
        "grid": [[1, 3], [2, 4]],
        "design": {"n": 1, "arms": None, "cap": None, "link": None},
    }
    calls = {
        "": {},
        "n = 4, k = 3L, on = FALSE, sig.level = 0.1": {"n": 4, "k": 3, "on": False, "sig.level": 0.1},
        "k = 2.5, m = 1, rates = 3, other = c('a', 'b')": {"k": 2.5, "m": 1, "rates": [3], "other": ["a", "b"]},
        "costs = list(hold = 1, parts = c(a = 2L, b = 9L))": {"costs.parts.b": 9},
        "grid = matrix(5:8, 2, dimnames = list(c('x', 'y'), NULL))": {"grid": [[5, 7], [6, 8]]},
        "design = list(n = 2, arms = c('a', 'b'), cap = NA, link = quote(log))": {"design": {"n": 2}},
        "design = list(n = 1, arms = c('a', 'b'), cap = 5, link = quote(log))": {"design.cap": 5},
        "other = NA, m = NULL, label = 'NA'": {"other": "NA", "m": "NULL", "label": "NA"},
        "other = list(a = 1, b = list(1, 'x'))": {"other": {"a": 1, "b": [1, "x"]}},
        r"""label = '"); file.create("hit"); ("\\n\n'""": {"label": '"); file.create("hit"); ("\\n\n'},
    }
    write("calls.R", "\n".join(["source('model.R')", *(f"writeLines(f({call})$r)" for call in calls)]))
    rng = np.random.default_rng(0)
    results = [model(rng, **given) for given in calls.values()]
    assert [result["r"] for result in results] == shell(["Rscript", "calls.R"]).stdout.splitlines()
    assert len({result["noise"] for result in results}) == len(calls) and not Path("hit").exists()
    assert (results[0]["side"], model(rng, side="less")["side"]) == ("two", "less")


def test_random_settings_come_back_as_they_went():
    model = loading.load(script("f <- function(x = NULL) list(x = x)"))
    pick = random.Random(1)
    rng = np.random.default_rng(1)
    for _ in range(100):
        text = "".join(chr(pick.choice([pick.randint(1, 127), pick.randint(160, 0x2FFF)])) for _ in range(9))
        array = rng.normal(size=rng.integers(2, 4, pick.randint(1, 3))) * 10.0 ** pick.randint(-200, 200)
        assert model(rng, x=text) == {"x": text}
        assert np.allclose(model(rng, x=array.tolist())["x"], array, rtol=1e-15, atol=0)


def test_a_function_that_asks_what_it_was_given_is_told():
    code = "f <- function(d = 1, zip = '09', m = diag(2)) { match.call(); m[, 1]; if (TRUE) missing(d) }"
    model = loading.load(script(code))
    assert (model(np.random.default_rng()), model(np.random.default_rng(), d=1)) == (True, False)
    assert model.defaults == {"d": None, "zip": "09", "m": [[1, 0], [0, 1]]}


def test_a_script_as_its_author_wrote_it(capfd):
    Path("R").mkdir()
    write("R/helper.R", "scale <- function(x) x * data$by")
    write("data.csv", "by\n2\n")
    code = """
        rm(list = ls()); closeAllConnections()
        here <- dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE)))
        source(file.path(here, "R", paste0("help", "er.R")))
        data <- read.csv(paste0("data", ".csv"))
        fixed <- runif(1)
        c <- list <- "these hide R's own"
        f <- function(sig.level = 0.5, costs = base::list(a = 1)) {
          cat("0.5 printed\\n"); warning("a doubt")
          u <- runif(1)
          if (u < 0.01) closeAllConnections()
          base::list(p.value = scale(u), fixed = fixed, side = if (u < sig.level) "low" else "high", path = u * 1:3,
                     seen = table(rbinom(costs$a, 1, 0.1)), rare = if (u < 0.5) u else NA)
        }
        print(f()); plot(1:3); writeLines(format(Sys.time(), "%OS6"), "when.txt")
        if (sys.nframe() == 0) stop("only for Rscript")
    """
    script(code)
    write("job.toml", 'model = "model.R:f"\nmissing = "skip"\n[set]\nsig.level = 0.25\ncosts.a = 3')
    run = pr.run("job.toml", replications=400, seed=1, workers=2, out="run")
    results = run.analyze()
    for name, truth in {"p.value": 1, "P(side == 'low')": 0.25, "seen.1": 0.3, "rare": 0.25}.items():
        assert near(results.estimate(name), truth), name
    assert run.to_frame()["fixed"].dropna().unique() == pytest.approx([0.2655087])
    assert "not-reproducible" not in codes(results)
    said = capfd.readouterr().err
    assert 1 <= said.count("R warns: a doubt") < 10 < 400 <= said.count("0.5 printed") and "set.seed(1)" in said
    assert "\0" not in said and not Path("Rplots.pdf").exists()
    for name in ("R/helper.R", "data.csv", "model.R"):
        before = Path(name).read_text()
        Path(name).write_text(before + "\n")
        with pytest.raises(pr.InputError, match=f"has changed.*{name}"):
            pr.open("run").resume(replications=500)
        Path(name).write_text(before)
    Path("moved").mkdir()
    for name in ("R", "data.csv", "model.R", "run"):
        shutil.move(name, "moved")
    os.chdir("moved")
    assert "the run executes the file" in cli("resume", "run", "--replications=410", code=None).stderr


def test_an_error_shows_rs_message_and_lines():
    write("helper.R", "halve <- function(x) {\n  x <- x / 2\n  if (x > 0.45) x + 'a' else x\n}")
    code = "source('helper.R')\nf <- function() {\n  try(stop('caught'), silent = TRUE)\n  halve(runif(1))\n}"
    lines = r'model.R", line 4\n    halve\(runif\(1\)\)\n.*helper.R", line 3\n.*\nError in x \+ "a": non-numeric'
    with pytest.raises(pr.Error, match=lines + r".*\n.*replay run 0 \d+"):
        pr.run(script(code), replications=200, seed=1, workers=1, out="run")


@pytest.mark.parametrize(
    ("body", "said"), [("quit(status = 3)", "exited with status 3"), ("repeat {}", "timed out after 2 s")]
)
def test_a_crash_or_a_hang(body, said):
    write("model.R", f"f <- function() if (dir.exists('run')) {{ cat('last words'); {body} }} else 1")
    with pytest.raises(pr.Error, match=f"(?s){said}.*last words.*replay"):
        pr.run({"script": "model.R", "function": "f", "timeout": 2}, replications=2, workers=1, out="run")


@pytest.mark.parametrize(
    ("code", "said"),
    [
        ("f <- function(seed = 42) { base::set.seed(seed); runif(1) < 0.5 }", "set.seed(42) in each replication"),
        ("u <- 0; f <- function() { both <- u > 0.6; u <<- runif(1); both && u > 0.7 }", "as with <<-"),
        ("f <- function() { set.seed(sample(1000, 1)); runif(1) }", "seeds R's generator itself"),
        ("f <- function(a = 1) { if (a == 2) set.seed(1); runif(1) }", "as with set.seed(1)"),
        ("w <- NULL; f <- function(a = 1) { if (is.null(w)) w <<- a; w + runif(1) }", "began with a=3"),
        ("p <- new.env(); p$w <- 0; f <- function(a = 1) { if (a == 1) p$w <- 5; p$w + runif(1) }", "began with a=3"),
    ],
)
def test_a_seed_or_a_kept_value_is_warned_of(code, said):
    sweep = {"a": [1, 2, 3]} if "a = 1" in code else None
    results = pr.run(script(code), replications=100, sweep=sweep, workers=1).analyze()
    assert any(said in notice.message for notice in results.warnings if notice.code == "not-reproducible")


def test_a_sound_cache_gets_no_warning_but_data_that_has_been_added_does():
    code = """
        total <- length(list.files(pattern = "csv"))
        kept <- list()
        f <- function(a = 1) { k <- as.character(a); if (is.null(kept[[k]])) kept[[k]] <<- a; kept[[k]] + total }
    """
    run = pr.run(script(code), replications=5, sweep={"a": [1, 2]}, workers=1)
    assert "not-reproducible" not in codes(run.resume(replications=10, workers=1).analyze())
    write("new.csv", "")
    warnings = run.resume(replications=15, workers=1).analyze().warnings
    assert any("no longer gave the stored records" in notice.message for notice in warnings)


def test_the_cpu_clock_counts_rs_time():
    code = "f <- function() { used <- function() sum(proc.time()[1:2]); t <- used(); while (used() < t + 0.03) {}; 1 }"
    assert np.all(columns(pr.run(script(code), replications=4, clock="cpu", group=1))["tau"] > 0.025)


@pytest.mark.parametrize(
    ("code", "name", "said"),
    [
        ("f <- function( {", "f", r"reading model.R failed(?s:.*)model.R:1:16: unexpected"),
        ("x <- 1\nlibrary(nonesuch)", "f", r'(?s)model.R", line 2.*no package called'),
        ("trial <- function() 1", "trail", "did you mean 'trial'"),
        ("f <- g <- function() 1", "", "it defines f, g"),
        ("x <- 1", "f", "defines no function"),
    ],
)
def test_a_bad_file(code, name, said):
    with pytest.raises(pr.InputError, match=said):
        loading.load(script(code, name))


def test_without_r(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(pr.InputError, match="Rscript was not found"):
        loading.load(POWER)
