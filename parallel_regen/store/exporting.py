"""A run as one CSV file, or as one HDF5 file."""

from __future__ import annotations

import contextlib
import csv
import io
import json
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

import numpy as np

from .. import files
from ..errors import InputError
from . import segment
from .records import Records
from .survey import Survey

LEADING = ["lane", "record", "replications", "tau"]


def cell(value: object) -> str:
    """A value for a CSV file. An apostrophe keeps a spreadsheet from taking text for a formula."""
    if not isinstance(value, str):
        return "" if value is None else json.dumps(value)
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r")) else value


def csv_line(values: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\r\n").writerow(map(cell, values))
    return line.getvalue()[:-2] + "\n"


def _numbers(column: np.ndarray) -> list[str]:
    """The shortest text that reads back as each number. How one is written never depends on its neighbours."""
    whole = (column == np.trunc(column)) & (np.abs(column) < 1e15) & ~((column == 0) & np.signbit(column))
    if whole.all():
        return list(map(str, column.astype(np.int64).tolist()))
    return [
        str(int(value)) if is_whole else repr(value)
        for value, is_whole in zip(column.tolist(), whole.tolist(), strict=True)
    ]


def check_target(path: Path, run: Path) -> None:
    """Refuse to write over the run's own files."""
    target, source = path.resolve(), run.resolve()
    own = [source / part for part in ("plan.json", "segments", "amendments", "ledgers")]
    if target == source or any(target.is_relative_to(part) for part in own):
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


def header(survey: Survey) -> list[str]:
    plan = survey.plan
    names = list(LEADING)
    extra = [*plan.swept, *plan.labels]
    for name, suffix in [*((name, "_output") for name in plan.model.outputs), *((name, "_setting") for name in extra)]:
        while name in names:
            name += suffix
        names.append(name)
    return names


def blocks(survey: Survey) -> Iterator[tuple[list[np.ndarray], list[object]]]:
    """The columns of `header`, some rows at a time: those that vary, then the point's own values."""
    plan = survey.plan
    for number, point in enumerate(plan.points):
        own = {"budget": point.span or point.budget, "role": point.role, "scenario": point.name}
        labels = [*(point.settings[name] for name in plan.swept), *(own[name] for name in plan.labels)]
        records = Records(survey, number)
        for start, stop in records.spans(1 << 17):
            values = records.read(start, stop)[:, : 1 + len(plan.model.outputs)]
            yield [*records.addresses(start, stop), *values.T], labels


def export(survey: Survey, path: Path) -> None:
    check_target(path, survey.folder.path)
    with text_output(path) as file:
        file.write(csv_line(header(survey)))
        for columns, labels in blocks(survey):
            ending = f",{csv_line(labels)}" if labels else "\n"
            file.write(ending.join(map(",".join, zip(*map(_numbers, columns), strict=True))) + ending)


def merge(survey: Survey, path: Path) -> None:
    """Copy the records, in order, into one segment that carries the plan."""
    check_target(path, survey.folder.path)
    pieces = survey.pieces[list(segment.PIECE.names or ())].astype(segment.PIECE)
    points = (Records(survey, point) for point in range(len(survey.plan.points)))
    rows = (records.read(*span) for records in points for span in records.spans())
    segment.write(
        path, survey.plan, pieces, survey.piece_cuts, rows, time.time(), survey.workers(), whole_run=survey.notes
    )
