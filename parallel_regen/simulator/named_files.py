"""The files that a model names but is not seen to open, since another program or a library in C reads them."""

from __future__ import annotations

import contextlib
import importlib.machinery
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ..provenance.data_files import MOST, is_data
from ..provenance.holdings import is_frame
from ..provenance.reach import Reach
from .definition import Model
from .settings import resolution

_READ_IN_C = (".h5", ".hdf5", ".hdf", ".nc", ".parquet", ".feather", ".arrow", ".duckdb", ".gpkg", ".shp", ".tif")
_READERS_OF_TEXT = {"polars", "pyarrow", "duckdb"}
_SCRIPTS = (".sh", ".bash", ".py", ".r", ".jl", ".m", ".pl", ".rb", ".js", ".lua", ".awk", ".jar", ".nlogo", ".tcl")
_WORD = re.compile(r"[\w./+~-]+")
_SCRIPT_BYTES = 1 << 18


def is_program(path: str) -> bool:
    return path.lower().endswith(_SCRIPTS) or os.access(path, os.X_OK)


def _existing(names: Iterable[str], folders: Iterable[str]) -> Iterator[str]:
    paths = (os.path.join(folder, name) for folder in set(folders) for name in names)
    return filter(is_data, paths)


def texts_of(column: Iterable[Any]) -> list[str]:
    """The different texts among a setting's stored values, at any depth."""
    texts: list[str] = []
    for value in column:
        if isinstance(value, str):
            texts.append(value)
        elif isinstance(value, dict | list):
            texts += texts_of(value.values() if isinstance(value, dict) else value)
    return list(dict.fromkeys(texts))[:MOST]


def _words_of_script(path: str) -> list[str]:
    with contextlib.suppress(OSError), open(path, "rb") as file:
        if b"\0" not in (content := file.read(_SCRIPT_BYTES)):
            return _WORD.findall(re.sub(r"(?m)^\s*(#|//|%).*", "", content.decode(errors="replace")))
    return []


def of_command(model: Model, texts: list[str], base: str) -> set[str]:
    """The files among a command's arguments, and those that its scripts name in turn."""
    command = model.origin["table"].get("command") or [model.origin["file"]]
    words = {*command, *texts, *(word for argument in command for word in _WORD.findall(argument))}
    words.add(shutil.which(command[0]) or "")
    files: set[str] = set()
    scripts: list[str] = []  # that are still to be read
    folder = base
    while True:
        stems = [word.replace(".", os.sep) for word in words if word[:1].isidentifier()]
        modules = {stem + suffix for stem in stems for suffix in (".py", ".class")}
        names = words | modules | {word.lstrip("/") for word in words}
        new = set(map(os.path.normpath, _existing(names, [base, folder])))
        scripts += sorted(filter(is_program, new - files))
        files |= new
        if not scripts or len(files) > MOST:
            return files
        script = scripts.pop()
        words = set(_words_of_script(script))
        folder = os.path.dirname(script)


def of_python(reach: Reach, texts: list[str], home: str) -> set[str]:
    """The files that the model's texts name, of the kinds that libraries open in C."""
    suffixes = _READ_IN_C if _READERS_OF_TEXT.isdisjoint(reach.libraries) else (*_READ_IN_C, ".csv", ".tsv")
    if not (names := [text for text in (*reach.texts, *texts) if text.lower().endswith(suffixes)]):
        return set()
    folders = [text for text in reach.texts if text.startswith(os.sep) and os.path.isdir(text)]
    return set(_existing(names, ["", home, *folders]))


def imported_inside(reach: Reach) -> set[str]:
    """The user's modules that a function imports when it is called."""
    specs = (importlib.machinery.PathFinder.find_spec(name.partition(".")[0]) for name in reach.imports if name)
    return {spec.origin for spec in specs if spec and spec.origin and is_data(spec.origin)}


def of_settings(model: Model, columns: Mapping[str, list[Any]], read: Iterable[str]) -> set[str]:
    """The tables that stand for data frames, and every scenario's file if the model was seen to read one of them."""
    files: set[str] = set()
    seen = set(map(os.path.abspath, read))
    for name, column in columns.items():
        texts = texts_of(column) if isinstance(column[0], str | dict | list) else []
        if texts and is_frame(resolution.default_at(model.defaults, name)):
            files.update(value for value in column if isinstance(value, str))
        elif not seen.isdisjoint(map(os.path.abspath, texts)):
            files.update(filter(is_data, texts))
    return files
