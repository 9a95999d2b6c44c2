"""A compile cache that is keyed by content, and is safe on read-only installs and shared file systems.

numba's own is keyed by one file's modification time, so it misses edits to helpers. This one keeps numba's format
for machine code and replaces the key, the place and the way that entries are written. Any trouble is a cache miss.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import hashlib
import itertools
import os
import pickle
import secrets
import stat
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.core import bytecode, caching, compiler, serialize
from numba.core.codegen import RuntimeLinker
from numba.core.runtime import rtsys

from ... import files
from ...errors import Error
from ..announcing import announce
from ..machine_code.routines import ShortPipeline
from ..numba_patches.faster_compiling import compiling_faster
from .keys import signature_key

_PROCESS = ctypes.CDLL(None)
_KEPT = 400  # entries; the least recently used go first
# The files whose code or constants may be compiled into a lane loop, and into a kernel besides its own.
_OF_LOOPS = (
    "compiler/**/*.py",
    "models/*.py",
    "engine/lane_loop/loop.py",
    "engine/lane_loop/compiled_kit.py",
    "engine/lane_loop/varying.py",
    "streams/addressed.py",
    "streams/draw_*.py",
    "streams/points/*.py",
    "streams/script_draws/*.py",
    "simulator/results/buffers.py",
    "simulator/results/matching.py",
)
_OF_KERNELS = (
    "compiler/cache/entries.py",
    "compiler/dot_product.py",
    "compiler/machine_code/native.py",
    "compiler/machine_code/routines.py",
    "compiler/random/stream.py",
    "streams/addressed.py",
    "simulator/estimands/operations.py",
)

# numba names machine code by a counter that starts at 1 in each process. Code that two processes compiled from two
# versions of a helper would share a name, and the linker would keep whichever it met first.
bytecode.FunctionIdentity._unique_ids = itertools.count(secrets.randbits(56))


def folder() -> Path:
    if chosen := os.environ.get("PARALLEL_REGEN_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "parallel_regen"


@functools.cache
def _environment() -> bytes:
    switches = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_") and "THREADS" not in item[0])
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    return hashlib.sha256(repr((*versions, switches)).encode()).digest()


@functools.cache
def _sources(*patterns: str) -> str:
    """A hash of the package's files that some compiled code is made from."""
    package = Path(__file__).parents[2]
    digest = hashlib.sha256()
    for pattern in patterns:
        paths = sorted(package.glob(pattern))
        assert paths, f"{pattern} has moved, so edits to it would leave stale machine code in use"
        for path in paths:
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _needed(module: Any) -> list[str]:
    """The symbols that machine code takes from its process."""
    values = (*module.functions, *module.global_variables)
    return [value.name for value in values if value.is_declaration and not value.name.startswith("llvm.")]


def _is_recursive(module: Any) -> bool:
    """numba makes such a call through a pointer, which it fills in when it compiles, and leaves empty when it loads."""
    return any(variable.name.startswith(RuntimeLinker.PREFIX) for variable in module.global_variables)


def _is_known(symbol: str, codegen: Any) -> bool:
    return (
        bool(binding.address_of_symbol(symbol))
        or codegen._engine.is_symbol_defined(symbol)
        or hasattr(_PROCESS, symbol)
    )


def _trusted_content(path: Path) -> bytes:
    """An entry is unpickled, which can run anything. So one that another user could have written counts as empty."""
    with path.open("rb") as file:
        status = os.fstat(file.fileno())
        is_private = status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
        return file.read() if is_private else b""


class _Cache(caching.NullCache):
    """numba calls `load_overload` and `save_overload`. An entry is a checksum, and then the pickled machine code."""

    def __init__(self, key: str, sources: tuple[str, ...]) -> None:
        self.key = key
        self.sources = sources

    def path(self, signature: Any, codegen: Any) -> Path | None:
        if (arguments := signature_key(signature)) is None:
            return None
        identity = repr((self.key, _sources(*self.sources), arguments, codegen.magic_tuple())).encode()
        return folder() / f"{hashlib.sha256(_environment() + identity).hexdigest()[:40]}.bin"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if (path := self.path(sig, target_context.codegen())) is None:
            return None
        with contextlib.suppress(Exception):
            content = _trusted_content(path)
            if content[:32] == hashlib.sha256(content[32:]).digest():
                needed, parts = pickle.loads(content[32:])
                rtsys.initialize(target_context)
                if not all(_is_known(name, target_context.codegen()) for name in needed):
                    target_context.refresh()  # the slow import of numba's whole library, which registers the rest
                result = compiler.CompileResult._rebuild(target_context, *parts)
                with contextlib.suppress(OSError):
                    os.utime(path)
                return result
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        path = self.path(sig, cres.codegen)
        if path is None or cres.lifted or cres.library.has_dynamic_globals or _is_recursive(cres.library._final_module):
            return
        with contextlib.suppress(OSError, Error, pickle.PicklingError):
            content = serialize.dumps((_needed(cres.library._final_module), cres._reduce()))
            folder().mkdir(mode=0o700, parents=True, exist_ok=True)
            with files.replacing(path) as temporary:
                temporary.touch(mode=0o600)
                temporary.write_bytes(hashlib.sha256(content).digest() + content)
            for stale in sorted(folder().glob("?" * 40 + ".bin"), key=os.path.getmtime)[:-_KEPT]:
                stale.unlink()


def cached(
    function: Callable[..., Any], key: str | None, *, sources: tuple[str, ...] = _OF_LOOPS, **options: Any
) -> Any:
    """Compile on first call, without the GIL. `key` must change whenever anything outside this package does."""
    dispatcher = numba.njit(nogil=True, **options)(function)
    if key is not None:
        dispatcher._cache = _Cache(f"{function.__module__}.{function.__qualname__} {key}", sources)
    compile_silently = dispatcher._compiler.compile

    def compile_aloud(*signature: Any) -> Any:
        announce()
        with compiling_faster():
            return compile_silently(*signature)

    dispatcher._compiler.compile = compile_aloud  # which a hit in the cache never reaches
    return dispatcher


def mark_of(dispatcher: Any, name: str) -> Path | None:
    """An entry that says something of a dispatcher's code, and goes stale with it. None if that is not cached."""
    cache = dispatcher._cache
    return cache.path(("mark", name), dispatcher.targetctx.codegen()) if isinstance(cache, _Cache) else None


def kernel(function: Callable[..., Any]) -> Any:
    """Decorate one of the package's own numerical loops. Division by zero gives inf or NaN, as in NumPy."""
    its_file = function.__module__.partition(".")[2].replace(".", "/") + ".py"
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": ShortPipeline}
    return cached(function, "", sources=(its_file, *_OF_KERNELS), **options)


def is_ready(dispatcher: Any, arguments: tuple[Any, ...]) -> bool:
    """Whether a kernel has machine code: in this process, or in the cache for these arguments."""
    if dispatcher.overloads:
        return True
    path = dispatcher._cache.path(tuple(map(numba.typeof, arguments)), dispatcher.targetctx.codegen())
    return path is not None and os.path.exists(path)
