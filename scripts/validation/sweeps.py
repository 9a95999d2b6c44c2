"""Coverage of paired differences."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import parallel_regen as pr

from . import Row, percent, share_is, temporary


def pairing() -> Iterator[Row]:
    yield ["`mm1` at arrival 0.81 less 0.80", "covers %", "standard error over the unpaired one"], True
    rules = {
        "200,000 replications": {"replications": 200_000},
        "1,000 lanes of 1,000 customers": {"clock": "customers", "budget": 1000, "lanes": 1000},
    }
    for name, rule in rules.items():
        rows = []
        for seed in range(1, 201):
            with temporary(pr.run, "mm1", sweep={"arrival": [0.8, 0.81]}, seed=seed, workers=1, **rule) as run:
                (found,) = run.analyze().to_dict()["differences"]
            rows.append((found["low"] <= 0.81 / 0.19 - 4 <= found["high"], found["se"] / found["independent_se"]))
        covers, ratios = np.transpose(rows)
        yield [name, percent(covers), f"{ratios.mean():.2f}"], share_is(covers, 0.92) and ratios.mean() <= 0.5


PARTS = (pairing,)
