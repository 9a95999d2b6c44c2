"""What each column of a table of scenarios is: a setting, the names, or something that can be ignored."""

from __future__ import annotations

import contextlib
import difflib
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ...errors import InputError, unknown
from ...notices import Notice
from ...simulator.settings import resolution
from ...simulator.settings.structures import is_record, members
from ..sheets import Sheet
from .spellings import is_value, text_of

Defaults = Mapping[str, Any]
_NAMES = ("name", "scenario", "scenarioname")
_REMARKS = re.compile(r"(note|remark|comment|description|bemerkung|kommentar).*")
_ROW_NUMBERS = re.compile(r"|no|nr|(scenario)?id|index|row|unnamed[0-9]+")
_UNIT = re.compile(r"(?<=\S)\s*[(\[][^%0-9]*[)\]]$")  # with % or 1000 in it, the cells would have to be scaled
_CLOSE = 0.65  # how alike a heading and a setting are if one letter in three is wrong


def _folded(heading: str) -> str:
    """`Arrival rate`, `ArrivalRate` and `arrival_rate` alike."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", heading).casefold())


def _setting_names(inside: Mapping[Any, Any], prefix: str = "", depth: int = 4) -> Iterator[str]:
    """The name of each setting, and of each member of one, like `costs.beds`."""
    for key, value in inside.items():
        yield f"{prefix}{key}"
        if depth and (is_record(value) or isinstance(value, Mapping)):
            yield from _setting_names(members(value), f"{prefix}{key}.", depth - 1)


class Headings:
    """The headings that a model's settings allow."""

    def __init__(self, defaults: Defaults) -> None:
        self.defaults = defaults
        self.by_fold: dict[str, list[str]] = {}
        for name in _setting_names(defaults):
            self.by_fold.setdefault(_folded(name), []).append(name)

    def setting(self, heading: str) -> str | None:
        """The name of the setting that a heading stands for, if any."""
        if heading.partition(".")[0] in self.defaults:
            with contextlib.suppress(InputError):
                resolution.default_at(self.defaults, heading)
                return heading
        for spelling in (heading, _UNIT.sub("", heading)):
            matches = self.by_fold.get(_folded(spelling), [])
            if spelling in matches:
                return spelling
            if len(matches) == 1 and "%" not in spelling:
                return matches[0]
        return None

    def worth(self, heading: str) -> int:
        """How strongly a heading marks the header. A title may be the one word `Scenario`, so a setting says more."""
        return 2 if self.setting(heading) else int(_folded(heading) in _NAMES)


@dataclass(frozen=True)
class Setting:
    name: str
    default: Any
    is_text: bool


@dataclass(frozen=True)
class Columns:
    """The columns of the settings and of the scenarios' names, by position. The others are ignored."""

    settings: dict[int, Setting]
    name: int | None


def _settings(sheet: Sheet, headings: Headings) -> dict[int, Setting]:
    settings: dict[int, Setting] = {}
    for at, heading in enumerate(sheet.names):
        name = headings.setting(heading)
        if name is None or (_folded(heading) in _NAMES and heading != name and name in sheet.names):
            continue
        if any(name == other.name for other in settings.values()):
            raise InputError(f"{sheet.where} has two columns for the setting {name}: keep one")
        default = resolution.default_at(headings.defaults, name)
        settings[at] = Setting(name, default, type(default) is str or resolution.is_text(headings.defaults, name))
    return settings


def _filled_cells(sheet: Sheet, at: int) -> list[object]:
    placed = zip(sheet.places, sheet.rows, strict=True)
    rows = (row for place, row in placed if place not in sheet.commented or re.fullmatch(r"#\S+", str(row[0])))
    return [row[at] for row in rows if at < len(row) and row[at] is not None]


def _holds_row_names(sheet: Sheet) -> bool:
    """As R and pandas write them, in a first column with no heading."""
    cells = _filled_cells(sheet, 0)
    return bool(cells) and 2 * sum(map(is_value, cells)) < len(cells) == len(set(map(text_of, cells)))


def _check_ignorable(heading: str, cells: list[object], headings: Headings, given: set[str]) -> None:
    """Refuse a column that was likely meant for a setting: one of values, or whose heading resembles a setting."""
    folded = _folded(heading)
    absent = [fold for fold, names in headings.by_fold.items() if not given.issuperset(names)]
    is_close = bool(difflib.get_close_matches(folded, absent, 1, _CLOSE))
    resembles = is_close or heading.partition(".")[0] in headings.defaults
    holds_values = bool(cells) and 2 * sum(map(is_value, cells)) >= len(cells)
    is_aside = _REMARKS.fullmatch(folded) or _ROW_NUMBERS.fullmatch(folded)
    if (resembles and holds_values) or (not is_aside and (resembles or holds_values)):
        error = unknown("setting", heading, _setting_names(headings.defaults))
        raise InputError(
            f"each column of the scenarios must be a setting, or `name`: {error}. To have a column ignored, begin its "
            "heading with `note`"
        )


def columns_of(sheet: Sheet, headings: Headings, *, indexed: bool) -> Columns:
    """`indexed` says that the first column is a data frame's index of text."""
    settings = _settings(sheet, headings)
    others = [at for at in range(len(sheet.names)) if at not in settings]
    name = next((at for at in others if _folded(sheet.names[at]) in _NAMES), None)
    if name is None and sheet.names[:1] == [""] and (indexed or _holds_row_names(sheet)):
        name = 0
    given = {setting.name for setting in settings.values()}
    ignored = []
    for at in others:
        heading = sheet.names[at]
        cells = _filled_cells(sheet, at)
        if at != name and (cells or heading):
            _check_ignorable(heading, cells, headings, given)
            ignored.append(repr(heading) if heading else f"column {at + 1}")
    if ignored and not settings and name is None:
        raise InputError(
            f"no column of {sheet.where} is a setting: head each with one of {', '.join(headings.defaults)}, or `name`"
        )
    if ignored:
        message = f"these columns of {sheet.where} are no settings, and were ignored: {', '.join(ignored)}"
        sheet.notices.append(Notice("skipped-column", message))
    return Columns(settings, name)
