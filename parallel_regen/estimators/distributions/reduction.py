"""Reducing any estimand to a function of plain means, over columns that are worked out from the records."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...simulator.estimands import operations as op
from ...simulator.estimands.expression import COMPARISONS, MEAN, Estimand, Step
from ..core import intervals
from ..core.intervals import Number
from ..core.lanes import Lanes, Variable, one_lane
from ..core.remainder import Remainder, remainder
from .observations import Observations, sums_and_counts
from .terms import Quantile, Ratio, Terms, is_pointwise

_KEPT_VALUES = 1 << 23  # worked-out columns of up to this size are held in memory


@dataclass(frozen=True)
class Leaves:
    """The estimates of the terms of an estimand that has a quantile among them."""

    g: Estimand
    values: np.ndarray  # (leaves, 1)
    quantiles: dict[int, Quantile]  # by their places
    errors: Number = 0.0  # the standard error of each, where the size of a jump may depend on them

    @property
    def jump(self) -> bool:
        return any(quantile.at_atom[0] for quantile in self.quantiles.values())

    @property
    def within_atom(self) -> bool:
        """Whether even an interval with no width is credible."""
        return any(quantile.within_atom for quantile in self.quantiles.values())

    def remainder(self, level: float) -> Remainder:
        ladders = {place: quantile.ladder(level) for place, quantile in self.quantiles.items()}
        return remainder(self.g, self.values, ladders, margins=intervals.quantile(level) * self.errors)


@dataclass(frozen=True)
class Reduced:
    """An estimand as a function of plain means. It is exact for means and probabilities, and else of first order."""

    lanes: Lanes
    g: Estimand  # of plain means of those lanes' columns
    quantiles: tuple[Quantile, ...] = ()  # that it rests on
    is_quantile: bool = False  # whether it is just the first of them
    leaves: Leaves | None = None
    terms: tuple[Estimand, ...] = ()  # each term less its offset, as a function of these lanes' columns
    variance_places: tuple[int, ...] = ()  # among the terms

    @property
    def variances(self) -> list[Estimand]:
        return [self.terms[place] for place in self.variance_places]

    def with_errors(self, error_of: Callable[[Estimand], float]) -> Reduced:
        """Where a quantile may jump, the errors of the other terms decide how far that moves the estimand."""
        if not (self.leaves and self.leaves.jump and len(self.terms) > 1 and not self.leaves.g.linear):
            return self
        errors = np.nan_to_num([[error_of(term)] for term in self.terms])
        return dataclasses.replace(self, leaves=dataclasses.replace(self.leaves, errors=errors))


def is_curve(lanes: Lanes, g: Estimand) -> bool:
    return any(lanes.variable(use).axis for use in g.uses)


def is_plain(lanes: Lanes, g: Estimand) -> bool:
    """Whether g is a function of the means of stored columns, and so needs no reducing."""
    return not (g.terms or lanes.gaps or any(lanes.variable(use).count for use in g.uses))


def depends_on_take(g: Estimand) -> bool:
    """Whether its columns are worked out about an estimate, and so serve only the records that gave that."""
    return not all(map(is_pointwise, g.terms))


def value_counts(lanes: Lanes, use: int) -> np.ndarray:
    """At each point of an output that may be missing, how many replications have a value."""
    variable = lanes.variable(use)
    counts = np.zeros(variable.points)
    for start, stop in lanes.spans():
        counts += np.sum(sums_and_counts(lanes, variable, lanes.read(start, stop))[1], axis=0)  # type: ignore[arg-type]
    return counts


def missing_count(lanes: Lanes, use: int) -> int:
    """How many replications have no value of an output, at its worst point if it is a curve.

    What a scenario does not return at all is not missing from it.
    """
    variable = lanes.variable(use)
    if variable.tally or not (lanes.gaps or variable.count) or not lanes.rows:
        return 0
    counts = value_counts(lanes, use)
    return int((lanes.replications - counts)[(counts > 0) | (not variable.optional)].max(initial=0))


def is_absent(lanes: Lanes, g: Estimand) -> bool:
    """Whether it needs a result that this scenario does not return."""
    return any(lanes.variable(use).optional and not value_counts(lanes, use).any() for use in g.uses)


def _together(lanes: Lanes, g: Estimand) -> tuple[int, ...]:
    """The outputs whose means are taken over just those replications that have them all."""

    def may_be_missing(variable: Variable) -> bool:
        return not (variable.tally or variable.axis) and bool(variable.count or lanes.gaps)

    uses = tuple(sorted({use for use, term in g.leaves if term == MEAN and may_be_missing(lanes.variable(use))}))
    if len(uses) < 2:
        return ()
    if lanes.group == 1 or uses in lanes.joint:
        return uses
    if any(missing_count(lanes, use) for use in uses):
        raise InputError(
            f"{g.name} needs the replications that have all of its outputs, and sums of {lanes.group:,} do not tell "
            "which those are. Next time, give the run this --estimand, or --group 1"
        )
    return ()


def _mean(lanes: Lanes, use: int, together: tuple[int, ...]) -> Ratio:
    """The mean of an output, over the replications that have all of `together` if it is one of those."""

    def read(block: np.ndarray, start: int) -> tuple[np.ndarray, np.ndarray | None]:
        sums, counts = sums_and_counts(lanes, lanes.variable(use), block)
        if use not in together:
            return sums, counts
        if together in lanes.joint:
            first = lanes.joint[together]
            return block[:, [first + 1 + together.index(use)]], block[:, [first]]
        each = [sums_and_counts(lanes, lanes.variable(other), block)[1] for other in together]
        present = np.min(np.array(each), axis=0)
        return sums * present, present

    return Ratio(read)


def _event(lanes: Lanes, g: Estimand, place: int) -> Ratio:
    """The share of the replications with both outputs in which their comparison holds."""
    use, term = g.leaves[place]
    assert term.against is not None
    other, mirrored = g.leaves[term.against]
    variables = lanes.variable(use), lanes.variable(other)
    if columns := lanes.events.get((use, term.kind, other)) or lanes.events.get((other, mirrored.kind, use)):
        holds, count = columns
        return Ratio(lambda block, start: (block[:, holds], None if count is None else block[:, count]))
    for variable in variables:
        if variable.tally or variable.axis:
            raise InputError(f"estimand {g.name} compares {variable.name}, which is no single number: return one")
    if lanes.group > 1:
        raise InputError(
            f"{g.name} compares outputs within each replication, and sums of {lanes.group:,} do not tell how they "
            "stood. Next time, give the run this --estimand, or --group 1"
        )

    def read(block: np.ndarray, start: int) -> tuple[np.ndarray, np.ndarray | None]:
        (left, left_count), (right, right_count) = (sums_and_counts(lanes, variable, block) for variable in variables)
        holds = COMPARISONS[term.kind](left, right).astype(float)
        counts = [count for count in (left_count, right_count) if count is not None]
        present = np.min(counts, axis=0) if counts else None
        return holds if present is None else holds * present, present

    return Ratio(read)


class Reducer:
    """Reduces estimands over each lane's records from `skip` up to its entry in `take`.

    A quantile's slope is taken from its interval at `level`.
    """

    def __init__(self, lanes: Lanes, take: np.ndarray, level: float, skip: int = 0) -> None:
        self._lanes = lanes
        self._take = take
        self._level = level
        self._skip = skip
        self._terms: dict[int, Terms] = {}

    def terms_of(self, use: int) -> Terms:
        if use not in self._terms:
            observations = Observations(self._lanes, self._lanes.variable(use), self._take, self._skip)
            self._terms[use] = Terms(observations, self._level)
        return self._terms[use]

    def ratio(self, g: Estimand, place: int) -> Ratio:
        """One of g's terms as a ratio of sums."""
        use, term = g.leaves[place]
        if term.against is not None:
            return _event(self._lanes, g, place)
        return _mean(self._lanes, use, _together(self._lanes, g)) if term == MEAN else self.terms_of(use).ratio(term)

    def ratios(self, g: Estimand) -> list[Ratio]:
        return [self.ratio(g, place) for place in range(len(g.uses))]

    def reduced(self, g: Estimand) -> Reduced:
        lanes = self._lanes
        if is_plain(lanes, g) or not lanes.rows:
            return Reduced(lanes, dataclasses.replace(g, terms=()))
        ratios = self.ratios(g)
        first = lanes.read(0, 1)
        divided = [ratio.read(first, 0)[1] is not None for ratio in ratios]

        def read(start: int, stop: int) -> np.ndarray:
            block = lanes.read(start, stop)
            parts = [part for ratio in ratios for part in ratio.read(block, start) if part is not None]
            return np.column_stack([block[:, 0], *parts, block[:, list(lanes.controls)]])

        term_columns = len(ratios) + sum(divided)
        derived = with_columns(lanes, read, 1 + term_columns + len(lanes.controls))
        derived = dataclasses.replace(derived, controls=tuple(range(1 + term_columns, derived.width)))
        quantiles = tuple(ratio.quantile for ratio in ratios if ratio.quantile)
        is_quantile = len(g.steps) == 1 and g.leaves[0][1].kind == "quantile"
        of_means = _rewritten(g, [float(np.squeeze(ratio.offset)) for ratio in ratios], divided)
        terms = tuple(_rewritten(_term(g, at), [0.0] * len(ratios), divided) for at in range(len(ratios)))
        leaves = self._leaves(g, ratios)
        return Reduced(derived, of_means, quantiles, is_quantile, leaves, terms, tuple(variances_in(g)))

    def _estimate(self, ratio: Ratio) -> np.ndarray:
        lanes = self._lanes
        sums = np.zeros(2)
        for start, stop in lanes.spans():
            lane, place = lanes.places(start, stop)
            above, below = ratio.read(lanes.read(start, stop), start)
            keep = (self._skip <= place) & (place < self._take[lane])
            sums += above[keep].sum(), (lanes.sizes(start, stop) if below is None else below)[keep].sum()
        with np.errstate(all="ignore"):
            return np.reshape(ratio.offset + sums[0] / sums[1], 1)

    def _leaves(self, g: Estimand, ratios: list[Ratio]) -> Leaves | None:
        if not (quantiles := quantiles_in(g, ratios)):
            return None
        values = [quantiles[at].value if at in quantiles else self._estimate(ratio) for at, ratio in enumerate(ratios)]
        return Leaves(g, np.array(values), quantiles)


def variances_in(g: Estimand) -> list[int]:
    """The places of the terms that are variances. Each bounds the effective records, and bends the estimand."""
    return [at for at, (_, term) in enumerate(g.leaves) if term.kind == "var"]


def quantiles_in(g: Estimand, ratios: Sequence[Ratio]) -> dict[int, Quantile]:
    """The terms that are quantiles, by their places. A tail mean only rests on one, and is smooth."""
    pairs = enumerate(zip(g.leaves, ratios, strict=True))
    return {at: ratio.quantile for at, ((_, term), ratio) in pairs if ratio.quantile and term.kind == "quantile"}


def with_columns(lanes: Lanes, read: Callable[[int, int], np.ndarray], width: int) -> Lanes:
    """The same lanes with other rows, each worked out from one of theirs."""

    def in_blocks(start: int, stop: int) -> np.ndarray:  # the rows that they come from may be far wider
        step = lanes.step
        return np.ascontiguousarray(np.concatenate([read(at, min(at + step, stop)) for at in range(start, stop, step)]))

    kept = in_blocks(0, lanes.rows) if lanes.rows * width <= _KEPT_VALUES else None
    return Lanes(
        read=in_blocks if kept is None else lambda start, stop: kept[start:stop],
        width=width,
        counts=lanes.counts,
        completed=lanes.completed,
        budget=lanes.budget,
        group=lanes.group,
        last_size=lanes.last_size,
        clustered=lanes.clustered,
        keys=lanes.keys,
        sobol=lanes.sobol,
        shared_sets=lanes.shared_sets,
    )


def _term(g: Estimand, place: int) -> Estimand:
    return dataclasses.replace(g, steps=(Step(op.OUTPUT, place),))


def _rewritten(g: Estimand, offsets: Sequence[float], divided: Sequence[bool]) -> Estimand:
    """g with each of its terms replaced by offset + numerator / denominator, whose columns follow one another."""
    columns = np.cumsum([0, *(2 if is_divided else 1 for is_divided in divided)]).tolist()
    steps: list[Step] = []
    places: list[int] = []  # where each of g's steps is among the new ones

    def emit(step: Step) -> int:
        steps.append(step)
        return len(steps) - 1

    for operation, left, right, constant in g.steps:
        if operation == op.OUTPUT:
            place = emit(Step(op.OUTPUT, columns[left]))
            if divided[left]:
                place = emit(Step(op.DIVIDE, place, emit(Step(op.OUTPUT, columns[left] + 1))))
            if offsets[left]:
                place = emit(Step(op.ADD, place, emit(Step(op.CONSTANT, constant=offsets[left]))))
        elif operation == op.CONSTANT:
            place = emit(Step(operation, constant=constant))
        else:
            place = emit(Step(operation, places[left], places[right]))
        places.append(place)
    return Estimand(g.name, g.text, tuple(range(columns[-1])), tuple(steps))


def by_unit(reduced: Reduced) -> Reduced:
    """Where only whole lanes are independent: one record for each lane, with its number of rows to divide by."""
    lanes, g = reduced.lanes, reduced.g
    columns = [1 + use for use in g.uses]
    sums = lanes.lane_sums(
        lambda start, stop: np.column_stack([lanes.read(start, stop)[:, columns], lanes.sizes(start, stop)])
    )
    pairs = [part for at in range(len(columns)) for part in (sums[:, at], sums[:, -1])]
    units = dataclasses.replace(one_lane(np.column_stack(pairs)), keys=lanes.keys)
    g, *terms = (_rewritten(part, [0.0] * len(columns), [True] * len(columns)) for part in (g, *reduced.terms))
    return dataclasses.replace(reduced, lanes=units, g=g, terms=tuple(terms))
