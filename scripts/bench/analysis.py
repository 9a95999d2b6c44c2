"""The estimators beside their peers, and analysis at a hundred million records."""

from __future__ import annotations

import json
import os
import shutil
import sys
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from resample import jackknife
from scipy import stats

import parallel_regen as pr

from .measure import COMMAND, Row, check, in_turns, process, timed


def _pairs(n: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(1)
    return {"a": rng.exponential(2, n), "b": rng.exponential(1, n)}


def _peak(function: Callable[[], Any]) -> float:
    """Bytes that NumPy allocates, which is where both contenders keep their data."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _bootstrap(method: str, n: int, target: float) -> Iterator[Row]:
    data = _pairs(n)

    def ours() -> Any:
        return pr.analyze(data, estimand="a / b", interval=method, resamples=2000).estimate()

    def theirs() -> Any:
        options = {"paired": True, "n_resamples": 2000, "method": method, "batch": 50}
        return stats.bootstrap(tuple(data.values()), lambda a, b, axis: a.mean(axis) / b.mean(axis), **options)

    # A 2.5% quantile of 2,000 resamples has an error of 0.06 standard errors.
    check(method, ours().high, theirs().confidence_interval.high, 5 * 0.06 * 2**0.5 * ours().se)
    seconds = in_turns({"ours": lambda: timed(ours)[0], "theirs": lambda: timed(theirs)[0]}, 3)
    peer = "`scipy.stats.bootstrap` in batches of 50, on one core to our two"
    yield Row(f"`{method}` bootstrap, n = {n:,}, 2,000 resamples", peer, seconds["theirs"] / seconds["ours"], target)
    yield Row("its peak memory", "the same", _peak(ours) / _peak(theirs), most=0.1)


def estimators() -> Iterator[Row]:
    data = _pairs(20_000)
    rows = np.column_stack(list(data.values()))

    def ours() -> float:
        return pr.analyze(data, estimand="a / b").estimate().se

    def theirs() -> float:
        return float(jackknife.variance(lambda x: x[:, 0].mean() / x[:, 1].mean(), rows)) ** 0.5

    check("the jackknife", ours(), theirs(), 1e-8)
    seconds = in_turns({"ours": lambda: timed(ours)[0], "theirs": lambda: timed(theirs)[0]})
    yield Row("jackknife of a ratio, n = 20,000", "`resample`", seconds["theirs"] / seconds["ours"], 100)
    yield from _bootstrap("percentile", 100_000, 5)
    yield from _bootstrap("bca", 20_000, 10)


def _analyze_seconds(path: Any, truth: float, **options: Any) -> float:
    seconds, results = timed(pr.analyze, path, **options)
    check(f"analyze of {path}", results.estimate().value, truth, 6 * results.estimate().se)
    return seconds


def _read_seconds(run: pr.Run) -> float:
    def read() -> None:
        for path in (run.path / "segments").iterdir():
            with h5py.File(path) as file:
                file["records"][()], file["pieces"][()]

    return timed(read)[0]


def scale() -> Iterator[Row]:
    words = ("run", "mm1", "--clock=customers", "--budget=500", "--lanes=1000000", "--out=million", "--json")
    seconds, megabytes, output = process(*COMMAND, *words)
    best = json.loads(output)["estimates"][0]
    check("a million lanes", best["value"], 9, 6 * best["se"])
    yield Row("a million lanes of budget 500, run and analysed", "", seconds, unit=" s")
    yield Row("its largest process", "", megabytes, most=1000, unit=" MB")
    shutil.rmtree("million")

    run = pr.run("mm1", clock="customers", budget=10**5, lanes=10_000, group=1, quiet=True)
    os.sync()
    times = in_turns({"ours": lambda: _analyze_seconds(run.path, 9), "h5py": lambda: _read_seconds(run)}, 5)
    yield Row("`analyze` of 10^8 records in 10,000 lanes, checksums included", "", times["ours"], unit=" s")
    yield Row("the same", "reading those files with h5py from the page cache", times["ours"] / times["h5py"], most=3)
    yield Row("its memory", "", process(*COMMAND, "analyze", run.path)[1], most=1000, unit=" MB")
    shutil.rmtree(run.path)

    run = pr.run("exponential", replications=1, quiet=True)
    (segment,) = (run.path / "segments").iterdir()
    for copy in range(2000):
        shutil.copy(segment, segment.with_name(f"copy{copy}.h5"))
    yield Row("checking and indexing a small segment", "", timed(pr.analyze, run.path)[0] / 2, unit=" ms")

    for name, size in (("small.npy", 10**7), ("large.npy", 10**8)):
        process(sys.executable, "-c", f"import numpy as np; np.save({name!r}, np.random.default_rng(1).random({size}))")
    for what, options, truth in (
        ("the jackknife", {"estimand": "column1^2"}, 0.25),
        ("the nine variance estimators", {"series": 1}, 0.5),
    ):
        times = in_turns(
            {
                name: lambda name=name, o=options, t=truth: _analyze_seconds(Path(name), t, **o)
                for name in ("small.npy", "large.npy")
            },
            3,
        )
        yield Row(
            f"time of {what} on 10^8 stored values", "10^7 values", times["large.npy"] / times["small.npy"], most=12
        )
        flags = [f"--{key}={value}" for key, value in options.items()]
        yield Row("its memory", "", process(*COMMAND, "analyze", "large.npy", *flags)[1], most=1000, unit=" MB")
