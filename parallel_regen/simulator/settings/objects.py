"""Settings that JSON cannot hold exactly, such as functions and distributions.

A plan holds what to show of one, and its pickle. The process that was given the object uses the object itself. Another
loads the pickle, and only when it is about to run the model. `home` is always the namespace of the model's file.
"""

from __future__ import annotations

import base64
import contextlib
import functools
import hashlib
import importlib
import inspect
import io
import pickle
import re
import sys
import zlib
from collections.abc import Mapping
from typing import Any

from ... import numba_support
from ...errors import InputError
from ...provenance.holdings import global_generators
from ...provenance.parts import FIRM, STATE
from ...provenance.reach import Reach
from ...provenance.users_code import PACKAGE, is_users
from ...provenance.walk import Namespace

TAG = "$object"

_LONGEST_LABEL = 80
_AGAIN = "carry on by making the same call from Python, with the same `out`"
_given: dict[str, Any] = {}  # by key


def _call_text(name: str, positional: Any, named: Mapping[str, Any], depth: int) -> str:
    parts = [_text(value, depth + 1) for value in positional]
    parts += [f"{key}={_text(value, depth + 1)}" for key, value in named.items() if not key.startswith("_")]
    return f"{name}({', '.join(parts)})"


def _name_of(value: Any) -> str | None:
    """Of a function or a class. A Model has a name too, but stored runs know it as an object."""
    name = getattr(value, "__name__", None) if callable(value) else None
    is_model = type(value).__module__.startswith(f"{PACKAGE}.") and hasattr(value, "outputs")
    return name if isinstance(name, str) and not is_model else None


def _text(value: Any, depth: int) -> str:
    if isinstance(value, functools.partial):
        return _call_text(_text(value.func, depth + 1), value.args, value.keywords, depth)
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # one of SciPy's frozen distributions
        return _call_text(value.dist.name, value.args, value.kwds, depth)
    if inspect.ismethod(value) and depth < 2:
        return f"{_text(value.__self__, depth + 1)}.{value.__name__}"
    if (name := _name_of(value)) is not None:
        return name
    text = str(value)
    if " at 0x" in text and depth < 2 and not isinstance(value, list | tuple | dict):
        return _call_text(type(value).__name__, (), getattr(value, "__dict__", {}), depth)
    return re.sub(" at 0x[0-9a-fA-F]+", "", text)


def label(value: Any) -> str:
    """One short line, which is the same in every process."""
    text = " ".join(_text(value, 0).split())
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 3]}..."


def digest(value: Any, home: Namespace, kind: int = STATE) -> str:
    """Of all that the value reaches, up to that kind of part. Last digits, which differ between CPUs, are left out."""
    parts = [part.to_json() for part in Reach({"it": value}, home).parts.values() if part.kind <= kind]
    content = [(part["shape"], part.get("code"), [f"{sums[0]:.9g}" for sums in part.get("sums", ())]) for part in parts]
    return hashlib.sha256(repr(content).encode()).hexdigest()[:16]


def generators_in(value: Any, home: Namespace) -> list[Any]:
    """The random generators that a value holds, without the global ones."""
    shared = set(map(id, global_generators()))
    return [generator for generator in Reach({"it": value}, home).generators.values() if id(generator) not in shared]


def _reference(value: Any, home: Namespace, within: tuple[int, ...]) -> tuple[Any, ...] | None:
    """For what must be the very object of the process that loads it, and not a copy."""
    if type(value) in (int, float, str, tuple, list, dict) or id(value) in within:
        return None
    for number, generator in enumerate(global_generators()):
        if value is generator:
            return "generator", number
    if (name := _name_of(value)) is not None:
        if home.get(name) is value and value.__module__ == home.get("__name__"):
            return "code", "", name, digest(value, home, FIRM)
        module = sys.modules.get(getattr(value, "__module__", ""))
        if module and module.__name__ != "__main__" and is_users(module) and vars(module).get(name) is value:
            return "code", module.__name__, name, digest(value, vars(module), FIRM)
    elif type(value).__eq__ is object.__eq__ and not inspect.ismodule(value):  # it is told from others by identity
        for name, variable in home.items():
            if variable is value and not name.startswith("_"):
                return "variable", name, _pickled(value, home, (*within, id(value)))
    return None


def _pickled(value: Any, home: Namespace, within: tuple[int, ...] = ()) -> bytes:
    # Unlike pickle, numba's cloudpickle takes lambdas and what a notebook defines.
    pickling: Any = pickle if numba_support.import_failure() else importlib.import_module("numba.cloudpickle")

    class Pickler(pickling.Pickler):  # type: ignore[misc]
        def persistent_id(self, inner: Any) -> Any:
            reference = _reference(inner, home, within)
            return reference and pickle.dumps(reference)

    file = io.BytesIO()
    Pickler(file, protocol=5).dump(value)
    return file.getvalue()


def _code(module: str, name: str, stored_digest: str, home: Namespace) -> Any:
    namespace = vars(importlib.import_module(module)) if module else home
    if name not in namespace:
        raise LookupError(f"importing {module or 'the file of the model'} does not define {name}")
    if digest(namespace[name], namespace, FIRM) != stored_digest:
        raise LookupError(f"{name}, or what it uses, is not as it was when the run began")
    return namespace[name]


def _variable(name: str, content: bytes, home: Namespace) -> Any:
    copy = _unpickled(content, home)
    is_same = name in home and (label(home[name]), digest(home[name], home)) == (label(copy), digest(copy, home))
    return home[name] if is_same else copy


def _unpickled(content: bytes, home: Namespace) -> Any:
    @functools.cache
    def referent(reference: bytes) -> Any:
        kind, *details = pickle.loads(reference)
        if kind == "generator":
            return global_generators()[details[0]]
        return _code(*details, home) if kind == "code" else _variable(*details, home)  # type: ignore[call-arg]

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, reference: bytes) -> Any:
            return referent(reference)

    return Unpickler(io.BytesIO(content)).load()


def _pickled_if_it_can_be(value: Any, home: Namespace) -> bytes | None:
    with contextlib.suppress(Exception):  # an object refuses in any way that it likes
        return _pickled(value, home)
    return None


def is_kept(stored: Any) -> bool:
    return type(stored) is dict and TAG in stored


def shown(stored: Any) -> Any:
    return stored[TAG]["shown"] if is_kept(stored) else stored


def key(stored: Mapping[str, Any]) -> str:
    return str(stored[TAG]["key"])


def is_pickled(stored: Mapping[str, Any]) -> bool:
    return "pickle" in stored[TAG]


def identity(stored: Mapping[str, Any]) -> str:
    """Unlike its pickle, this is the same whichever process was given the object."""
    return str(stored[TAG]["digest"])


def kept(value: Any, to_show: Any, home: Namespace) -> dict[str, Any]:
    """What a plan holds of the value."""
    entry = {"shown": to_show, "digest": digest(value, home)}
    if content := _pickled_if_it_can_be(value, home):
        entry["key"] = hashlib.sha256(content).hexdigest()[:16]
        entry["pickle"] = base64.b64encode(zlib.compress(content)).decode()
    else:
        entry["key"] = f"{entry['digest']} {to_show}"
    _given[entry["key"]] = value
    return {TAG: entry}


def restored(name: str, stored: Mapping[str, Any], home: Namespace) -> Any:
    entry = stored[TAG]
    if entry["key"] in _given:  # the caller may have changed it since
        value = _given[entry["key"]]
        content = _pickled_if_it_can_be(value, home)
        if "pickle" not in entry or (content and hashlib.sha256(content).hexdigest().startswith(entry["key"])):
            return value
    if "pickle" not in entry:
        raise InputError(f"setting {name} = {entry['shown']} cannot be pickled for another process: {_AGAIN}")
    try:
        return _unpickled(zlib.decompress(base64.b64decode(entry["pickle"])), home)
    except Exception as error:
        raise InputError(
            f"setting {name} = {entry['shown']} cannot be made again: {error}. Restore that at the top level of its "
            f"file, or {_AGAIN}"
        ) from None
