"""One-sided limits from the first records of scenarios, which hold together at every count that a rule may look at."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...simulator.estimands.expression import Estimand
from .. import controls, fitting
from ..core import curvature, intervals
from ..core.calculus import jets
from ..core.intervals import Spread
from ..core.lanes import BLOCK_VALUES, Lanes
from ..core.point_sets import unseen_margin
from ..core.remainder import Remainder
from ..fitting import Fit, Method
from .paired import Side

GROWTH = 2  # from one count to the next
_EARLY_COUNTS = 6  # half of the error is spent on this many counts, and the rest on all later ones
_LEAST_FOR_CONTROLS = 30  # records; without controls, many scenarios are fitted at once
_MOST_SHARES = BLOCK_VALUES // 2  # of a scenario in memory; more records than this are added up in batches
_UNSEEN_STEP = 100  # in units of δ: how large a first deviation is allowed for where there has been none
HOPELESS = 10_000  # records, after which a scenario that still has no estimate is given up


@dataclass(frozen=True)
class Goal:
    """To find a scenario whose g is `within` δ of the best, with the probability `level`."""

    g: Estimand
    maximize: bool
    within: float
    level: float
    first: int  # the records at the first count
    settings: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)  # that g uses, in each scenario
    least_unseen: float = 0.0

    @cached_property
    def unseen_size(self) -> float:
        largest = {name: np.abs(column).max() for name, column in self.settings.items()}
        return max(self.least_unseen, unseen_size(self.g.at(largest), self.within))

    def towards(self, maximize: bool) -> Goal:
        return dataclasses.replace(self, maximize=maximize)


class _Sample(NamedTuple):
    """Some scenarios at one count."""

    scenarios: np.ndarray
    merit: np.ndarray
    degrees: float
    replications: int
    shares: np.ndarray  # (scenarios, records): each record's share of the first-order error in the merit
    plain: np.ndarray | None  # the same without controls, if it uses any
    by_record: np.ndarray | None  # the plain shares of single records, if the others are of sets of points
    bends: np.ndarray
    remainder: Remainder | None  # if it rests on a quantile


def error_share(records: int, first: int) -> float:
    """The share of the error that this count may spend. Over first, 2·first, 4·first, ... the shares add up to 1."""
    place = max(0, math.ceil(math.log(records / first, GROWTH) - 1e-9))
    return _EARLY_COUNTS / ((_EARLY_COUNTS + place) * (_EARLY_COUNTS + place + 1))


def unseen_size(g: Estimand, within: float) -> float:
    """How far a record is taken to lie from the others, where none has yet: at least as far as 1 in each output."""
    slopes = jets(g, np.ones((len(g.uses), 1)))[-1].gradient if g.linear else 0.0
    return max(1, float(np.abs(np.nan_to_num(slopes)).sum()), _UNSEEN_STEP * within)


def _spread(shares: np.ndarray, degrees: float) -> Spread:
    """The first-order error that each row of shares adds up to."""
    se = np.sqrt(np.einsum("ij,ij->i", shares, shares))
    z = shares / se[:, None]
    squares = z * z
    skew, fourths = np.einsum("ij,ij->i", squares, z), np.einsum("ij,ij->i", squares, squares)
    return Spread(se, np.asarray(degrees), skew, 1 / fourths)


def _zero_like(sample: _Sample) -> _Sample:
    """A rival whose merit is known to be 0."""
    zeros = np.zeros((1, sample.shares.shape[1]))
    return sample._replace(
        merit=np.zeros(1),
        shares=zeros,
        plain=None,
        by_record=None if sample.by_record is None else np.zeros((1, sample.by_record.shape[1])),
        bends=np.zeros((1, 1)),
        remainder=sample.remainder and Remainder(np.zeros((1, 1)), np.zeros(1), np.zeros(1)),
    )


def _lower_limits(rival: _Sample, sample: _Sample, error: float, goal: Goal) -> np.ndarray:
    """Lower limits for the rival's lead over each scenario, each wrong with the probability `error`; NaN if unknown."""
    gap = rival.merit - sample.merit
    level = 1 - 2 * error
    degrees = min(rival.degrees, sample.degrees)
    spread = plain = _spread(rival.shares - sample.shares, degrees)
    rival_plain = rival.shares if rival.plain is None else rival.plain
    sample_plain = sample.shares if sample.plain is None else sample.plain
    if rival.plain is not None or sample.plain is not None:
        plain = _spread(rival_plain - sample_plain, degrees)
        records = sample_plain.shape[1]
        spread = controls.of_difference(spread, plain, records, sample.replications / records)
    effective = np.minimum(spread.effective, plain.effective)
    seen = sample.degrees + 1
    low = intervals.outer(gap, spread.se, degrees, level, np.nan_to_num(spread.skew))[0]
    if rival.by_record is not None and sample.by_record is not None:  # a few sets cannot show how rare an event is
        rival_plain, sample_plain = rival.by_record, sample.by_record
        at_random = _spread(rival_plain - sample_plain, degrees)
        effective, seen = at_random.effective, sample_plain.shape[1]
        low = np.minimum(low, gap - unseen_margin(at_random.se, sample.replications, error, goal.g))
    if rival.remainder and sample.remainder:
        low = np.where(np.isnan(low), np.nan, (rival.remainder - sample.remainder).limits(gap, low, gap)[0])
    low -= curvature.margin(curvature.size_between(sample.bends, rival.bends), spread.se, degrees, level)
    # While a few records carry the differences' spread, or there is none, it says little. An event that has not yet
    # been seen may have a probability of up to -log(error) / n, and it is taken to span the range seen in either.
    step = np.maximum(np.ptp(sample_plain, axis=1), np.ptp(rival_plain))
    step = np.where(step == 0, goal.unseen_size / seen, step)
    return np.where(effective >= intervals.AMPLE_EFFECTIVE, low, np.minimum(low, gap + math.log(error) * step))


class Look:
    """A look at the first `records` of any of the scenarios, each of which is one of `lanes`.

    Each limit is wrong with the probability `error`, when that is added up over all the counts.
    """

    def __init__(self, lanes: Lanes, goal: Goal, records: int, error: float) -> None:
        self._goal = goal
        self._records = records
        self._sign = 1 if goal.maximize else -1
        self._lanes = lanes if records >= _LEAST_FOR_CONTROLS else dataclasses.replace(lanes, controls=())
        self._error = error * error_share(records, goal.first)
        self._method = Method(1 - 2 * self._error)

    def _neighbours(self, scenarios: np.ndarray) -> list[np.ndarray]:
        """Runs of scenarios whose first records lie end to end."""
        apart = (np.diff(scenarios) != 1) | (self._lanes.counts[scenarios[:-1]] != self._records)
        return np.split(scenarios, np.flatnonzero(apart) + 1)

    def _gathered(self, scenarios: np.ndarray) -> Lanes:
        """The first records of these scenarios, as a lane each."""
        lanes = self._lanes
        counts = np.full(len(scenarios), self._records)
        runs = self._neighbours(scenarios)
        part = dataclasses.replace(lanes.part(scenarios[0], scenarios[-1] + 1), counts=counts, completed=counts)
        if len(runs) == 1:
            return part
        spans = ((int(lanes.starts[run[0]]), len(run) * self._records) for run in runs)
        rows = np.concatenate([lanes.read(start, start + size) for start, size in spans])
        return dataclasses.replace(part, read=lambda start, stop: rows[start:stop], read_columns=None)

    def _chunks(self, scenarios: np.ndarray) -> Iterator[np.ndarray]:
        """The scenarios, in parts that can be fitted at once."""
        lanes, g = self._lanes, self._goal.g
        size = max(1, lanes.step // self._records) if fitting.fit_together(lanes, [g]) else 1
        sampled = bool(g.terms) and any(lanes.variable(use).samples for use in g.uses)  # which cannot be gathered
        for run in self._neighbours(scenarios) if sampled else [scenarios]:
            yield from (run[at : at + size] for at in range(0, len(run), size))

    @staticmethod
    def _influences(fit: Fit, lanes: Lanes) -> np.ndarray:
        """A row for each scenario. Of very many records, neighbours are added up."""
        records = int(lanes.counts[0])
        batch = -(-records // _MOST_SHARES)
        assert fit.best.summary
        side = Side(lanes, fit.reduced.g, fit.best.summary, 1)
        if batch == 1:
            scenarios = np.repeat(np.arange(len(lanes.counts)), records)
            parts = [side.influences(start, stop, scenarios[start:stop]) for start, stop in lanes.spans()]
            return np.concatenate(parts).reshape(-1, records)
        size = -(-records // batch)
        sums = sum(np.bincount(np.arange(*span) // batch, side.influences(*span), size) for span in lanes.spans())
        return np.reshape(sums, (1, size))

    def _shares(self, fit: Fit) -> np.ndarray:
        """The influences on the merit, scaled to the standard error, which is larger for a ratio or with controls."""
        shares = self._influences(fit, fit.reduced.lanes.units)
        se = fit.best.first_order_se if fit.beyond >= fitting.LEAST_BEYOND else np.full(1, np.nan)
        norms = np.sqrt(np.einsum("ij,ij->i", shares, shares))
        return np.asarray(shares * self._sign * np.where(se == 0, 0, se / norms)[:, None])

    def samples(self, scenarios: np.ndarray) -> Iterator[_Sample]:
        for chunk in self._chunks(scenarios):
            g = self._goal.g.at({name: column[chunk[0]] for name, column in self._goal.settings.items()})
            (fit,) = fitting.pooled_only(self._gathered(chunk), [g], self._method, len(chunk))
            remainder = fit.reduced.leaves.remainder(self._method.level) if fit.reduced.leaves else None
            yield _Sample(
                scenarios=chunk,
                merit=self._sign * fit.best.value,
                degrees=float(fit.best.degrees.min()),
                replications=self._records * self._lanes.group,
                shares=self._shares(fit),
                plain=self._shares(fit.plain) if fit.controls else None,
                by_record=self._influences(fit.plain, fit.plain.reduced.lanes) if self._lanes.shared_sets else None,
                bends=fit.bends,
                remainder=-remainder if remainder and self._sign < 0 else remainder,
            )

    def merits(self, scenarios: np.ndarray) -> np.ndarray:
        return np.concatenate([np.empty(0), *(sample.merit for sample in self.samples(scenarios))])

    def limits(self, rivals: np.ndarray, scenarios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scenarios' merits, and for each the highest of the lower limits of a rival's lead."""
        others = [next(self.samples(rivals[at : at + 1])) for at in range(len(rivals))]
        merits, limits = [], []
        for sample in self.samples(scenarios):
            leads = [_lower_limits(rival, sample, self._error, self._goal) for rival in others]
            merits.append(sample.merit)
            limits.append(np.fmax.reduce(leads))
        return np.concatenate(merits), np.concatenate(limits)

    def least_range(self, scenarios: np.ndarray) -> float:
        """Of the records of any of these scenarios that shows a spread; otherwise infinity."""
        shares = (sample.shares if sample.by_record is None else sample.by_record for sample in self.samples(scenarios))
        ranges = np.concatenate([np.ptp(rows, axis=1) * rows.shape[1] for rows in shares])
        return float(ranges[ranges > 0].min(initial=np.inf))

    def upper_limits(self, scenarios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scenarios' merits, and an upper limit for each."""
        merits, limits = [], []
        for sample in self.samples(scenarios):
            merits.append(sample.merit)
            limits.append(-_lower_limits(_zero_like(sample), sample, self._error, self._goal))
        return np.concatenate(merits), np.concatenate(limits)
