"""A user's table as a dataset: its scenarios, lanes and estimands, and what is doubtful about reading it so."""

from __future__ import annotations

import dataclasses
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...estimators.budget.end_times import count_by
from ...estimators.core.lanes import Lanes
from ...notices import Notice
from ...options.analysing import AnalysisOptions, Columns, Hints
from ...simulator.estimands.expression import Estimand, mean_of, parse_all
from ...store.exporting import LEADING
from ...tables.column_roles import Role, roles_of, sample_of
from ...tables.opening import open_table
from ...tables.user_table import Reader, Table
from ..dataset import Dataset, sampling_of
from ..results.result_types import Analysis
from . import dependent_rows, lane_results, stacked, table_layout
from .export_counts import check_counts
from .lane_results import Outputs
from .table_estimands import default_columns
from .table_layout import RowLayout

_SEARCHED_SCENARIOS = 4


@dataclass(frozen=True)
class _Meaning:
    """The options of `Columns`, with each column as its position."""

    by: list[int]
    tau: int | None
    lane: int | None
    series: int | None
    budget: float | None
    gaps: bool
    exported: bool
    has_sets: bool

    @property
    def clustered(self) -> bool:
        return self.lane is not None and self.budget is None and self.series is None and not self.exported


def _meaning(table: Table, given: Columns, options: AnalysisOptions) -> _Meaning:
    named = given.tau, given.lane, given.series
    tau, lane, series = (None if column is None else table.position(column) for column in named)
    by = list(dict.fromkeys(map(table.position, given.by or ())))
    gaps = options.missing == "skip"
    if given.budget and (tau is None or series is not None):
        raise InputError("--budget needs --tau, the column of each record's cost, and does not go with --series")
    if gaps and series is not None:
        raise InputError("--missing skip does not go with --series, since a gap would shift all later rows: fill it")
    for column in set(by) & {tau, lane, series}:
        raise InputError(f"--by and another option both name the column {table.names[column]!r}: give it one meaning")
    exported = table_layout.is_export(table) and lane in (None, 0)
    has_sets = exported and table_layout.has_sets(table)
    if has_sets and (given.budget or series is not None):
        raise InputError(f"the rows of {table.where} are of Sobol' points: leave out --series and --budget")
    return _Meaning(by, tau, lane, series, given.budget.value if given.budget else None, gaps, exported, has_sets)


def _estimands(
    table: Table, texts: dict[str, str] | None, meaning: _Meaning, roles: Sequence[Role]
) -> tuple[list[Estimand], list[Notice]]:
    if texts:
        return parse_all(texts, table.names, "column"), []
    if meaning.series is not None:
        return [mean_of(table.names[meaning.series], meaning.series)], []
    reserved = {at for at in (meaning.tau, meaning.lane, *meaning.by) if at is not None}
    if meaning.exported:  # whose other columns are all outputs, whatever their names
        reserved |= set(range(len(LEADING) + meaning.has_sets))
        roles = [Role()] * len(roles)
    columns, notices = default_columns(table, roles, reserved, meaning.tau, gaps=meaning.gaps)
    return [mean_of(table.names[column], column) for column in columns], notices


def _required(
    table: Table, options: AnalysisOptions, estimands: list[Estimand], meaning: _Meaning, settings: list[str]
) -> list[Estimand]:
    """The further estimands that `--require` names. For those, a column of `--by` is a setting."""
    names = ["" if at in meaning.by else name for at, name in enumerate(table.names)]
    required = {one.estimand: one.estimand for one in options.require or ()}
    further = {name: text for name, text in required.items() if all(g.name != name for g in estimands)}
    return parse_all(further, names, "column", settings=settings)


def _layouts(
    table: Table, scenario_rows: Sequence[np.ndarray | None], meaning: _Meaning, roles: Sequence[Role]
) -> list[RowLayout]:
    if meaning.exported:
        return table_layout.of_export(table, scenario_rows, in_lanes=meaning.lane is not None)
    if meaning.lane is not None:
        return table_layout.in_lanes(table, scenario_rows, meaning.lane, records=meaning.budget is not None)
    in_order = meaning.series is not None or meaning.budget is not None  # then the rows must stay as they are
    runs = [] if in_order else [at for at, role in enumerate(roles) if role.run and at not in meaning.by]
    return table_layout.in_one_lane(table, scenario_rows, runs)


def _reader(table: Table, meaning: _Meaning, columns: list[int]) -> Reader:
    """Rows of τ and these columns."""
    tau = meaning.tau
    plain = table.reader([columns[0] if tau is None else tau, *columns], meaning.gaps)

    def read(start: int, stop: int) -> np.ndarray:
        block = plain(start, stop)
        if tau is None:
            block[:, 0] = 1
        elif not (block[:, 0] >= 0).all():
            row = start + int(np.argmin(block[:, 0] >= 0))
            raise InputError(
                f"{table.where}, {table.places([row])}: the cost {table.names[tau]!r} is negative or missing. "
                "Check --tau"
            )
        return block

    return read


def _lanes(table: Table, layouts: list[RowLayout], meaning: _Meaning, outputs: Outputs) -> Iterator[Lanes]:
    read = outputs.read
    width = 1 + len(outputs.names)
    in_memory = np.empty((0 if layouts[0].rows is None else table.rows, width))
    for start, stop in table.spans() if len(in_memory) else ():
        in_memory[start:stop] = read(start, stop)

    def reordered(rows: np.ndarray) -> Reader:
        return lambda start, stop: in_memory[rows[start:stop]]

    for layout in layouts:
        lanes = Lanes(
            read if layout.rows is None else reordered(layout.rows),
            width,
            layout.counts,
            layout.counts,
            group=layout.group,
            last_size=layout.last_size,
            gaps=meaning.gaps,
            clustered=meaning.clustered,
            keys=layout.keys if meaning.series is None else None,
            sobol=meaning.has_sets,
            shared_sets=meaning.has_sets,
        )
        if meaning.budget is not None:
            completed = count_by(lanes, np.full(len(lanes.counts), meaning.budget))
            lanes = dataclasses.replace(lanes, completed=completed, budget=meaning.budget)
        yield lanes


def _overrun(scenarios: list[Lanes], meaning: _Meaning) -> tuple[str, list[Notice]]:
    """The data allow `finish` only if every lane goes past t."""
    if meaning.budget is None:
        idle = meaning.tau is not None and meaning.series is None
        message = "--tau has no effect without --budget: give t for the budget estimators"
        return "finish", [Notice("no-budget", message)] if idle else []
    spare = np.concatenate([lanes.counts - lanes.completed for lanes in scenarios])
    notices = []
    if unused := int(np.maximum(0, spare - 1).sum()):
        notices.append(Notice("unused-records", f"{unused:,} rows begin after the budget is spent, and were not used"))
    if short := int(np.count_nonzero(spare == 0)):
        message = (
            f"{short:,} of {len(spare):,} lanes end within the budget, so the record in progress at t is "
            "missing and the `finish` estimators are not available. The result is biased if lanes that finished "
            "nothing are left out, or if lanes stopped before t: add each lane's next record"
        )
        notices.append(Notice("biased-rule", message))
    return "first" if short else "finish", notices


def _overridden(roles: list[Role], settled: Mapping[int, Role]) -> list[Role]:
    return [settled.get(at, role) for at, role in enumerate(roles)]


def _dependence(
    table: Table,
    whole: dependent_rows.Rows,
    scenario_rows: Sequence[np.ndarray | None],
    meaning: _Meaning,
    settled: Mapping[int, Role],
) -> list[Notice]:
    """What the options leave unsettled, in the first of a few scenarios that shows any."""
    if meaning.has_sets or (meaning.lane is None and meaning.series is not None):
        return []
    if meaning.lane is None and (sets := table_layout.column_of_sets(table)):
        message = (
            f"rows with the same {sets} are Sobol' points, and are not independent: give --lane {shlex.quote(sets)}"
        )
        return [Notice("dependent-rows", message)]
    if meaning.exported and (meaning.lane is not None or np.ptp(whole.columns[0].values)):
        return []  # in lanes that ran under a budget, the last record is the longest, and yet all are independent
    searched = scenario_rows[:: -(-len(scenario_rows) // _SEARCHED_SCENARIOS)]
    for rows in searched:
        sample = whole
        if rows is not None:
            columns = sample_of(table, rows)
            roles = _overridden(roles_of(table.names, columns), settled)
            sample = dependent_rows.Rows(table.names, columns, roles, whole.outputs, len(searched))
        if meaning.lane is None:
            notice = dependent_rows.dependent_rows(sample)
        else:
            notice = dependent_rows.mixed_scenarios(sample, meaning.lane)
        if notice:
            return [notice]
    return dependent_rows.pooled_settings(whole, meaning.by, meaning.lane)


def _dataset(table: Table, options: AnalysisOptions, given: Columns) -> Dataset:
    meaning = _meaning(table, given, options)
    sample = sample_of(table)
    roles = roles_of(table.names, sample)
    scenarios, scenario_rows = table_layout.scenarios_of(table, meaning.by)
    layouts = _layouts(table, scenario_rows, meaning, roles)
    of_lanes = lane_results.find(table, layouts, {meaning.lane, *meaning.by}) if meaning.clustered else None
    settled = lane_results.roles(table, of_lanes) if of_lanes else {}
    roles = _overridden(roles, settled)
    estimands, skipped = _estimands(table, options.estimand, meaning, roles)
    required = _required(table, options, estimands, meaning, scenarios.numeric)
    estimands += [g for g in required if not g.is_exact]
    columns = sorted({column for g in estimands for column in g.uses})
    of_counts = check_counts(table, estimands, meaning.by) if meaning.exported else []
    outputs = Outputs(
        [table.names[at] for at in columns],
        [dataclasses.replace(g, uses=tuple(map(columns.index, g.uses))) for g in estimands],
        _reader(table, meaning, columns),
    )
    of_weights: list[Notice] = []
    if of_lanes and of_lanes.values.keys() >= set(columns):
        layouts = list(map(lane_results.first_rows, layouts))
    elif of_lanes:
        outputs, of_weights = lane_results.weighted(of_lanes, columns, outputs)
    lanes = list(_lanes(table, layouts, meaning, outputs))
    overrun, of_budget = _overrun(lanes, meaning)
    rows = dependent_rows.Rows(table.names, sample, roles, columns)
    dependence = stacked.pooled(table, rows, meaning.by, meaning.lane)
    dependence = dependence or _dependence(table, rows, scenario_rows, meaning, settled)
    of_lines = [Notice("skipped-lines", note) for note in table.notes]
    facts = Analysis(
        model=table.where,
        complete=True,
        lanes=max(len(layout.counts) for layout in layouts),
        replications=sum(layout.replications for layout in layouts),
        group=layouts[0].group,
        warnings=[*table.assumptions, *of_lines, *skipped, *of_counts, *of_weights, *of_budget, *dependence],
        records=sum(int(layout.counts.sum()) for layout in layouts),
        clock=None if meaning.tau is None else table.names[meaning.tau],
        budget=meaning.budget,
        swept=[table.names[at] for at in meaning.by],
        sampling=sampling_of(max(lanes, key=lambda of_scenario: of_scenario.rows)),
    )
    is_series = meaning.series is not None
    data = Dataset(facts, outputs.names, outputs.estimands, scenarios, lanes.__getitem__, is_series, overrun)
    return dataclasses.replace(data, exact=[g for g in required if g.is_exact], requirements=options.require or ())


def load(source: object, options: AnalysisOptions, columns: Columns, hints: Hints) -> Dataset:
    table = open_table(source, hints, columns.by or (), columns.lane)
    return _dataset(stacked.scalars_only(table), options, columns)
