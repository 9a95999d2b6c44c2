"""Coverage with `--controls` on a queue, under a budget."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import parallel_regen as pr

from . import Row, percent, share_is, temporary


def with_a_budget() -> Iterator[Row]:
    yield ["`mm1`, 2,000 customers a lane", "runs", "covers %", "without controls %", "gain"], True
    for lanes, runs in ((16, 1000), (64, 1000), (256, 1000), (1024, 500), (4096, 300)):
        options = {"clock": "customers", "budgets": 2000, "lanes": lanes, "repetitions": runs, "seed": 1}
        with temporary(pr.study, "mm1", controls=True, **options) as run:
            table = run.analyze().to_frame().set_index("estimator")
        best, plain = table.loc["pooled/finish+controls"], table.loc["pooled/finish"]
        cells = [percent(best.inside), percent(plain.inside), f"{(plain.rmse / best.rmse) ** 2:.3g}"]
        yield (
            [f"{lanes:,} lanes", f"{runs:,}", *cells],
            share_is(np.arange(runs) < round(best.inside * runs), 0.93, 0.98),
        )


PARTS = (with_a_budget,)
