"""The three ways in which the translation of a statement can end early."""

from __future__ import annotations


class Untranslatable(Exception):
    """Says what is in the way, and the smallest change that would remove it.

    Whoever raises it need not know the user's line, which is added on the way out.
    """

    def __init__(self, what: str, remedy: str, place: tuple[str, int] | None = None) -> None:
        super().__init__(what, remedy)
        self.what = what
        self.remedy = remedy
        self.place = place  # the file and the line


class Unreachable(Exception):
    """The code that was just written never goes on: it returns, jumps or raises."""


class Restart(Exception):
    """An assumption has proved wrong, so the translation begins again without it."""
