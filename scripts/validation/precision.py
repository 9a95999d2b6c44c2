"""Coverage where `--precision` decides when to stop."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import parallel_regen as pr

from . import Row, Runs, percent, temporary


def _stopped(model: str, settings: dict[str, float], seed: int) -> pr.Results:
    with temporary(pr.run, model, set=settings, precision="5%", seed=seed, workers=1) as run:
        return run.analyze()


def stopping() -> Iterator[Row]:
    yield ["`--precision 5%`", "runs", "covers %", "median count"], True
    for model, settings, runs, truth, target in (
        ("exponential", {}, 1000, 1, 0.93),
        ("mm1", {}, 500, 9, 0.92),
        ("mm1-waits", {"arrival": 0.8}, 300, 4, 0.92),
    ):
        analyses = [_stopped(model, settings, seed) for seed in range(1, runs + 1)]
        covers, count = Runs.of(analyses, truth).covers, np.median([one.to_dict()["replications"] for one in analyses])
        name = ", ".join([f"`{model}`", *(f"{key} {value}" for key, value in settings.items())])
        yield [name, f"{runs:,}", percent(covers), f"{count:,.0f}"], covers.mean() >= target


PARTS = (stopping,)
