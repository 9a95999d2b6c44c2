"""Reading each cell by the type of its setting's default. What cannot be read stays text, for the setting to refuse."""

from __future__ import annotations

import decimal
import numbers
import re
from collections.abc import Iterable
from typing import Any

from ...errors import InputError
from ...notices import Notice
from ...options.values import Typed
from ...simulator.settings.conversion import is_numeric_array, is_untyped
from .. import cell_text
from ..formats.workbook import NOT_COMPUTED
from ..sheets import Sheet
from .headings import Columns, Setting
from .spellings import TRUTH, number, text_of, wants_number, wants_truth

_USUAL_MARK = {",": ".", ";": ","}  # by the delimiter
_POINTED = re.compile(r"[-+]?[0-9]+\.[0-9]+(?:[eE][-+]?[0-9]{1,2})?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}")
Readings = dict[str, float]  # of a text, by the decimal marks under which it is a number


def _as_text(column: list[object]) -> list[object]:
    """A data frame makes real numbers of the whole ones in a column that has an empty cell."""
    has_gap = any(cell is None for cell in column)
    was_whole = has_gap and all(cell.is_integer() for cell in column if type(cell) is float)
    values = (int(cell) if was_whole and type(cell) is float else cell for cell in column)
    return [None if value is None else text_of(value) for value in values]


def names_in(sheet: Sheet, at: int) -> list[object]:
    return _as_text([row[at] for row in sheet.rows])


def _readings(text: str) -> Readings:
    if _POINTED.fullmatch(text) and not _GROUPED.fullmatch(text):  # the usual case, many times as fast
        return {".": float(text)}
    return {mark: value for mark in ".," if (value := number(text, mark)) is not None}


def _shown_mark(readings: Iterable[Readings]) -> str | None:
    """The decimal mark, if some cells are numbers under it alone, and none under the other alone."""
    marks = {mark for reading in readings if len(reading) == 1 for mark in reading}
    return marks.pop() if len(marks) == 1 else None


def _ambiguous_number(text: str, readings: Readings, setting: Setting, sheet: Sheet) -> float:
    """A number like 1,500 or 1.500, where no other cell shows the decimal mark."""
    wants_whole = isinstance(setting.default, numbers.Integral)
    if "," in text:
        value = readings.get(_USUAL_MARK.get(sheet.delimiter, ""))
    else:
        value = None if sheet.delimiter == ";" else readings["."]
        if value is not None and (sheet.delimiter == "," or not (wants_whole and value % 1)):
            return value
    remedy = f"write it as {readings['.']:.15g} or {readings[',']:.15g}, with no thousands mark or a fourth decimal"
    if value is None or ("," in text and wants_whole and value % 1):
        raise InputError(
            f"in {sheet.where}, the mark in {setting.name} = {text} may be for decimals or thousands: {remedy}"
        )
    if not any(notice.code == "assumed-form" and "decimal mark" in notice.message for notice in sheet.notices):
        message = (
            f"no cell of {sheet.where} shows its decimal mark, and {setting.name} = {text} was read as {value:.15g}"
        )
        sheet.notices.append(Notice("assumed-form", f"{message}. If that is wrong, {remedy}"))
    return value


def _numbers(readings: dict[str, Readings], table_mark: str | None, setting: Setting, sheet: Sheet) -> dict[str, Any]:
    mark = _shown_mark(readings.values()) or table_mark
    numbers_by_text = {}
    for text, values in readings.items():
        if len(set(values.values())) == 1:
            numbers_by_text[text] = next(iter(values.values()))
        elif values:
            numbers_by_text[text] = values[mark] if mark else _ambiguous_number(text, values, setting, sheet)
    return numbers_by_text


def _check_computed(texts: Iterable[str], setting: Setting, sheet: Sheet) -> None:
    for text in texts:
        if text == NOT_COMPUTED or (text.startswith("#") and cell_text.SPREADSHEET_ERROR.match(text)):
            raise InputError(
                f"in {sheet.where}, a formula for {setting.name} has no value ({text}): mend it, and save the table "
                "from a spreadsheet"
            )


def _note_padded(texts: Iterable[str], setting: Setting, sheet: Sheet) -> None:
    if padded := next((text for text in texts if re.fullmatch("0[0-9]+", text)), None):
        message = (
            f"{setting.name} has no default that shows its type, so {padded} in {sheet.where} was read as a number. If "
            f"it is text, annotate the parameter as `{setting.name}: str`"
        )
        sheet.notices.append(Notice("assumed-form", message))


def _value(cell: object, meanings: dict[str, Any]) -> object:
    if isinstance(cell, str):
        return meanings[cell] if cell in meanings else Typed(cell)
    if isinstance(cell, cell_text.Written):
        return cell.value
    return float(cell) if isinstance(cell, decimal.Decimal) else cell


def values_of(sheet: Sheet, columns: Columns) -> dict[str, list[object]]:
    """Each setting's value in each row, with None for an empty cell."""
    settings = columns.settings
    written = {at: [row[at] for row in sheet.rows] for at in settings}
    texts = {at: dict.fromkeys(cell for cell in column if isinstance(cell, str)) for at, column in written.items()}
    # Only delimited text leaves open whether a cell is a number.
    untyped = [at for at, setting in settings.items() if is_untyped(setting.default) and not setting.is_text]
    guessed = untyped if sheet.delimiter else []
    numeric = [at for at, setting in settings.items() if wants_number(setting.default) or at in guessed]
    readings = {at: {text: _readings(text) for text in texts[at]} for at in numeric}
    table_mark = _shown_mark(reading for column in readings.values() for reading in column.values())
    values = {}
    for at, setting in settings.items():
        _check_computed(texts[at], setting, sheet)
        if setting.is_text:
            values[setting.name] = _as_text(written[at])
            continue
        meanings: dict[str, Any] = {}
        if at in readings:
            meanings = _numbers(readings[at], table_mark, setting, sheet)
        elif wants_truth(setting.default):
            meanings = {text: TRUTH.get(text.casefold(), text) for text in texts[at]}
        elif is_numeric_array(setting.default) and table_mark == ",":  # then 0,5 is one number, and no list
            meanings = {text: value for text in texts[at] if (value := number(text, ",")) is not None}
        elif is_untyped(setting.default):
            meanings = {text: text for text in texts[at] if not text.startswith(("[", "{"))}
        if at in guessed:
            _note_padded(texts[at], setting, sheet)
        values[setting.name] = [_value(cell, meanings) for cell in written[at]]
    return values
