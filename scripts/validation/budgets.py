"""Coverage under a budget, from studies of the built-in models."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import numpy as np

import parallel_regen as pr
from parallel_regen.analysis.study import cell_outcomes
from parallel_regen.estimators.budget.combining import Outcome
from parallel_regen.estimators.core import intervals
from parallel_regen.simulator.estimands.expression import parse_all
from parallel_regen.simulator.loading import load
from parallel_regen.store.folder import RunFolder
from parallel_regen.store.survey import Survey

from . import SHARES, Row, Runs, percent, share_is, temporary

OURS, SYMMETRIC, NAIVE = "pooled/finish", "pooled/finish, symmetric", "pooled/completed"
QUEUE_LANES = (1, 4, 16, 64, 256, 1024)
# In one study, over all its repetitions. These bound its memory and its space on disk.
_MOST_TIME, _MOST_LANES = 2.05e8, 1 << 21


def _runs(outcomes: Sequence[Outcome], method: str, truth: float, level: float) -> Runs:
    value, se, degrees, skew, effective = np.concatenate(
        [[one.value, one.se, one.degrees, one.skew, one.effective] for one in outcomes], axis=1
    )
    low, high = intervals.limits(method, value, se, degrees, level, skew)
    warns = ~(se > 0) | (intervals.shortfall(degrees, skew, effective) > 1)
    return Runs(value, high - low, (low <= truth) & (truth <= high), warns)


@functools.cache
def studied(
    model: str, clock: str, lanes: tuple[int, ...], budget: float, runs: int, truth: float, level: float = 0.95
) -> dict[int, dict[str, Runs]]:
    """For each number of lanes, how the recommended estimate fares, and how averaging what finished does."""
    found: dict[int, list[dict[str, Outcome]]] = {width: [] for width in lanes}
    step = max(2, int(min(_MOST_TIME / budget, _MOST_LANES) / max(lanes)))
    for seed, done in enumerate(range(0, runs, step), 1):
        size = {"lanes": list(lanes), "budgets": budget, "repetitions": min(step, runs - done)}
        with temporary(pr.study, model, clock=clock, seed=seed, workers=1, **size) as run:
            survey = Survey(RunFolder(run.path))
            estimands = parse_all(survey.plan.model.estimands, survey.plan.model.outputs)
            for width in lanes:
                found[width] += cell_outcomes(survey, 0, estimands, width, intervals.DEFAULT)
    kinds = {OURS: (OURS, intervals.DEFAULT), SYMMETRIC: (OURS, "jackknife"), NAIVE: (NAIVE, intervals.DEFAULT)}
    return {
        width: {
            kind: _runs([one[name] for one in parts], method, truth, level) for kind, (name, method) in kinds.items()
        }
        for width, parts in found.items()
    }


def queue_runs() -> dict[int, dict[str, Runs]]:
    """`mm1` with 2,000 customers a lane. The README's figure shows these."""
    return studied("mm1", "customers", QUEUE_LANES, 2000, 1000, 9)


def lanes() -> Iterator[Row]:
    yield ["lanes P", "runs", "`pooled/finish` covers %", "`pooled/completed` covers %"], True
    for width, runs in ((64, 4000), (1024, 2000), (16384, 1000)):
        found = studied("exponential", "x", (width,), 2, runs, 1)[width]
        ours = found[OURS].covers
        yield [f"{width:,}", f"{runs:,}", percent(ours), percent(found[NAIVE].covers)], share_is(ours, 0.93, 0.97)


def queue() -> Iterator[Row]:
    yield ["lanes × customers", *SHARES, "`jackknife` covers %", "median width over `jackknife`'s"], True
    rows = {"16 × 500": studied("mm1", "customers", (16,), 500, 1000, 9)[16]}
    rows |= {f"{width:,} × 2,000": found for width, found in queue_runs().items()}
    for name, found in rows.items():
        ours, symmetric = found[OURS], found[SYMMETRIC]
        cells = [name, *ours.cells, percent(symmetric.covers), f"{np.nanmedian(ours.widths / symmetric.widths):.2f}"]
        quiet = share_is(ours.warns, most=0.25) or not name.startswith(("256", "1,024"))
        yield cells, share_is(ours.covers, 0.93, 0.98) and quiet


def few_cycles() -> Iterator[Row]:
    yield ["one lane of", *SHARES, "`jackknife` covers %"], True
    settings = {"mm1k": (64, 256, 1024), "me2k": (64, 256, 1024), "tandem": (8, 16, 32), "inventory": (2, 4, 8)}
    for model, multiples in settings.items():
        chain = load(model).chain()
        for multiple in multiples:
            found = studied(model, "time", (1,), multiple * chain.mean_cycle, 5000, chain.mean, 0.9)[1]
            cells = [f"`{model}`, t = {multiple} Eτ", *found[OURS].cells, percent(found[SYMMETRIC].covers)]
            yield cells, share_is(found[OURS].silent, most=0.12)


PARTS = (lanes, queue, few_cycles)
