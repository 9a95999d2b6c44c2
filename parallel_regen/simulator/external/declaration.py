"""Models that are not Python: a job file's [model] table names a shared library's function, or an executable."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError, unknown
from ..definition import Model, checked_outputs, with_outputs
from ..settings.conversion import is_plain

_COMMON = ("name", "outputs", "estimands", "settings", "inputs", "controls", "missing")
_KEYS = {"library": ("library", "function", "tallies", "axes", *_COMMON), "command": ("command", "timeout", *_COMMON)}


def get_include() -> str:
    """Find the header that a model in C or C++ includes.

    Returns:
        The folder of parallel_regen.h, for the compiler's `-I` option.

    Examples:
        >>> import os
        >>> os.listdir(pr.get_include())
        ['parallel_regen.h']
    """
    return str(Path(__file__).parent / "include")


def _kind_of(table: Mapping[str, Any]) -> str:
    """Whether the table is of a "library" or of a "command". It must have only the keys of that kind."""
    kinds = [kind for kind in _KEYS if kind in table]
    if len(kinds) != 1 or "outputs" not in table:
        raise InputError("a [model] table needs `outputs`, and either `command` or `library` with `function`")
    for key in table:
        if key not in _KEYS[kinds[0]]:
            raise unknown("[model] key", key, _KEYS[kinds[0]])
    return kinds[0]


def _inputs_of(table: Mapping[str, Any]) -> list[str]:
    inputs = table.get("inputs", [])
    inputs = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    if not isinstance(inputs, list | tuple) or not all(isinstance(path, str | os.PathLike) for path in inputs):
        raise InputError('[model] inputs must be a list of files, like inputs = ["demand.csv"]')
    return list(map(os.fspath, inputs))


def from_table(table: Mapping[str, Any], base: Path) -> Model:
    kind = _kind_of(table)
    defaults = table.get("settings", {})
    if not isinstance(defaults, Mapping) or not all(map(is_plain, defaults.values())):
        raise InputError("[model] settings must be a table of defaults, like settings = { arrival = 0.9 }")
    outputs = checked_outputs(table["outputs"])
    inputs = _inputs_of(table)
    if "inputs" in table:
        table = {**table, "inputs": inputs}  # the plan stores the table as JSON, which has no paths
    fields: dict[str, Any] = {
        "inputs": tuple(inputs),
        "outputs": outputs,
        "estimands": {},
        "defaults": dict(defaults),
        "origin": {"table": dict(table), "base": str(base.resolve())},
    }
    if kind == "library":
        from .library import describe
    else:
        from .executable import describe  # type: ignore[no-redef]
    fields |= describe(table, base.resolve(), fields["defaults"], outputs)
    fields["name"] = str(table.get("name", fields["name"]))
    declared = {key: table[key] for key in ("tallies", "axes", "controls", "missing") if key in table}
    return with_outputs(Model(**fields), outputs, table.get("estimands"), **declared)
