"""`--sampling`: the eight kinds of model against their bare loops, and SSJ's Asian option against SciPy and QMCPy."""

from __future__ import annotations

import contextlib
import functools
import io
import math
import shutil
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special, stats

import parallel_regen as pr

from . import kinds_models
from .kinds import BARE, SECONDS, Contest
from .measure import Row, check, geometric_mean, in_turns, timed

RUNS = 12  # from whose estimates a variance is found
ASIAN = {"volatility": 0.5, "steps": 12}
ASIAN_VALUE, ASIAN_VARIANCE = 13.122, 515
SETS = 32


def _run(model: Any, **options: Any) -> tuple[float, pr.Results]:
    seconds, run = timed(pr.run, model, workers=1, quiet=True, **options)
    results = run.analyze()
    shutil.rmtree(run.path)
    return seconds, results


def _of_kind(contest: Contest) -> tuple[np.ndarray, float, str]:
    """The speed of `auto` to a precision over the bare loop's and over that of controls alone, and what it chose.

    Both have the same seeds. So where `auto` chooses random sampling, they differ only in their times.
    """
    model = contest.model
    options = {"controls": True, "replications": contest.count}
    contest.warm(controls=True, sampling="auto")
    options["replications"] = round(contest.count * SECONDS / _run(model, sampling="auto", **options)[0])
    bare = contest.bare()
    rates, seconds, values, chosen = [], [], [], []
    for seed in range(RUNS):
        pair = [_run(model, sampling=sampling, seed=seed, **options) for sampling in ("auto", "random")]
        seconds.append([taken for taken, _ in pair])
        values.append([results.estimate().value for _, results in pair])
        contest.check("auto", values[-1][0], contest.count)
        chosen.append(pair[0][1].to_dict()["sampling"]["method"])
        rates += [bare()] if seed % 3 == 0 else []
    with_auto, with_controls = np.var(values, axis=0, ddof=1) * np.median(seconds, axis=0)
    said = f"points in {chosen.count('sobol')} of {RUNS} runs"
    return contest.spread**2 / np.array(rates) / with_auto, with_controls / with_auto, said


def sampling() -> Iterator[Row]:
    speeds = []
    for model in kinds_models.KINDS:
        speed, over_controls, said = _of_kind(Contest(model))
        speeds.append(speed)
        yield Row(f"`{model.name}` to a precision, with `--sampling auto --controls`: {said}", BARE, speed)
        yield Row("the same", "`--controls` alone", over_controls, 1 / 1.15)
    yield Row("the eight kinds, geometric mean", "their bare loops", geometric_mean(speeds), 20)
    yield Row("their median", "the same", np.median(speeds, axis=0), 8)


def _in_engine(precision: float) -> float:
    options = {"set": ASIAN, "precision": precision, "sampling": "auto"}
    seconds, (_, results) = timed(_run, kinds_models.asian_option, **options)
    check("the engine", results.estimate().value, ASIAN_VALUE, 1e-4 + 3 * precision)
    return seconds


def _over_scipy(precision: float, *, by_components: bool) -> float:
    """Its sets are doubled until their interval is narrow enough. `by_components` puts a path's largest first."""
    dates = np.arange(1, 13) / 12
    covariance = np.minimum.outer(dates, dates)
    values, vectors = np.linalg.eigh(covariance)
    factor = (vectors * np.sqrt(values))[:, ::-1] if by_components else np.linalg.cholesky(covariance)

    def total(points: np.ndarray) -> float:
        prices = 100 * np.exp((0.05 - 0.125) * dates + 0.5 * special.ndtri(points + 2.0**-31) @ factor.T)
        return math.exp(-0.05) * np.maximum(prices.mean(axis=1) - 100, 0).sum()

    def estimate() -> float:
        engines = [stats.qmc.Sobol(12) for _ in range(SETS)]
        sums, size = np.zeros(SETS), 0
        while not size or stats.t.isf(0.025, SETS - 1) * stats.sem(sums / size) > precision:
            more = size or 256
            blocks = range(max(1, more // 4096))
            sums += [sum(total(engine.random(min(more, 4096))) for _ in blocks) for engine in engines]
            size += more
        return sums.mean() / size

    seconds, value = timed(estimate)
    check("SciPy", value, ASIAN_VALUE, 1e-4 + 3 * precision)
    return seconds


def _in_qmcpy(precision: float) -> float:
    """By its rule for independent randomisations, at the same level, and its default of principal components."""
    import qmcpy

    terms = {"volatility": 0.5, "start_price": 100, "strike_price": 100, "interest_rate": 0.05}
    points = qmcpy.DigitalNetB2(12, replications=SETS)
    option = qmcpy.FinancialOption(points, asian_mean_quadrature_rule="RIGHT", **terms)
    seconds, (value, _) = timed(qmcpy.CubQMCRepStudentT(option, abs_tol=precision, alpha=0.05).integrate)
    check("QMCPy", float(value), ASIAN_VALUE, 1e-4 + 3 * precision)
    return seconds


def asian() -> Iterator[Row]:
    for method in ("sobol", "auto"):
        means = []
        for seed in range(8):
            options = {"set": ASIAN, "replications": SETS << 16, "sampling": method, "seed": seed}
            run = pr.run(kinds_models.asian_option, quiet=True, **options)
            with contextlib.redirect_stderr(io.StringIO()):  # its warnings are to add up each set, as is done here
                sets = run.to_frame().groupby("sobol_set")
            means += list(sets.asian_option.sum() / (1 << 16))
        check("the engine", np.mean(means), ASIAN_VALUE, 2e-3)
        gain = ASIAN_VARIANCE / (1 << 16) / np.var(means, ddof=1)
        yield Row(f"the option, {np.mean(means):.4f}, by `--sampling {method}`: the gain at 2^16 points", "", gain, 200)
    for precision in (1e-3, 2e-4):
        peers = {
            "`scipy.stats.qmc`, by principal components": functools.partial(_over_scipy, precision, by_components=True),
            "QMCPy": functools.partial(_in_qmcpy, precision),
        }
        if precision >= 1e-3:  # at the other it takes minutes
            peers["`scipy.stats.qmc`, step by step"] = functools.partial(_over_scipy, precision, by_components=False)
        seconds = in_turns({"ours": functools.partial(_in_engine, precision)} | peers, 5)
        yield Row(f"the time to ±{precision:g}, with `--sampling auto`", "", seconds["ours"], unit=" s")
        yield from (Row("its speed", name, seconds[name] / seconds["ours"], 1) for name in peers)
