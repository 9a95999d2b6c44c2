"""Finding a model by name, and finding it again for a stored run."""

from __future__ import annotations

import contextlib
import dataclasses
import importlib
import importlib.machinery
import inspect
import os
import sys
import traceback
import types
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from .. import numba_support
from ..errors import Error, InputError, unknown
from ..provenance import data_files
from ..provenance.users_code import PACKAGE, file_hash, is_users, is_users_file
from . import thread_bound, top_level
from .built_in import BUILT_IN
from .decorators import of_bare_function
from .definition import Model
from .external import declaration

Reference = str | os.PathLike[str] | Mapping[str, Any] | Model | Callable[..., Any]

_R_FILES = (".R", ".r")
FILES = (".py", *_R_FILES)  # how the name of a model's file ends

# What the last load added to sys.modules and to sys.path.
_brought_modules: list[str] = []
_brought_folders: list[str] = []
_importing: list[Path] = []


class _ScriptBegins(BaseException):
    """Ends the import of a script. It is no Exception, so that the script does not catch it."""


def end_any_import() -> None:
    """A script that defines a model and then runs it is read only that far when just its model is wanted."""
    if _importing:
        raise _ScriptBegins


def users_traceback(error: BaseException) -> str:
    """An exception's traceback, without this package's frames."""
    report = traceback.TracebackException.from_exception(error)
    ours = (str(Path(__file__).parents[1]) + os.sep, "<frozen")
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(ours)]
    return "".join(report.format()).rstrip() + thread_bound.hint(error)


def _import_file(path: Path) -> types.ModuleType:
    if not path.is_file():
        raise InputError(f"model file {path} does not exist: give its path as file.py:name")
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # for its neighbours; last, so that a queue.py hides no library
    module = types.ModuleType(f"_model_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    _importing.append(path)
    try:
        with contextlib.suppress(_ScriptBegins):
            exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))
    finally:
        _importing.pop()
    return module


class _FreshSource(importlib.machinery.SourceFileLoader):
    def get_code(self, fullname: str) -> types.CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class _UsersFinder(importlib.machinery.PathFinder):
    """Imports a user's modules from their text. A .pyc file misses an edit of equal size within one second."""

    @classmethod
    def find_spec(cls, fullname: str, path: Any = None, target: Any = None) -> Any:
        spec = super().find_spec(fullname, path, target)
        if spec and spec.origin and spec.origin.endswith(".py") and is_users_file(spec.origin):
            spec.loader = _FreshSource(fullname, spec.origin)
        elif spec and fullname == "sqlite3":
            spec.loader = thread_bound.SqliteLoader(fullname, str(spec.origin))
        return spec


@contextlib.contextmanager
def _afresh() -> Iterator[None]:
    """Forget the user's modules and folders of the last load: they may have been edited, or be another model's."""
    for name in _brought_modules:
        sys.modules.pop(name, None)
    sys.path[:] = [folder for folder in sys.path if folder not in _brought_folders]
    importlib.invalidate_caches()
    modules = set(sys.modules)
    folders = set(sys.path)
    position = sys.meta_path.index(importlib.machinery.PathFinder)  # type: ignore[arg-type]
    sys.meta_path.insert(position, _UsersFinder)  # type: ignore[arg-type]
    try:
        yield
    finally:
        sys.meta_path.remove(_UsersFinder)  # type: ignore[arg-type]
        _brought_modules[:] = [name for name in set(sys.modules) - modules if is_users(sys.modules[name])]
        _brought_folders[:] = set(sys.path) - folders


def _import(place: str, base: Path, watcher: top_level.Import) -> types.ModuleType:
    try:
        with _afresh(), thread_bound.lifted(), watcher.watched():
            if place.endswith(".py"):
                return _import_file((base / os.path.expanduser(place)).resolve())
            if str(base.resolve()) not in sys.path:
                sys.path.append(str(base.resolve()))
            return importlib.import_module(place)
    except Error:
        raise
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{place}.".startswith(f"{error.name}."):
            raise InputError(f"module {place!r} was not found: install it, or give the model as file.py:name") from None
        hint = f"\nIt ends the program when it is imported. {top_level.GUARD}" if isinstance(error, SystemExit) else ""
        raise InputError(f"importing {place} failed:\n{users_traceback(error)}{hint}") from None


def _own_functions(module: types.ModuleType) -> list[str]:
    members = vars(module).items()
    return [name for name, value in members if inspect.isfunction(value) and value.__module__ == module.__name__]


def _pick(module: types.ModuleType, place: str, name: str) -> tuple[str, Model]:
    models = {key: value for key, value in vars(module).items() if isinstance(value, Model)}
    if not name and len(models) == 1:
        (name,) = models
    if name in models:
        return name, models[name]
    if callable(getattr(module, name, None)):
        return name, of_bare_function(getattr(module, name))
    names = list(models) or _own_functions(module)
    if not names:
        raise InputError(
            f"{place} defines no function: put what it does for one replication in one, which returns the results, and "
            f"name that as {place}:NAME"
        )
    if not name:
        raise InputError(f"name the model as {place}:NAME; it defines {', '.join(names)}")
    raise unknown(f"model in {place}", name, names)


def place_and_name(reference: str) -> tuple[str, str]:
    """The file or module, and the name within it, which may be left out."""
    place, _, name = (reference, "", "") if reference.endswith(FILES) else reference.rpartition(":")
    return place, name


def load(reference: Reference, base: Path = Path()) -> Model:
    """A function, a built-in's name, `file.py:name`, `file.R:name`, `package.module:name`, or a [model] table."""
    if isinstance(reference, Model):
        return reference
    if isinstance(reference, Mapping):
        return declaration.from_table(reference, base)
    if callable(reference):
        model = of_bare_function(reference)
        return dataclasses.replace(model, origin=_origin_in_script(reference, model.function.__module__))
    if not isinstance(reference, str | os.PathLike):
        raise InputError(f"{reference!r} is not a model: give a function, or name one as file.py:name")
    text = os.fspath(reference).strip()
    if text in BUILT_IN:
        numba_support.require()
        module_name, _, name = BUILT_IN[text].partition(":")
        model = getattr(importlib.import_module(f"{PACKAGE}.models.{module_name}"), name)
        return dataclasses.replace(model, name=text, origin={"built_in": text})
    place, name = place_and_name(text)
    if place.endswith(_R_FILES):
        return declaration.from_table({"script": place, "function": name}, base)
    if not place:
        raise InputError(f"{unknown('model', text, BUILT_IN)}; give your own as file.py:name or package.module:name")
    watcher = top_level.Import(place, name)
    with data_files.watched() as opened:
        module = _import(place, base, watcher)
    name, model = _pick(module, place, name)
    remarks = watcher.remarks
    if module.__file__ and not isinstance(getattr(module, name), Model):
        remarks = top_level.own_loop(place, module.__file__, name) + remarks
    origin: dict[str, Any] = {"name": name, "file_hash": file_hash(module.__file__) if module.__file__ else None}
    origin |= {"file": module.__file__} if place.endswith(".py") else {"module": place, "base": str(base.resolve())}
    return dataclasses.replace(model, origin=origin | {"opened": opened, "remarks": remarks})


def _origin_in_script(model: object, home: str) -> dict[str, Any]:
    """For a model that was given as an object: its name at the top level of a file."""
    for module in filter(None, map(sys.modules.get, (home, "__main__"))):
        names = [name for name, value in vars(module).items() if value is model]
        file = str(getattr(module, "__file__", ""))
        if names and file.endswith(".py"):
            if "." in module.__name__:
                return {"name": names[0], "module": module.__name__, "base": os.getcwd()}
            return {"name": names[0], "file": os.path.abspath(file)}
    return {}


def origin_of(model: Model, run: Path) -> dict[str, Any]:
    """What a plan stores in order to load the model again. It is empty for a model from a notebook."""
    origin = {key: value for key, value in model.origin.items() if key not in ("opened", "remarks")}
    origin = origin or _origin_in_script(model, model.function.__module__)
    for key in ("file", "base"):
        if key in origin:
            origin[f"{key}_from_run"] = os.path.relpath(origin[key], run.resolve())
    return origin


def _located(origin: Mapping[str, Any], key: str, run: Path) -> Path:
    """Where a file or folder was or, if the run has moved with it, the same place beside the run."""
    return Path(origin[key]) if os.path.exists(origin[key]) else run.resolve() / origin[f"{key}_from_run"]


def source_of(origin: Mapping[str, Any], run: Path) -> Path | None:
    """The file that `reload` would execute, if that can be told without executing anything."""
    if "file" in origin:
        file = _located(origin, "file", run)
        return file if file.is_file() else None
    if "module" not in origin or (origin["module"] in sys.modules and origin["module"] not in _brought_modules):
        return None
    folders = [*(folder for folder in sys.path if folder not in _brought_folders), str(_located(origin, "base", run))]
    spec = None
    for part in origin["module"].split("."):
        if not (spec := importlib.machinery.PathFinder.find_spec(part, folders)):
            return None
        folders = list(spec.submodule_search_locations or [])
    return Path(spec.origin) if spec and spec.origin and os.path.isfile(spec.origin) else None


def reload(origin: Mapping[str, Any], run: Path) -> Model:
    """Load a stored run's model."""
    if "built_in" in origin:
        return load(origin["built_in"])
    if "table" in origin:
        script = {"script": str(_located(origin, "file", run))} if "file" in origin else {}
        return load(origin["table"] | script, _located(origin, "base", run))
    if "module" in origin:
        return load(f"{origin['module']}:{origin['name']}", _located(origin, "base", run))
    if file := source_of(origin, run):
        return load(f"{file}:{origin['name']}")
    where = f"was in {origin['file']}, which is gone" if origin else "was not defined at the top level of a file"
    raise InputError(f"the model of {run} {where}: name it with --model file.py:name, or model=... in Python")
