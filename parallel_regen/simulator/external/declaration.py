"""Models that are not Python: a job file's [model] table names a library, an executable, or a file of R."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError, unknown
from ..definition import Model, checked_outputs, with_outputs
from ..settings.conversion import is_plain
from . import executable, library, persistent
from .r import model as r_model

_COMMON = ("name", "outputs", "estimands", "inputs", "controls", "missing")
_KEYS = {
    "library": ("library", "function", "settings", "tallies", "axes", *_COMMON),
    "command": ("command", "persistent", "settings", "timeout", *_COMMON),
    "script": ("script", "function", "axes", "timeout", *_COMMON),
}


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
    """The key that says what the table is of. It must have only the keys of that kind."""
    kinds = [kind for kind in _KEYS if kind in table]
    if len(kinds) != 1 or ("outputs" not in table and kinds != ["script"]):
        raise InputError(
            "a [model] table needs `outputs`, and either `command` or `library` with `function`. For R, it needs "
            "`script` with `function`"
        )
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


def _of_program(table: Mapping[str, Any], base: Path) -> dict[str, Any]:
    """The fields of a library or an executable, whose settings and outputs only the table can tell."""
    defaults = table.get("settings", {})
    if not isinstance(defaults, Mapping) or not all(map(is_plain, defaults.values())):
        raise InputError("[model] settings must be a table of defaults, like settings = { arrival = 0.9 }")
    if not isinstance(table.get("persistent", False), bool):
        raise InputError("[model] persistent must be true or false, without quotes")
    kind = library if "library" in table else persistent if table.get("persistent") else executable
    return {"defaults": dict(defaults), **kind.describe(table, base, dict(defaults), checked_outputs(table["outputs"]))}


def from_table(table: Mapping[str, Any], base: Path) -> Model:
    kind = _kind_of(table)
    base = base.resolve()
    inputs = _inputs_of(table)
    # The plan stores the table as JSON, which has no paths.
    table = {key: os.fspath(value) if isinstance(value, os.PathLike) else value for key, value in table.items()}
    if "inputs" in table:
        table["inputs"] = inputs
    fields = r_model.describe(table, base) if kind == "script" else _of_program(table, base)
    fields["name"] = str(table.get("name", fields["name"]))
    fields["origin"] = {"table": table, "base": str(base), **fields.get("origin", {})}
    model = Model(**fields, outputs=(fields["name"],), estimands={}, inputs=tuple(inputs))
    declared = {key: table[key] for key in ("tallies", "axes", "controls", "missing") if key in table}
    return with_outputs(model, table.get("outputs"), table.get("estimands"), **declared)
