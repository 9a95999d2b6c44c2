"""A run as one CSV file, or as one HDF5 file."""

from __future__ import annotations

import contextlib
import csv
import io
import itertools
import json
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

import numpy as np

from .. import files
from ..errors import InputError
from ..estimators.core.lanes import starts_of_runs
from ..notices import Notice
from ..streams.points.sets import places_of_records
from ..streams.varied.inputs import settings_of
from . import segment
from .plan import Plan
from .records import Records
from .survey import Survey

LEADING = ["lane", "record", "replications", "tau"]
SET = "sobol_set"  # the column after those, where only whole sets of rows are independent


def cell(value: object) -> str:
    """A value for a CSV file. An apostrophe keeps a spreadsheet from taking text for a formula."""
    if not isinstance(value, str):
        return "" if value is None else json.dumps(value)
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r")) else value


def csv_line(values: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\r\n").writerow(map(cell, values))
    return line.getvalue()[:-2] + "\n"


def _cells(column: np.ndarray) -> list[str]:
    """The shortest text that reads back as each number. How one is written never depends on its neighbours."""
    if column.dtype == object:
        texts = {name: csv_line([name])[:-1] if name else "" for name in set(column)}
        return [texts[name] for name in column]
    whole = (column == np.trunc(column)) & (np.abs(column) < 1e15) & ~((column == 0) & np.signbit(column))
    if whole.all():
        return list(map(str, column.astype(np.int64).tolist()))
    return list(map(_number_cell, column.tolist(), whole.tolist()))


def _number_cell(value: float, is_whole: bool) -> str:
    if is_whole:
        return str(int(value))
    return repr(value) if value == value else ""


def check_target(path: Path, run: Path) -> None:
    """Refuse to write over the run's own files."""
    target, source = path.resolve(), run.resolve()
    parts = [source / name for name in ("plan.json", "segments", "amendments", "ledgers")]
    if target == source or any(map(target.is_relative_to, parts)):
        raise InputError(f"{path} is part of {run}, which is being read: write to another place")


@contextlib.contextmanager
def text_output(path: Path) -> Iterator[IO[str]]:
    """A file that appears whole or not at all; `-` is standard output, and a pipe or device is written directly."""
    if str(path) == "-":
        yield sys.stdout
    elif path.exists() and not path.is_file() and not path.is_dir():
        try:
            with path.open("w", encoding="utf-8", newline="") as file:
                yield file
        except OSError as error:
            raise files.write_error(path, error) from None
    else:
        with files.replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
            yield file


def _counted(plan: Plan) -> list[str]:
    """The variables whose sums say nothing without their counts."""
    layout = plan.model.layout
    return [*(name for name in layout.outputs if layout.is_counted(name) and plan.group > 1), *layout.tallies]


def _has_point_counts(plan: Plan) -> bool:
    return plan.group > 1 and plan.model.layout.is_counted(*plan.model.layout.curves)


def header(survey: Survey) -> list[str]:
    plan = survey.plan
    layout = survey.plan.model.layout
    names = [*LEADING, SET]  # which no output may be called
    of_curves = ["curve", "x", "value", *(["value_count"] if _has_point_counts(plan) else [])]
    outputs = [*layout.outputs, *layout.tallies, *(f"{name}_count" for name in _counted(plan))]
    for name, suffix in [
        *((name, "_output") for name in outputs),
        *((name, "_setting") for setting, _ in settings_of(plan.inputs) for name in setting.column_names()),
        *((name, "_curve") for name in (of_curves if layout.curves else [])),
        *((name, "_setting") for name in (*plan.swept, *plan.labels)),
    ]:
        while name in names:
            name += suffix
        names.append(name)
    return names if plan.shares_sets else [name for name in names if name != SET]


def notices_of(plan: Plan) -> Iterator[Notice]:
    """How the rows could be misread."""
    if plan.group > 1:
        yield Notice(
            "rows-are-sums",
            f"each row is the sum of {plan.group:,} replications, so a quantile, a spread or a histogram of the rows "
            "is not that of the replications. Ask for those as estimands, like quantile(x, 0.95), or use --group 1",
        )
    if plan.group > 1 and plan.inputs and not plan.design:
        yield Notice("rows-are-sums", "a varied setting is the mean over a row's replications, or empty if it is text")
    if plan.design:
        yield Notice(
            "dependent-rows",
            "rows with the same lane and record share their varied settings or their random numbers, and are not "
            "independent. Those of part 0 alone are an ordinary run",
        )
    if plan.shares_sets:
        yield Notice(
            "dependent-rows",
            f"the rows are of Sobol' points, and are not independent. For an error or a test, first add up those with "
            f"the same {SET}. `analyze` does so",
        )


def _sums(plan: Plan, block: np.ndarray, name: str) -> np.ndarray:
    """(records, points), with NaN where there was nothing to add up."""
    places = plan.model.layout.places
    sums = block[:, places["sum", name]]
    return np.where(block[:, places["count", name]] > 0, sums, np.nan) if ("count", name) in places else sums


def _drawn_for(plan: Plan, scenario: int, lanes: np.ndarray, records: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The mean of the inputs' numbers in each of these records: (columns, records). They are drawn again."""
    source = plan.input_source(scenario)
    each = plan.group // plan.inputs_shared_by
    counts = np.minimum(sizes, each).astype(np.int64)
    sums = np.zeros((source.width, len(records)))
    begins = np.flatnonzero((np.diff(lanes, prepend=-1) != 0) | (np.diff(records, prepend=-2) != 1))
    for begin, end in itertools.pairwise([*begins.tolist(), len(records)]):
        first, done = int(records[begin]) * each, 0
        for numbers in source.between(int(lanes[begin]), first, first + int(counts[begin:end].sum())):
            rows = begin + (done + np.arange(numbers.shape[1])) // each
            starts = starts_of_runs(rows)
            sums[:, rows[starts]] += np.add.reduceat(numbers, starts, axis=1)
            done += numbers.shape[1]
    return sums / counts


def _varied(plan: Plan, scenario: int, addresses: list[np.ndarray]) -> Iterator[np.ndarray]:
    numbers = _drawn_for(plan, scenario, *addresses)
    for setting, columns in settings_of(plan.inputs):
        if setting.choices is None:
            yield from numbers[columns]
        else:
            texts = np.array(
                [choice if isinstance(choice, str) else cell(choice) for choice in setting.choices], object
            )
            is_single = plan.group == plan.inputs_shared_by
            yield texts[numbers[columns.start].astype(int)] if is_single else np.full(numbers.shape[1], None, object)


def _with_curves(
    plan: Plan, block: np.ndarray, leading: list[np.ndarray], values: list[np.ndarray]
) -> list[np.ndarray]:
    """Each record's own row is followed by one for each point of each curve, so that no number stands twice."""
    layout = plan.model.layout
    rows_a_record = 1 + sum(map(len, layout.curves.values()))

    def rows(first: np.ndarray | None, others: list[np.ndarray]) -> np.ndarray:
        is_text = first is not None and first.dtype == object
        table = np.full((len(block), rows_a_record), None if is_text else np.nan)
        table[:, 0] = np.nan if first is None else first
        if others:
            table[:, 1:] = np.concatenate(others, axis=-1)
        return table.ravel()

    def counts(name: str) -> np.ndarray:
        if layout.is_counted(name):
            return block[:, layout.places["count", name]]
        return np.repeat(leading[LEADING.index("replications")][:, None], len(layout.curves[name]), axis=1)

    names = np.array([None, *(name for name, axis in layout.curves.items() for _ in axis)], object)
    of_curves = [np.tile(names, len(block)), rows(None, list(map(np.array, layout.curves.values())))]
    of_curves.append(rows(None, [_sums(plan, block, name) for name in layout.curves]))
    if _has_point_counts(plan):
        of_curves.append(rows(None, list(map(counts, layout.curves))))
    repeated = [np.repeat(column, rows_a_record) for column in leading]
    return [*repeated, *(rows(column, []) for column in values), *of_curves]


def blocks(survey: Survey) -> Iterator[tuple[list[np.ndarray], list[object]]]:
    """The columns of `header`, some rows at a time: those that vary, then the scenario's own values."""
    plan = survey.plan
    layout = plan.model.layout
    for number, scenario in enumerate(plan.scenarios):
        attributes = {"budget": scenario.span or scenario.budget, "role": scenario.role, "scenario": scenario.name}
        attributes["part"] = scenario.part
        labels = [*(scenario.settings[name] for name in plan.swept), *(attributes[name] for name in plan.labels)]
        records = Records(survey, number)
        for start, stop in records.spans(1 << 17):
            block = records.read(start, stop)
            leading = list(records.addresses(start, stop))
            values = [block[:, 0], *(_sums(plan, block, name)[:, 0] for name in (*layout.outputs, *layout.tallies))]
            values += [block[:, layout.places["count", name].start] for name in _counted(plan)]
            values += _varied(plan, number, leading) if plan.inputs else ()
            columns = _with_curves(plan, block, leading, values) if layout.curves else [*leading, *values]
            if plan.shares_sets:
                columns.insert(len(LEADING), places_of_records(columns[LEADING.index("record")])[0])
            yield columns, labels


def _write_csv(survey: Survey, path: Path) -> None:
    with text_output(path) as file:
        file.write(csv_line(header(survey)))
        for columns, labels in blocks(survey):
            ending = f",{csv_line(labels)}" if labels else "\n"
            file.write(ending.join(map(",".join, zip(*map(_cells, columns), strict=True))) + ending)


def export(survey: Survey, path: Path) -> None:
    check_target(path, survey.folder.path)
    files.retrying(lambda: _write_csv(survey, path))


def merge(survey: Survey, path: Path) -> None:
    """Copy the records, in order, into one segment that carries the plan."""
    check_target(path, survey.folder.path)
    files.retrying(lambda: _write_merged(survey, path))


def _write_merged(survey: Survey, path: Path) -> None:
    plan = survey.plan
    records = Records(survey, 0, len(survey.plan.scenarios))
    pieces = survey.pieces[list(segment.PIECE.names or ())].astype(segment.PIECE)
    samples = [
        (records.sample_sizes(number), (rows for _, rows in records.samples(number, 0, records.rows)))
        for number in range(len(plan.model.layout.stored_samples(plan.group)))
    ]
    contents = segment.Contents(pieces, survey.piece_cuts, (records.read(*span) for span in records.spans()), samples)
    segment.write(path, plan, contents, time.time(), survey.workers(), survey.notes)
