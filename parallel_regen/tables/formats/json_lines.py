"""JSON Lines: an object on each line, whose keys are the columns. A nested key is named like `costs.beds`."""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Callable, Iterator
from typing import IO

import numpy as np

from ... import limits
from ...errors import InputError
from .. import cell_text
from ..spool import Grid

_START = re.compile(r'(?:\s|(?:#|//|```).*\n)*(?:\[\s*)?\{\s*["}]')
_CHUNK_CELLS = 1 << 17
_ONE_A_LINE = 'put one JSON object on each line, as pandas does with to_json(orient="records", lines=True)'


def is_json_lines(file: IO[str]) -> bool:
    start = file.read(4096)
    file.seek(0)
    return bool(_START.match(start))


def _flat(record: dict[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key.strip(), value


def _unquoted(value: object) -> object:
    """A number in quotes is a number."""
    if isinstance(value, str) and "," not in value and (number := cell_text.number(value, ".")) is not None:
        return int(value) if value.strip().isdecimal() else number
    return value


def _values(line: str) -> dict[str, object]:
    record = json.loads(line)
    if not isinstance(record, dict | None):
        raise ValueError("it is not an object")
    return dict(_flat(record or {}))


def _as_results(line: str) -> dict[str, object]:
    return {name: _unquoted(value) for name, value in _values(line).items()}


def _as_written(line: str) -> dict[str, object]:
    values = _values(line)
    texts = dict(_flat(json.loads(line, parse_float=str) or {}))
    return {
        name: cell_text.Written(value, str(texts[name]).lower()) if isinstance(value, float | bool) else value
        for name, value in values.items()
    }


def _records(
    file: IO[str], where: str, parse: Callable[[str], dict[str, object]]
) -> Iterator[tuple[int, dict[str, object]]]:
    file.seek(0)
    for number, line in enumerate(iter(lambda: file.readline(limits.LINE_LENGTH + 2), ""), 1):
        limits.check(f"the length of line {number} of {where}", len(line) - 1, limits.LINE_LENGTH, _ONE_A_LINE)
        text = line.strip(" \t\r\n\x1a\x1e\u00a0\ufeff")
        if not text or text.startswith(("#", "//", "```")):
            continue
        try:
            yield number, parse(text)
        except (ValueError, RecursionError) as error:
            cause = getattr(error, "msg", error)
            raise InputError(f"{where}, line {number} is not a row of JSON Lines ({cause}): {_ONE_A_LINE}") from None


def _names(file: IO[str], where: str) -> list[str]:
    """A key may first appear on any line, so this takes a pass of its own."""
    names: dict[str, object] = {}
    lines = 0
    for _, record in _records(file, where, _values):
        names |= record
        lines += 1
        limits.check(f"the number of columns in {where}", len(names), limits.COLUMNS, _ONE_A_LINE)
    if lines == 1 and all(isinstance(value, list) or re.search(r"\.[0-9]+$", name) for name, value in names.items()):
        raise InputError(f"{where} is one JSON document, not JSON Lines: {_ONE_A_LINE}")
    return list(names)


def read(file: IO[str], where: str, as_written: bool) -> Grid:
    names = _names(file, where)

    def chunks() -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
        records = _records(file, where, _as_written if as_written else _as_results)
        while chunk := list(itertools.islice(records, max(1, _CHUNK_CELLS // len(names)))):
            columns = [np.fromiter((record.get(name) for _, record in chunk), object, len(chunk)) for name in names]
            yield np.array([number for number, _ in chunk]), columns

    return Grid(names, chunks(), "line")
