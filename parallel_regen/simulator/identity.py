"""What a model was made of when its run began, and what of that has changed since."""

from __future__ import annotations

import inspect
import os
import platform
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from ..provenance import data_files
from ..provenance.data_files import Opened
from ..provenance.parts import FIRM, FOREIGN, STATE, compared
from ..provenance.reach import Reach
from . import named_files
from .definition import IN_OTHER_PROCESS, Model

Json = dict[str, Any]
DECLARATION = "what it declares"
ABSENT = {"parent": "", "shape": ""}  # stands for a part that appears only once the model has run
_DECLARED = ("outputs", "series", "horizon", "moments", "tallies", "axes", "controls")


@dataclass
class Changes:
    changed: list[str] = field(default_factory=list)  # code and files
    values: list[str] = field(default_factory=list)  # data in memory, which differs beyond rounding
    rounded: list[str] = field(default_factory=list)


def _own_function(model: Model) -> Any:
    """A builder's or an adapter's function is this package's, and may improve without the user's model changing."""
    function = model.function if model.identity is None else model.identity
    return function if inspect.isfunction(function) else None


def reach_of(model: Model) -> Reach:
    function = _own_function(model)
    roots: dict[str, Any] = {DECLARATION: [getattr(model, name) for name in _DECLARED]}
    if function:
        roots["the function"] = function
    else:
        roots["the command" if "command" in model.origin.get("table", ()) else "its definition"] = model.identity
    if model.state:
        roots["the first state"] = model.state
    return Reach(roots, inspect.unwrap(function).__globals__ if function else {})


def home_of(model: Model) -> str:
    """The folder of the model's file or job file, from which `inputs` start."""
    if "table" in model.origin:
        return str(model.origin["base"])
    function = _own_function(model)
    file = model.origin.get("file") or (function and inspect.unwrap(function).__globals__.get("__file__"))
    return os.path.dirname(os.path.abspath(file)) if file else str(model.origin.get("base", os.getcwd()))


def values_of(reach: Reach) -> Json:
    return {label: part.to_json() for label, part in reach.parts.items()}


def _interpreter() -> str:
    """Another one compiles the same text to other bytecode."""
    return f"{platform.python_version()} {sys.flags.optimize}"


def library_versions(names: Iterable[str]) -> dict[str, str]:
    libraries = sorted(set(names) - sys.stdlib_module_names)
    versions = {name: getattr(sys.modules.get(name), "__dict__", {}).get("__version__") for name in libraries}
    return {name: version for name, version in versions.items() if isinstance(version, str)}


def declared_inputs(model: Model) -> list[str]:
    paths = [os.path.join(home_of(model), os.path.expanduser(name)) for name in model.inputs]
    for path in paths:
        if not os.access(path, os.R_OK):
            raise InputError(f"the input {path} of {model.name} cannot be read: give its path from the model's folder")
    return paths


def _named_files(model: Model, reach: Reach, columns: Mapping[str, list[Any]]) -> set[str]:
    texts = [text for column in columns.values() if isinstance(column[0], str) for text in named_files.texts_of(column)]
    if model.kind in IN_OTHER_PROCESS:
        return named_files.of_command(model, texts, home_of(model))
    return named_files.of_python(reach, texts, home_of(model))


def _files(model: Model, reach: Reach, columns: Mapping[str, list[Any]], trial: Opened) -> list[Json]:
    """The files that the model surely reads, and then those that it only names."""
    home = home_of(model)
    at_import = model.origin.get("opened") or Opened()
    both = Opened()
    both.add(at_import)
    both.add(trial)
    read = {path for path in both.data() if os.path.abspath(path) != model.origin.get("file")}
    read |= named_files.of_settings(model, columns, read) | named_files.imported_inside(reach)
    read |= trial.modules | {file for file in at_import.modules if not file.endswith(".py")}
    named = set(Opened(_named_files(model, reach, columns), both.written, both.began).data())
    read |= {*filter(named_files.is_program, named), *declared_inputs(model)}
    named = {path for path in named if os.path.abspath(path) not in map(os.path.abspath, read)}
    return data_files.entries(read, home) + data_files.entries(named, home, guessed=True)


def parts_of(model: Model, reach: Reach, values: Json, columns: Mapping[str, list[Any]], trial: Opened) -> Json:
    """What a plan stores. `columns` are its settings, and `trial` is what some replications were seen to open."""
    sources = {namespace.get("__file__") for namespace in reach.namespaces.values()}
    sources |= (model.origin.get("opened") or Opened()).modules
    return {
        "interpreter": _interpreter(),
        "libraries": library_versions(reach.libraries) | model.origin.get("versions", {}),
        "home": home_of(model),
        "values": values,
        "sources": data_files.entries(filter(None, sources), home_of(model)),
        "files": _files(model, reach, columns, trial),
    }


def changed_files(entries: Iterable[Json], model: Model) -> Iterator[str]:
    home = home_of(model)
    for entry in entries:
        path = data_files.located(entry, home)
        digest = data_files.digest(path)
        if digest != entry["hash"]:
            yield f"the file {path}" if digest else f"the file {path}, which cannot be read"


def _differing(before: Json, now: Json, by_code: bool) -> Iterator[tuple[str, int, str]]:
    """Each part that differs, with its kind and how it differs."""
    kinds: dict[str, int] = {}
    for label in sorted(before | now, key=len):
        sides = [side[label] for side in (before, now) if label in side]
        parent = sides[-1]["parent"]
        kind = kinds[label] = max(kinds.get(parent, FIRM), *(side["kind"] for side in sides))
        if len(sides) == 2:
            if sides[0]["shape"] and (verdict := compared(*sides, by_code=by_code)) != "same":
                yield label, kind, verdict
        elif parent in before and parent in now and by_code:  # an attribute has come or gone
            yield label, FIRM if kind == FIRM else STATE, "changed"
        elif not parent and sides[0]["shape"] and by_code:
            # A global has come or gone, which code that is the same can survive: it falls back on a builtin, or asks
            # whether the name is there. Only an edit can be the cause, since a replication may make globals too.
            yield label, STATE, "changed"


def _loosest_kind(model: Model, edited: list[str] | None) -> int:
    """The last kind of part in which a difference counts as a change."""
    if edited:
        return STATE
    loaded_by_name = "file_hash" in model.origin  # then only its files can have changed it
    return FIRM if loaded_by_name or edited is None else FOREIGN


def changes(parts: Json, model: Model, *, edited: list[str] | None = None) -> Changes:
    """How the model in memory differs from the stored parts. `edited` are those of its source files that differ.

    Without `edited`, no file was looked at, and only the firm parts count.
    """
    differences = Changes()
    before, now = parts["values"], values_of(reach_of(model))
    by_code = parts["interpreter"] == _interpreter() or not parts["sources"]
    loosest = _loosest_kind(model, edited)
    for label, kind, verdict in _differing(before, now, by_code):
        if kind > loosest:
            continue
        if verdict == "rounding" and not edited:
            differences.rounded.append(label)
        elif label == DECLARATION or before.get(label, {}).get("code") != now.get(label, {}).get("code"):
            differences.changed.append(label)
        else:
            differences.values.append(label)
    if not by_code:
        differences.changed += edited or []
    return differences
