"""Job files: a run's options as TOML keys."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from .. import files, limits
from ..errors import InputError, unknown

_NUMBER = re.compile(r"[-+]?([0-9]{1,100}\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def is_job(reference: object) -> bool:
    return isinstance(reference, str | os.PathLike) and os.fspath(reference).lower().endswith(".toml")


def _keys(table: Mapping[str, Any], where: Path) -> dict[str, Any]:
    """Keys may be written as the flags are, in any case."""
    tidied = {key.strip().lower().replace("-", "_").replace(" ", "_"): value for key, value in table.items()}
    if len(tidied) < len(table):
        raise InputError(f"{where} gives a key twice, in two spellings: keep one")
    return tidied


def _text(content: bytes) -> str:
    try:
        text = content.decode(files.marked_encoding(content) or "utf-8")
    except UnicodeError:  # a comment may be in any code page
        text = content.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError:  # text copied from a page often has no-break spaces
        return tomllib.loads(text.replace("\u00a0", " "))


def _loaded(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(limits.JOB_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the job file {path}: {error.strerror}") from None
    limits.check(f"the size of {path}", len(content), limits.JOB_FILE_BYTES, "load large arrays in the model's file")
    try:
        table = _parsed(_text(content))
        is_garbled = "\ufffd" in str(table)
    except (ValueError, RecursionError) as error:
        hint = 'Put text and durations in straight quotes, like budget = "90s", and write decimals with a point'
        raise InputError(f"{path} is not valid TOML: {error}. {hint}") from None
    if is_garbled:
        raise InputError(f"{path} has a key or value in an encoding that cannot be recognised: save it as UTF-8")
    return _keys(table, path)


def _unquoted(value: object) -> object:
    """A number in quotes as that number, also within an array."""
    if isinstance(value, list):
        return [_unquoted(item) for item in value]
    if not isinstance(value, str) or not _NUMBER.fullmatch(value.strip()):
        return value
    return int(value) if value.strip().lstrip("+-").isdecimal() else float(value)


def _model(table: Mapping[str, Any], path: Path) -> dict[str, Any]:
    """A setting's default gives its type. A command must still get the very word that was written, such as 007."""
    model = _keys(table, path)
    if isinstance(settings := model.get("settings"), dict):
        for name, written in settings.items():
            number = _unquoted(written)
            if "command" not in model or isinstance(written, list) or str(number) == written:
                settings[name] = number
    return model


def _file(name: str, path: Path) -> str:
    """It is looked for beside the job file first."""
    beside = path.parent / Path(name.strip()).expanduser()
    return str(beside.absolute()) if beside.exists() or not Path(name.strip()).exists() else name.strip()


def _varied(value: object, path: Path) -> object:
    if isinstance(value, list):
        return [_varied(item, path) for item in value]
    return _file(value, path) if isinstance(value, str) and "=" not in value else value


def _scenarios(value: object, path: Path) -> object:
    """A file, or a table for each scenario."""
    if isinstance(value, str):
        return _file(value, path)
    tables = value.values() if isinstance(value, dict) else value
    if not isinstance(tables, Iterable) or not all(isinstance(table, dict) for table in tables):
        raise InputError(f'{path}: scenarios must be a file, like "scenarios.csv", or tables each headed [[scenarios]]')
    return value


def _value(key: str, value: Any, path: Path) -> object:
    """The names within [set], [sweep], [estimand] and [[scenarios]] are the user's own, and keep their case."""
    if key in ("set", "sweep", "slurm") and not isinstance(value, dict):
        raise InputError(f"{path}: {key} must be a table, headed [{key}]")
    if key in ("out", "clock", "overrun") and not isinstance(value, str):
        raise InputError(f"{path}: {key} = {value!r} must be text in quotes")
    if key == "scenarios":
        return _scenarios(value, path)
    if key == "vary":
        return _varied(value, path)
    if key == "slurm":
        return _keys(value, path)
    if key == "model" and isinstance(value, dict):
        return _model(value, path)
    if key == "set":  # only the model knows whether a single value is text, but an array never is
        return {name: _unquoted(item) if isinstance(item, list) else item for name, item in value.items()}
    return value.strip() if isinstance(value, str) else value


def read(path: Path, valid: Collection[str]) -> dict[str, Any]:
    job = _loaded(path)
    for key in job:
        if key not in valid:
            raise InputError(f"{path}: {unknown('key', key, valid)}")
    job = {key: _value(key, value, path) for key, value in job.items()}
    if "model" not in job:
        raise InputError(f'{path} names no model: add model = "mm1" or model = "file.py:name" above its first table')
    return job


def overridden(job: dict[str, Any], given: Mapping[str, Any], replaced: Collection[str]) -> dict[str, Any]:
    """A job with flags laid over it. The keys in `replaced` are dropped, and a setting is either set or swept."""
    merged = {key: dict(value) if isinstance(value, dict) else value for key, value in job.items()}
    for key in replaced:
        merged.pop(key, None)
    for key, other in (("set", "sweep"), ("sweep", "set")):
        for name in given[key] if isinstance(given.get(key), Mapping) else ():
            merged.get(other, {}).pop(name, None)
    for key, value in given.items():
        adds_to_table = key in ("set", "sweep") and isinstance(value, Mapping)
        merged[key] = merged.get(key, {}) | dict(value) if adds_to_table else value
    return merged


def overridden_slurm(stored: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Asking for an array drops a stored MPI job's options, and the other way round."""
    given = {key: value for key, value in given.items() if value is not None}
    excludes = {"array": ("mpi", "nodes"), "mpi": ("array", "throttle")}
    dropped = [key for kind, keys in excludes.items() if kind in given for key in keys]
    return {key: value for key, value in stored.items() if key not in dropped} | given
