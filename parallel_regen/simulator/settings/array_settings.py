"""The form in which releases up to 1.1.0 passed a setting, for a model that was written for it.

A list or tuple of numbers was an array. Digits were a number where no default gave the type, and None in a scenario
stood for the default.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

import numpy as np

from ...notices import Notice
from .conversion import from_text, is_numeric_array, is_untyped
from .structures import frozen, is_record

Result = TypeVar("Result")


def _in_older_form(name: str, value: Any, defaults: Mapping[str, Any]) -> Any:
    if value is None and not is_untyped(defaults.get(name)):
        value = defaults[name]
    if type(value) is str and name in defaults and is_untyped(defaults[name]):
        value = from_text(value)
    if isinstance(value, list | tuple) and not is_record(value) and is_numeric_array(value):
        return frozen(np.array(value))
    return value


def converted(
    values: Mapping[str, Any], defaults: Mapping[str, Any], names: Collection[str] | None = None
) -> dict[str, Any]:
    """With these settings, or by default all of them, in the older form."""
    return {
        name: _in_older_form(name, value, defaults) if names is None or name in names else value
        for name, value in values.items()
    }


def convertible(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> list[str]:
    return [name for name, value in converted(values, defaults).items() if value is not values[name]]


def called_either_way(function: Callable[..., Result], values: Mapping[str, Any]) -> Result:
    """For a function that draws nothing. If it fails both ways, the error is that of the settings as they are."""
    try:
        return function(**values)
    except Exception:
        if convertible(values, {}):
            with contextlib.suppress(Exception):
                return function(**converted(values, {}))
        raise


def notice(model: str, names: Collection[str]) -> Notice:
    return Notice(
        "converted-setting",
        f"{model} fails with its settings as they were given, so it gets {', '.join(names)} in another form: an array "
        "for a list, whose * and + then differ too; a number for digits; the default for None. Give it what it needs, "
        "as by a default of np.array([...])",
    )


def unproven_notice(model: str, places: Mapping[str, str]) -> Notice:
    """`places` has, for each setting, where the model may need it to be a list."""
    uses = "; ".join(f"{name} in {place}" for name, place in places.items())
    return Notice(
        "converted-setting",
        f"compiled, {model} gets an array in place of a list or tuple, which differs in *, +, comparisons, truth value "
        f"and use as an index. That may change the meaning of {uses}. If you mean an array, make the default "
        "np.array([...]). If you mean a list or a tuple, write list(...) or its items there, or use compile=False",
    )
