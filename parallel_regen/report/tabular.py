"""A small table that can be shown as text or as HTML. Whatever is in a cell stays text."""

from __future__ import annotations

import html
import math
import re
from dataclasses import dataclass
from typing import Any

_NUMERIC = re.compile(r"[-+]?[0-9][-+0-9.,e%]*( ± [-+0-9.,e]+)?|-")


@dataclass(frozen=True)
class Tabular:
    title: str
    headers: list[str]
    rows: list[list[str]]

    def _numeric(self) -> list[bool]:
        return [all(not row[at] or _NUMERIC.fullmatch(row[at]) for row in self.rows) for at in range(len(self.headers))]

    def text(self) -> str:
        lines = [list(map(printable, row)) for row in [self.headers] * any(self.headers) + self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        layout = list(zip(widths, self._numeric(), strict=False))
        body = [
            "  ".join(
                cell.rjust(width) if right else cell.ljust(width)
                for cell, (width, right) in zip(line, layout, strict=True)
            ).rstrip()
            for line in lines
        ]
        return "\n".join([printable(self.title)] * bool(self.title) + body)

    def html(self) -> str:
        styles = [f' style="text-align:{"right" if right else "left"}"' for right in self._numeric()]

        def line(tag: str, cells: list[str]) -> str:
            parts = (f"<{tag}{style}>{html.escape(cell)}</{tag}>" for cell, style in zip(cells, styles, strict=True))
            return f"<tr>{''.join(parts)}</tr>"

        caption = f"<caption>{html.escape(self.title)}</caption>" if self.title else ""
        head = f"<thead>{line('th', self.headers)}</thead>" if any(self.headers) else ""
        return f"<table>{caption}{head}<tbody>{''.join(line('td', row) for row in self.rows)}</tbody></table>"


def printable(text: str) -> str:
    """Control characters in a name from a file would otherwise drive the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def figure(value: Any, se: Any = None) -> str:
    """A number to the digits that its standard error supports."""
    if value is None or not math.isfinite(value):
        return "-"
    if se is None or not 0 < se < math.inf:
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.6g}"
    place = math.floor(math.log10(se)) - 1
    if place >= -9 and abs(value) < 1e16:
        return f"{value:.{max(0, -place)}f}"
    return f"{value:.{min(15, max(1, math.floor(math.log10(abs(value) or se)) - place))}e}"


def with_error(value: Any, se: Any) -> str:
    return figure(value, se) + (f" ± {figure(se, se)}" if se and math.isfinite(se) else "")


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'s' * (amount != 1)}"
