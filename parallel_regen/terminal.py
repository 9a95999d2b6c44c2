"""Text from a user's file, made safe for a terminal, which would obey its control characters."""

from __future__ import annotations

import re

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# ECMA-48: a control sequence, such as a colour; or a command, such as a window's title or a link.
_SEQUENCE = re.compile(r"(?:\x1b\[|\x9b)[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b]*(?:\x07|\x1b\\)")


def printable(text: str) -> str:
    """With each control character spelt out, but for tabs and line ends."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def without_sequences(text: str) -> str:
    return _SEQUENCE.sub("", text)


def one_line(text: str) -> str:
    """What a person would read of it: no escape sequence, no control character, and no line end."""
    if text.isprintable():
        return text
    return " ".join(_CONTROL.sub(" ", without_sequences(text)).split())
