"""What numba's text lacks."""

from __future__ import annotations

from .primitives import shift_right, wrapped_product


def hash_of(text: str) -> int:
    """Any hash will do, since Python's own differs each time that it starts."""
    code = 0
    for character in text:
        code = shift_right(wrapped_product(code + ord(character), 0x100000001B3), 2)
    return code


def joined(separator: str, parts: list[str]) -> str:
    text = ""
    for place in range(len(parts)):
        text = text + separator + parts[place] if place else parts[place]
    return text


def whole_number(text: str) -> int:
    digits = text.strip()
    sign = -1 if digits[:1] == "-" else 1
    if digits[:1] in ("-", "+"):
        digits = digits[1:]
    if not digits:
        raise ValueError("invalid literal for int()")
    number = 0
    for character in digits:
        if not 48 <= ord(character) <= 57:
            raise ValueError("invalid literal for int()")
        number = 10 * number + ord(character) - 48
    return sign * number
