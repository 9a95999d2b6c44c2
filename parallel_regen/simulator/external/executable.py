"""A model that is any executable: one process a replication, with no shell, whose output is read from stdout."""

from __future__ import annotations

import shlex
import subprocess
import tempfile
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, unknown
from ...provenance.users_code import file_hash
from ..definition import COMMAND
from . import children, commands
from .commands import SEEDS


def _execute(arguments: list[str], base: Path, timeout: float | None, outputs: tuple[str, ...]) -> tuple[float, ...]:
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        child = children.start(arguments, base, stdin=subprocess.DEVNULL, stdout=out, stderr=err)
        children.on_child(child.pid)
        late = threading.Event()

        def expire() -> None:
            late.set()
            children.kill_group(child.pid)

        timer = threading.Timer(timeout or 0, expire)  # wait(timeout) polls, which would blur the wall clock
        timer.daemon = True
        if timeout:
            timer.start()
        try:
            status = child.wait()
        finally:
            timer.cancel()
            children.end(child.pid)
            children.on_child(0)
        try:
            if late.is_set() and status:
                raise ValueError(f"timed out after {timeout:g} s")
            if status:
                raise ValueError(children.how_it_ended(status))
            return commands.read_outputs(children.tail(out, 1 << 20), outputs)
        except ValueError as problem:
            said = children.tail(err, 4000) or "(empty)"
            raise children.CommandFailed(
                f"the command {problem}\n  {shlex.join(arguments)}\nIts standard error:\n{said}"
            ) from None


def _check_fields(fields: set[str], defaults: dict[str, Any]) -> None:
    for name in sorted(fields - {*SEEDS, *defaults}):
        raise InputError(f"{unknown('field in the command', name, [*SEEDS, *defaults])}; write a brace itself twice")
    if not fields & set(SEEDS):
        raise InputError(
            "[model] command must pass {seed}, or its replications could be neither independent nor redone"
        )
    for name in sorted(set(defaults) - fields):
        raise InputError(f"[model] command never uses the setting {name}: put {{{name}}} in an argument")


def describe(
    table: Mapping[str, Any], base: Path, defaults: dict[str, Any], outputs: tuple[str, ...]
) -> dict[str, Any]:
    """The Model's fields that are particular to an executable."""
    template = table["command"]
    _check_fields(commands.fields_of(template), defaults)
    sources = commands.sources_of(template, base)
    timeout = commands.timeout_of(table)

    def call(rng: np.random.Generator, settings: dict[str, str]) -> tuple[float, ...]:
        return _execute(commands.filled(template, settings | commands.seeds_from(rng)), base, timeout, outputs)

    def prepare(**settings: Any) -> dict[str, Any]:
        return {"settings": {name: commands.text_of(value) for name, value in settings.items()}}

    return {
        "name": commands.name_of(template, sources),
        "function": call,
        "kind": COMMAND,
        "prepare": prepare,
        "identity": (tuple(template), tuple(file_hash(base / word) for word in sources)),
    }
