"""A run's stored records in the form that the estimators read."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..estimators.core.lanes import RECORD_BITS, Lanes, Variable
from ..simulator.results.forms import points_of
from .plan import Plan
from .records import Records
from .segment import Batch
from .survey import Survey

SamplesOf = Callable[[int, int, int], Iterator[tuple[np.ndarray, np.ndarray]]]


def _described(lanes: Lanes, plan: Plan, samples: SamplesOf) -> Lanes:
    """The same lanes, with what the plan's layout says of their columns."""
    layout = plan.model.layout
    outputs = plan.model.outputs
    places = plan.model.layout.places
    stored = [channel.name for channel in layout.stored_samples(plan.group)]
    grids = {name: tuple(map(points_of, form.axes)) for name, form in layout.forms.items() if form.is_grid}
    variables = tuple(
        Variable(
            name=name,
            total=places["sum", name],
            count=places.get(("count", name)),
            samples=functools.partial(samples, stored.index(name)) if name in stored else None,
            tally=name in layout.tallies,
            axis=layout.curves.get(name),
            grid=grids.get(name),
            optional=name in layout.optional,
        )
        for name in layout.variables
    )
    controls = [("sum", name) for name in layout.controls]
    controls += [(power, site) for power in ("draws", "squares") for site in layout.sites]
    return dataclasses.replace(
        lanes,
        group=plan.group,
        clock=outputs.index(plan.clock) if plan.clock and not plan.real_clock else None,
        moments={outputs.index(name): places["moment", name].start for name in layout.moments},
        described=variables,
        joint={tuple(map(outputs.index, names)): places["joint", at].start for at, names in enumerate(layout.joint)},
        events={
            (outputs.index(left), symbol, outputs.index(right)): (
                places["event", left, symbol, right],
                places.get(("compared", left, symbol, right)),
            )
            for left, symbol, right in layout.events
        },
        controls=tuple(places[key].start for key in controls),
        squares=len(layout.sites),
        sobol=plan.is_sobol,
        shared_sets=plan.shares_sets,
    )


def _stored(survey: Survey, scenarios: range, keep: np.ndarray | slice, with_cuts: bool) -> Lanes:
    plan = survey.plan
    records = Records(survey, scenarios.start, scenarios.stop)
    rows = slice(scenarios.start, scenarios.stop)
    lanes = Lanes(
        read=records.read,
        width=records.width,
        counts=survey.counts[rows].ravel()[keep],
        completed=survey.completed[rows].ravel()[keep],
        budget=plan.scenarios[scenarios.start].budget,
        last_size=records.last_size if records.last_size < plan.group else None,
        cuts=np.concatenate(list(map(survey.cuts, scenarios)))[keep] if plan.model.layout.cuts and with_cuts else None,
        read_columns=records.read_columns,
    )
    return _described(lanes, plan, records.samples)


def lanes_of(survey: Survey, scenario: int, *, started_only: bool = True) -> Lanes:
    """With `started_only`, lanes that a partial run has not reached are left out, rather than counted as empty."""
    done = survey.done[scenario]
    keep = done | (survey.counts[scenario] > 0) if started_only else np.ones(len(done), bool)
    lanes = _stored(survey, range(scenario, scenario + 1), keep, bool(done[keep].all()) or not started_only)
    is_alone = len(survey.plan.scenarios) == 1 and not lanes.shared_sets
    if survey.all_done or is_alone or not started_only or not lanes.rows:
        return lanes
    # A partial run has gaps, so a record's position tells neither its set nor its pair in another scenario.
    lane, record, _ = Records(survey, scenario).addresses(0, lanes.rows)
    return dataclasses.replace(lanes, keys=lane << RECORD_BITS | record)


def lanes_together(survey: Survey, first: int, stop: int) -> Lanes | None:
    """The lanes of many scenarios, one scenario after another, so that they can be estimated at once.

    None if they cannot be: where work is missing, budgets differ, or a scenario ends in a short record.
    """
    plan = survey.plan
    if not survey.all_done or plan.scenarios.budgets_differ:
        return None
    if (plan.counts[first:stop] % plan.group).any():
        return None
    return _stored(survey, range(first, stop), slice(None), with_cuts=True)


def lane_of_batches(plan: Plan, batches: Sequence[Batch]) -> Lanes:
    """Records that were never stored, such as a pilot's, as one lane with no budget."""
    rows = np.concatenate([batch.records for batch in batches])

    def samples(variable: int, start: int, stop: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        sizes, values = map(np.concatenate, zip(*(batch.samples[variable] for batch in batches), strict=True))
        records = np.repeat(np.arange(len(rows)), sizes)
        wanted = slice(*np.searchsorted(records, [start, stop]))
        yield records[wanted], values[wanted]

    counts = np.array([len(rows)])
    return _described(Lanes(lambda start, stop: rows[start:stop], rows.shape[1], counts, counts), plan, samples)
