"""How often `--within` ends within δ of the best, and how often the contenders hold the best."""

from __future__ import annotations

import heapq
import math
import runpy
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import parallel_regen as pr
from parallel_regen.estimators.core.lanes import Lanes
from parallel_regen.models.flow_line import throughput
from parallel_regen.options.running import RunOptions
from parallel_regen.rules.selection import Selection
from parallel_regen.store import plan_file
from parallel_regen.store.plan import Plan

from . import Row, percent, share_is, temporary

Draw = Callable[[np.random.Generator, int], np.ndarray]  # so many replications of each scenario: (scenarios, count)
JUST_OVER = 1.001


@pr.model(outputs="x")
def normal(rng: np.random.Generator, number: int = 0, best: int = 0, lead: float = 0.0, work: int = 0) -> float:
    """The scenarios are independent. With `work`, a replication's time grows exponentially with its output."""
    x = float(rng.standard_normal(number + 1)[number]) + (lead if number == best else 0.0)
    for _ in range(int(work * math.exp(x))):
        rng.random()
    return x


def plan_for(scenarios: int, within: float) -> Plan:
    """That of a real run, as it stands before its rule is first asked."""
    options = {"sweep": {"number": range(scenarios)}, "maximize": "x", "within": within, "group": 1, "workers": 1}
    with temporary(pr.run, normal, max_replications=Selection.least, **options) as run:
        plan = plan_file.load(run.path)
    return plan.amended(Selection(plan).extended(RunOptions(max_replications=10**6)))


def in_memory(plan: Plan, draw: Draw, seed: int) -> tuple[int, int]:
    """The rule's winner and its replications, with records that are drawn here in place of stored ones."""
    rng, values = np.random.default_rng(seed), np.empty((len(plan.scenarios), 0))
    while True:
        values = np.hstack([values, draw(rng, plan.replications - values.shape[1])])
        held = values[np.arange(values.shape[1]) < plan.counts[:, None]]
        rows, rule = np.column_stack([np.ones(len(held)), held]), Selection(plan)
        lanes = Lanes(lambda start, stop, rows=rows: rows[start:stop], 2, plan.counts, plan.counts)  # type: ignore[misc]
        plan = plan.amended(rule.next_round(lanes, np.zeros(len(plan.scenarios), bool)))
        if plan.verdict:
            return rule.standing(lanes, plan.level).leader, len(held)


def trailing(scenarios: int, within: float) -> np.ndarray:
    """The last is the best, since ties go to the first."""
    return np.append(np.zeros(scenarios - 1), JUST_OVER * within)


def normals(means: np.ndarray) -> Draw:
    return lambda rng, count: means[:, None] + rng.standard_normal((len(means), count))


def skewed(means: np.ndarray) -> Draw:
    """The best has a long upper tail and the others a long lower one, so short samples flatter the wrong ones."""
    sides = np.where(means == means.max(), 1, -1)[:, None]
    return lambda rng, count: means[:, None] + sides * (rng.exponential(size=(len(means), count)) - 1)


def events(means: np.ndarray) -> Draw:
    """With common random numbers, most pairs do not differ at all."""
    return lambda rng, count: (rng.random(count) < means[:, None]).astype(float)


def _cells(name: str, how: str, found: Iterable[tuple[bool, int]]) -> Row:
    good, replications = np.array(list(found)).T
    return [name, how, f"{len(good):,}", percent(good), f"{replications.mean():,.0f}"], share_is(good, 0.95)


def _real(model: Any, runs: int, is_good: Callable[..., bool], **options: Any) -> Iterator[tuple[bool, int]]:
    for seed in range(1, runs + 1):
        with temporary(pr.run, model, seed=seed, **options) as run:
            found = run.analyze().to_dict()
        yield is_good(**found["selection"]["best"]), found["replications"]


def within_delta() -> Iterator[Row]:
    yield ["scenarios", "records", "runs", "within δ %", "mean replications"], True
    cases = {
        "100 normal, all trail by just over δ = 0.25σ": (normals, trailing(100, 0.25), 0.25),
        "2 normal, one trails by just over δ = 0.25σ": (normals, trailing(2, 0.25), 0.25),
        "20 normal, evenly spread over 2δ": (normals, np.linspace(0, 0.5, 20), 0.25),
        "10 exponential, skewed against the best": (skewed, trailing(10, 0.25), 0.25),
        "10 probabilities near 0.05, δ = 0.01": (events, 0.05 + trailing(10, 0.01), 0.01),
    }
    for name, (law, means, within) in cases.items():
        plan = plan_for(len(means), within)
        found = (in_memory(plan, law(means), seed) for seed in range(400))
        good = ((means[winner] >= means.max() - within, total) for winner, total in found)
        yield _cells(name, "in memory, given to the rule", good)


def within_delta_on_workers() -> Iterator[Row]:
    yield ["scenarios", "records", "runs", "within δ %", "mean replications"], True
    designs = runpy.run_path(str(Path(__file__).parents[2] / "jobs/scenarios.py"))["designs"](20)
    least = throughput(6, 7, 7, 12, 8) - 0.1
    options = {"scenarios": designs, "maximize": "throughput", "within": 0.1}
    found = _real("flow-line", 30, lambda **design: throughput(**design) >= least, **options)
    yield _cells("`flow-line`, 3,249 designs, δ = 0.1", "of real runs", found)
    options = {"sweep": {"number": range(100)}, "set": {"best": 99, "lead": JUST_OVER, "work": 200}, "maximize": "x"}
    found = _real(normal, 200, lambda number, **_: number == 99, within=1, workers=2, group=1, **options)
    yield _cells("100 normal, all trail by just over δ = σ; time grows with output", "of real runs", found)


def contenders() -> Iterator[Row]:
    yield ["normal scenarios", "replications", "runs", "contenders hold the best %", "mean contenders"], True
    for scenarios, lead in ((2, 0.001), (100, 0.001), (100, 1.0)):
        options = {"sweep": {"number": range(scenarios)}, "set": {"best": 1, "lead": lead}, "maximize": "x"}
        found = []
        for seed in range(1, 201):
            with temporary(pr.run, normal, replications=50, seed=seed, workers=1, **options) as run:
                found.append(run.analyze().to_dict()["selection"]["scenarios"])
        holds, size = [1 in one for one in found], np.mean(list(map(len, found)))
        cells = [f"{scenarios}, the best leads by {lead:g}σ", "50", "200", percent(holds), f"{size:.1f}"]
        yield cells, share_is(holds, 0.95)


def _mean_wait(arrivals: np.random.Generator, stays: np.random.Generator, servers: int, stay: float) -> float:
    """Of 200 customers. A stay is drawn when it begins, so the order of all draws depends on the settings."""
    pending, queue, busy, waits = [(arrivals.exponential(1.0), True)], list[float](), 0, list[float]()
    while len(waits) < 200:
        now, is_arrival = heapq.heappop(pending)
        if is_arrival:
            queue.append(now)
            heapq.heappush(pending, (now + arrivals.exponential(1.0), True))
        else:
            busy -= 1
        if queue and busy < servers:
            busy += 1
            waits.append(now - queue.pop(0))
            heapq.heappush(pending, (now + stays.exponential(stay), False))
    return sum(waits) / len(waits)


@pr.model(outputs="wait", compile=False)
def event_list(rng: np.random.Generator, stay: float = 1.6, apart: bool = False) -> float:
    arrivals, stays = rng.spawn(2) if apart else (rng, rng)
    return _mean_wait(arrivals, stays, 2, stay)


def streams() -> Iterator[Row]:
    yield ["M/M/2 by an event list, mean stay 1.7 less 1.6", "difference", "standard error", "if unpaired"], True
    for name, apart in (("one stream", False), ("a stream for each purpose", True)):
        options = {"sweep": {"stay": [1.6, 1.7]}, "set": {"apart": apart}, "replications": 2000, "seed": 1}
        with temporary(pr.run, event_list, **options) as run:
            (found,) = run.analyze().to_dict()["differences"]
        cells = [f"{found[key]:.3f}" for key in ("value", "se", "independent_se")]
        yield [name, *cells], found["se"] < found["independent_se"]


PARTS = (within_delta, within_delta_on_workers, contenders, streams)
