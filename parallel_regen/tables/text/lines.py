"""A line of a text table: what kind it is, and its cells."""

from __future__ import annotations

import csv
import re

from .. import cell_text

SPACE = " "
_WORD = re.compile(r'"([^"]*)"|(\S+)')
# A command to the plotting program in an .xvg file. A cell such as @timestamp is none.
_GRACE = re.compile(r"@(\s|$|[a-z]+[0-9]* +[^,;\t|]*$|[a-z]+[0-9]* [a-z ]*\"|(view|world) )", re.IGNORECASE)

Line = tuple[int, str]  # its number, from 1, and its text


def is_comment(text: str) -> bool:
    text = text.lstrip()
    if text.startswith("@"):
        return bool(_GRACE.match(text))
    return text.startswith(("#", "```")) and not cell_text.SPREADSHEET_ERROR.match(text)


def is_blank(text: str) -> bool:
    """A spreadsheet saves an empty row as bare delimiters."""
    return not text.strip('" \t\r\n,;|\x1a\u00a0\ufeff')


def split(text: str, delimiter: str) -> list[str]:
    if delimiter == SPACE:
        return [quoted or bare for quoted, bare in _WORD.findall(text.partition(" # ")[0])]
    if '"' not in text:
        return text.split(delimiter)
    try:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return text.split(delimiter)
