"""From a file of R to a model: its function's defaults are the settings, and what that returns are the results."""

from __future__ import annotations

import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import Error, InputError, unknown
from ....patching import replaced
from ....provenance import data_files
from ....provenance.users_code import file_hash
from ...definition import R
from .. import commands
from . import session, values
from .session import Session

_SLOW = 3.0  # seconds to read the file


def _check_name(script: str, name: str, functions: list[str]) -> None:
    if not functions:
        raise InputError(
            f"{script} defines no function: put what it does for one replication in one, which returns the results, "
            f"and name that as {script}:NAME"
        )
    if not name:
        raise InputError(f"name the model as {script}:NAME; it defines {', '.join(functions)}")
    if name not in functions:
        raise unknown(f"function in {script}", name, functions)


def _read(script: str, in_r: Session) -> list[str]:
    """Have R read the file once, so that its facts are known. Returns what the user should be told."""
    seeds: list[str] = []
    began = time.monotonic()
    try:
        with replaced(session, "on_seed", seeds.append):
            in_r.server.start()
    except Error as error:
        raise InputError(f"reading {script} failed: {error}") from None
    finally:
        in_r.server.close()
    remarks = []
    if (seconds := time.monotonic() - began) > _SLOW:
        remarks.append(
            f"R takes {seconds:.0f}s to read {script}, for each worker and each trial. If the file runs a simulation "
            "of its own, put that within `if (sys.nframe() == 0) { ... }`, where only Rscript runs it"
        )
    if in_r.facts["drew"] and not seeds:
        remarks.append(f"{script} draws random numbers as it is read. They are those of set.seed(1), for any --seed")
    return remarks


def describe(table: Mapping[str, Any], base: Path) -> dict[str, Any]:
    """The Model's fields that are particular to a function in R."""
    script = str(table["script"])
    path = (base / os.path.expanduser(script)).resolve()
    if not (path.is_file() and os.access(path, os.R_OK)):
        raise InputError(f"model file {path} does not exist, or cannot be read: give its path as file.R:name")
    digest = file_hash(path)
    in_r = Session(path, str(table.get("function", "")), base, commands.timeout_of(table))
    with data_files.watched() as opened:
        remarks = _read(script, in_r)
    name = in_r.facts["name"]
    _check_name(script, name, values.nested(in_r.facts["functions"]))
    defaults = dict(values.as_default(in_r.facts["defaults"]))
    default_codes = {key: values.code_of(default) for key, default in defaults.items()}
    in_r.server.sources = {file: data_files.digest(file) for file in {str(path), *opened.data()}}

    def call(rng: np.random.Generator, settings: str) -> Any:
        return in_r.call(rng, settings)

    def prepare(**settings: Any) -> dict[str, Any]:
        """R works out every default itself, since one may depend on a setting that is given."""
        changed = {key: value for key, value in settings.items() if values.code_of(value) != default_codes[key]}
        return {"settings": values.code_of(changed)}

    origin = {"file": str(path), "file_hash": digest, "versions": {"R": in_r.facts["version"]}}
    return {
        "name": name,
        "function": call,
        "kind": R,
        "defaults": defaults,
        "prepare": prepare,
        "start": in_r.server.start,
        "identity": (name, digest),
        "origin": origin | {"opened": opened, "remarks": remarks},
    }
