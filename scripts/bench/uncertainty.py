"""What `--vary` costs, and `--sensitivity` beside SALib."""

from __future__ import annotations

import functools
import itertools
import json
import math
import shutil
from collections.abc import Callable, Iterator

import numpy as np

import parallel_regen as pr
from validation.sensitivity import ANGLE, ishigami, of_ishigami

from .measure import COMMAND, Row, check, in_turns, process, timed

SETTINGS = 20
LAWS = {"normal(1, 0.1)": 1.0, "gamma(4, 0.25)": 1.0, "beta(2, 2)": 0.5, "choice([0.5, 1.5])": 1.0}  # with their means
ONES = np.ones(SETTINGS)
EXACT = of_ishigami()
TRUTHS = np.append(EXACT.first[:3], EXACT.total[:3])
_ERRORS, _RUNS = (0.001, 0.0001), 8
Indices = Callable[[int, int, float], np.ndarray]  # from blocks, a seed and the noise: the first-order, then the total


@pr.model(outputs="y")
def average(rng: np.random.Generator, x: np.ndarray = ONES) -> float:
    return x.mean() + 0.1 * rng.standard_normal()


def _seconds(law: str | None, count: int) -> float:
    vary = {f"x.{place}": law for place in range(SETTINGS)} if law else None
    seconds, run = timed(pr.run, average, vary=vary, replications=count, workers=1, quiet=True)
    estimate = run.analyze().estimate()
    check(f"the mean with {law}", estimate.value, LAWS.get(law or "", 1.0), 6 * estimate.se)
    shutil.rmtree(run.path)
    return seconds


def vary(count: int = 4_000_000) -> Iterator[Row]:
    seconds = in_turns({str(law): lambda law=law: _seconds(law, count) for law in (None, *LAWS)}, 3)  # type: ignore[misc]
    for law in LAWS:
        added = 1e9 * (seconds[law] - seconds["None"]) / count / SETTINGS
        yield Row(
            f"{SETTINGS} settings from `{law}`, for each",
            "a compiled model without `--vary`",
            added,
            most=50,
            unit=" ns",
        )
    flags = [f"--vary=x.{place}=normal(1, 0.1)" for place in range(SETTINGS)]
    words = ("run", "bench.uncertainty:average", *flags, "--sensitivity", "--replications=1e7", "--workers=2", "--json")
    _, megabytes, output = process(*COMMAND, *words)
    check("the first of twenty like indices", json.loads(output)["sensitivity"][0]["total"], 1 / SETTINGS, 0.005)
    yield Row(
        f"`--sensitivity` to {SETTINGS} settings in 10^7 calls", "its largest process", megabytes, most=500, unit=" MB"
    )


def _ours(blocks: int, seed: int, noise: float) -> np.ndarray:
    options = {"vary": dict.fromkeys(("x1", "x2", "x3"), ANGLE), "set": {"noise": noise}, "sampling": "sobol"}
    run = pr.run(ishigami, sensitivity=True, replications=10 * blocks, seed=seed, workers=1, quiet=True, **options)
    rows = run.analyze().to_dict()["sensitivity"]
    shutil.rmtree(run.path)
    return np.array([row[kind] for kind in ("first", "total") for row in rows])


def _salibs(blocks: int, seed: int, noise: float, **options: int) -> np.ndarray:
    """With its intervals, as by default, and without the second-order indices. The function is vectorised."""
    from SALib.analyze import sobol as analyser
    from SALib.sample import sobol as sampler

    problem = {"num_vars": 3, "names": ["x1", "x2", "x3"], "bounds": [[-math.pi, math.pi]] * 3}
    x1, x2, x3 = sampler.sample(problem, blocks, calc_second_order=False, seed=seed).T
    y = np.sin(x1) + 7 * np.sin(x2) ** 2 + 0.1 * x3**4 * np.sin(x1)
    if noise:
        y += noise * (2 + x3) * np.random.default_rng(seed).standard_normal(len(y))
    found = analyser.analyze(problem, y, calc_second_order=False, seed=seed, **options)
    return np.append(found["S1"], found["ST"])


def _blocks_for(indices: Indices, error: float) -> int:
    """The fewest, as a power of two, at which the worst index has this root mean square error."""
    sizes = (1 << bits for bits in itertools.count(10))
    return next(
        blocks
        for blocks in sizes
        if np.sqrt(
            np.mean([np.square(indices(blocks, seed, 0) - TRUTHS) for seed in range(1, 1 + _RUNS)], axis=0)
        ).max()
        <= error
    )


def _race(error: float) -> Row:
    ours = _blocks_for(_ours, error)
    theirs = _blocks_for(functools.partial(_salibs, num_resamples=2), error)  # which its estimates do not depend on
    seconds = in_turns(
        {"ours": lambda: timed(_ours, ours, 1, 0)[0], "SALib": lambda: timed(_salibs, theirs, 1, 0)[0]}, 5
    )
    work = f"without noise, to an error of {error:g}: {ours:,} blocks in {np.median(seconds['ours']):.2g} s"
    return Row(work, f"SALib's time, with {theirs:,}", seconds["SALib"] / seconds["ours"], least=1)


def salib() -> Iterator[Row]:
    for who, indices in (("ours", _ours), ("SALib's", _salibs)):
        for name, total, truth in zip(("x1", "x2", "x3"), indices(1 << 15, 1, 1)[3:], TRUTHS[3:], strict=True):
            yield Row(
                f"Ishigami's function with noise: {who} total index of {name}", f"the exact {truth:.3f}", total, unit=""
            )
    yield from map(_race, _ERRORS)
