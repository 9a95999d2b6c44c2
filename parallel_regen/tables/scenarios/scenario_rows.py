"""Which rows of a table are scenarios. Comments and totals are not."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Sequence

from ...errors import InputError
from ...notices import Notice
from .. import summary_labels
from ..sheets import Sheet
from .headings import Columns
from .spellings import is_value, number, text_of, wants_number, wants_truth

Row = Sequence[object]


def _takes_text(columns: Columns, at: int) -> bool:
    setting = columns.settings.get(at)
    return setting is None or not (wants_number(setting.default) or wants_truth(setting.default))


def _fits(row: Row, sheet: Sheet, columns: Columns) -> bool:
    """Whether a row has a cell for each heading. Remarks at its end may be left off, delimiters and all."""
    width = len(sheet.names)
    if len(row) >= width:
        return all(cell is None for cell in row[width:])
    return len(row) > max([*columns.settings, columns.name or 0])


def _has_values(row: Row, columns: Columns) -> bool:
    return all(cell is None or _takes_text(columns, at) or is_value(cell) for at, cell in enumerate(row))


def _is_comment(row: Row, sheet: Sheet, columns: Columns) -> bool:
    """Whether a line that starts with # is a comment. A scenario's name may also start so."""
    if not _takes_text(columns, 0) or not _fits(row, sheet, columns):
        return True
    if re.fullmatch(r"#[0-9]\S*", str(row[0])):
        return False
    return len(row) == 1 or not re.match(r"#[^#\s]", str(row[0])) or not _has_values(row, columns)


def _is_text_setting(columns: Columns, at: int) -> bool:
    return at in columns.settings and _takes_text(columns, at)


def _is_labelled(row: Row, columns: Columns, label: re.Pattern[str]) -> bool:
    """Whether its name or its first cell is such a label. A setting's text is none, since it may well be `total`."""
    first = next((at for at, cell in enumerate(row) if cell is not None), 0)
    places = [first] if columns.name in (None, first) else [first, columns.name or 0]
    texts = (cell for at in places if isinstance(cell := row[at], str) and not _is_text_setting(columns, at))
    return any(map(label.fullmatch, texts))


def _is_sum(column: list[object]) -> bool:
    """Whether the last cell is the sum of the others."""
    for mark in ".,":
        *terms, total = (number(text_of(cell), mark) for cell in column)
        if total and math.isclose(total, sum(filter(None, terms)), rel_tol=1e-3):
            return True
    return False


def _ends_in_total(rows: list[Row], columns: Columns) -> bool:
    """Whether the last row is a total, where the first column is a setting's text. The sums must bear that out."""
    if len(rows) < 3 or not _is_text_setting(columns, 0) or not summary_labels.TOTAL.fullmatch(str(rows[-1][0])):
        return False
    numeric = [at for at in columns.settings if not _takes_text(columns, at) and rows[-1][at] is not None]
    return bool(numeric) and all(_is_sum([row[at] for row in rows]) for at in numeric)


def _check_not_units(row: Row, place: int, sheet: Sheet, columns: Columns) -> None:
    numeric = [row[at] for at in columns.settings if not _takes_text(columns, at) and row[at] is not None]
    if len(numeric) > 1 and not any(map(is_value, numeric)):
        raise InputError(
            f"{sheet.place([place])} has text, such as {numeric[0]!r:.40}, for every setting that is a number. If it "
            "gives units, remove it, or put each unit in brackets after its heading"
        )


def scenario_rows(sheet: Sheet, columns: Columns) -> Sheet:
    """The sheet without its comments and totals, and with a notice of each row that may have been misjudged."""
    rows: list[Row] = []
    places: list[int] = []
    totals: list[int] = []
    like_rows: list[int] = []
    like_comments: list[int] = []
    for place, row in zip(sheet.places, sheet.rows, strict=True):
        if place in sheet.commented and _is_comment(row, sheet, columns):
            if len(row) > 1 and _has_values(row[:1], columns) and any(cell and is_value(cell) for cell in row[1:]):
                like_rows.append(place)
            continue
        if not _fits(row, sheet, columns):
            raise InputError(
                f"{sheet.place([place])} has {len(row)} cells where the header has {len(sheet.names)}: mend the line, "
                "put a cell that holds the delimiter in quotes, or start the line with `# ` to leave it out"
            )
        below_total = bool(totals) and bool(places) and totals[-1] > places[-1]
        if _is_labelled(row, columns, summary_labels.STATISTIC if below_total else summary_labels.TOTAL):
            totals.append(place)
            continue
        if place in sheet.commented and not str(row[0])[1].isdecimal():
            like_comments.append(place)
        if not rows:
            _check_not_units(row, place, sheet, columns)
        rows.append(row)
        places.append(place)
    if _ends_in_total(rows, columns):
        rows.pop()
        totals.append(places.pop())
    like_summary = places[-1:] if len(rows) > 2 and _is_labelled(rows[-1], columns, summary_labels.STATISTIC) else []
    notes = [
        (totals, "a label marks {} as totals, so no scenario is run for that. If it is one, rename it"),
        (like_rows, "the text in {} was taken for a comment. If it is a scenario, put its first cell in quotes"),
        (like_comments, "the text in {} was taken for a scenario. If it is a comment, put a space after the #"),
        (like_summary, "the row in {} was taken for a scenario. If it is a summary of the others, remove it"),
    ]
    notices = [Notice("skipped-lines", note.format(sheet.place(where))) for where, note in notes if where]
    return dataclasses.replace(sheet, rows=rows, places=places, notices=sheet.notices + notices)
