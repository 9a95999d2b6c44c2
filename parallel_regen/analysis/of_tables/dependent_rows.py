"""Noticing that a table's rows are not the independent replications that they were taken for."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...estimators import dependence
from ...notices import Notice
from ...tables.cell_blocks import Block
from ...tables.column_roles import Role

_LEVEL = 0.006  # of each of the two searches, by group and by order, over all their columns together
_FEWEST_ROWS = 6
_MOST_COLUMNS = 40


@dataclass(frozen=True)
class Rows:
    """A sample of the rows of one scenario."""

    names: list[str]
    columns: list[Block]
    roles: list[Role]
    outputs: Sequence[int]  # the columns whose means are estimated
    searches: int = 1  # how many such samples share the level

    @property
    def tested(self) -> list[int]:
        """The outputs to test: not labels or indices, and of very many an even spread."""
        columns = [at for at in self.outputs if self.roles[at].labels is None and not self.roles[at].index]
        return columns[:: -(-len(columns) // _MOST_COLUMNS) or 1]

    def groupings(self, *, scenario: bool) -> list[int]:
        """The columns of labels that seem to name scenarios, or those that do not."""
        columns = [at for at, role in enumerate(self.roles) if role.labels is not None and role.scenario == scenario]
        return columns[:_MOST_COLUMNS]

    def labels(self, column: int) -> np.ndarray:
        return self.columns[column].labels()

    def option(self, flag: str, column: int) -> str:
        return f"{flag} {shlex.quote(self.names[column])}"


def _chance_between(values: np.ndarray, labels: np.ndarray, lanes: np.ndarray | None) -> float:
    """With lanes, the unit is the mean of a lane's rows in one group."""
    known = np.isfinite(values)
    values, labels = values[known], labels[known]
    if lanes is not None:
        _, first, cells = np.unique(lanes[known] * len(known) + labels, return_index=True, return_inverse=True)
        values, labels = np.bincount(cells, values) / np.bincount(cells), labels[first]
    scores = dependence.scores_of(values) if len(values) >= _FEWEST_ROWS else None
    return dependence.between_groups(scores, labels) if scores else 1.0


def _differing(rows: Rows, groupings: list[int], lanes: np.ndarray | None = None) -> tuple[int, int] | None:
    """The grouping and the output whose groups differ most surely, if any do."""
    tested = rows.tested
    chances = []
    for at in groupings:
        labels = rows.labels(at)
        chances += [(_chance_between(rows.columns[output].values, labels, lanes), at, output) for output in tested]
    tests = rows.searches * len(tested) * len(rows.groupings(scenario=True) + rows.groupings(scenario=False))
    return min(chances)[1:] if chances and min(chances)[0] * tests < _LEVEL else None


def _correlated(rows: Rows) -> int | None:
    """The output that is most surely correlated from row to row, if any is."""
    chances = []
    for output in rows.tested:
        values = rows.columns[output].values[np.isfinite(rows.columns[output].values)]
        if len(values) >= _FEWEST_ROWS and (scores := dependence.scores_of(values)):
            chances.append((dependence.in_order(scores), output))
    return min(chances)[1] if chances and min(chances)[0] * rows.searches * len(chances) < _LEVEL else None


def mixed_scenarios(rows: Rows, lane: int | None) -> Notice | None:
    """A warning if an output differs with a column that seems to name scenarios."""
    groupings = [at for at in rows.groupings(scenario=True) if at != lane]
    if not (differing := _differing(rows, groupings, None if lane is None else rows.labels(lane))):
        return None
    by, output = differing
    message = (
        f"{rows.names[output]} differs with {rows.names[by]}, so the rows seem to mix scenarios, and the result "
        f"describes none of them: give {rows.option('--by', by)} for an estimate of each"
    )
    if lane is None:
        runs = [at for at in rows.groupings(scenario=False) if rows.roles[at].run]
        size = len(rows.labels(by))
        if runs and len(np.unique(rows.labels(by) * size + rows.labels(runs[0]))) < size:
            message += f", with {rows.option('--lane', runs[0])}, since each run has several rows"
        elif not runs:
            message += f". If its values are independent runs of one scenario, give {rows.option('--lane', by)}"
    return Notice("dependent-rows", message)


def pooled_settings(rows: Rows, by: Sequence[int], lane: int | None) -> list[Notice]:
    """A warning of labels that still vary within a scenario, whose rows may be too few for any test."""
    if not by:
        return []

    def groups(columns: Sequence[int]) -> int:
        return np.unique([rows.labels(at) for at in columns], axis=1).shape[1]

    others = [at for at in rows.groupings(scenario=True) if at not in (*by, lane, *rows.outputs)]
    scenarios = groups(by) if others else 0
    pooled = [at for at in others if groups([*by, at]) > scenarios]
    if not pooled:
        return []
    message = (
        f"each scenario pools several values of {', '.join(rows.names[at] for at in pooled)}. If that is a setting, "
        f"the result describes none of them: add {' '.join(rows.option('--by', at) for at in pooled)}"
    )
    return [Notice("dependent-rows", message)]


def dependent_rows(rows: Rows) -> Notice | None:
    """A warning if rows that are each taken for a replication seem not to be independent."""
    if notice := mixed_scenarios(rows, None):
        return notice
    groupings = rows.groupings(scenario=False)
    if differing := _differing(rows, groupings):
        lane, output = differing
        message = (
            f"rows with the same {rows.names[lane]} are alike in {rows.names[output]}, so they are not independent "
            f"and the interval is too narrow. Give {rows.option('--lane', lane)} to take the error from whole runs, "
            f"and add {rows.option('--series', output)} if each is a long run whose steady state is wanted"
        )
        if not rows.roles[lane].run:
            message += f". If they are scenarios, give {rows.option('--by', lane)}"
        return Notice("dependent-rows", message)
    if (correlated := _correlated(rows)) is None:
        return None
    runs = [at for at in groupings if rows.roles[at].run]
    message = (
        f"{rows.names[correlated]} is correlated from row to row, so the interval, which takes the rows for "
        f"independent, is not to be trusted. Give {rows.option('--series', correlated)} if they come from one long "
        f"run, or {rows.option('--lane', runs[0]) if runs else '--lane COLUMN'} if from several. Replications that "
        "were merely sorted need neither"
    )
    return Notice("dependent-rows", message)
