"""A model that is any executable: one process a replication, with no shell, whose output is read from stdout."""

from __future__ import annotations

import contextlib
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...durations import seconds
from ...errors import Error, InputError, unknown
from ...provenance.users_code import file_hash
from ..definition import COMMAND

_FIELD = re.compile(r"\{\{|\}\}|\{(\w+)\}")
_SEEDS = {"seed": 63, "seed31": 31}  # the fields for a seed, with its bits
# A child that saw these would take itself for one of the launcher's ranks.
_LAUNCHER = ("PMI_", "PMIX_", "OMPI_", "HYDRA_", "SLURM_STEP_")

on_child: Callable[[int], None] = lambda pid: None  # noqa: E731 - a worker sets this, to learn of the running child


class CommandFailed(Error):
    """The message already holds the command and its standard error, so no traceback is shown."""


def kill_group(pid: int, number: int = signal.SIGKILL) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(pid, number)


def _tail(file: IO[bytes], size: int) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - size))
    return file.read().decode(errors="replace").strip().lstrip("\ufeff")


def read_outputs(text: str, outputs: tuple[str, ...]) -> tuple[float, ...]:
    """The outputs on the last line: numbers in order, `name=value` pairs, or a JSON object."""
    line = text.splitlines()[-1].strip() if text else ""
    try:
        if line.startswith("{") or "=" in line:
            named = json.loads(line) if line[0] == "{" else dict(re.findall(r"([^\s=,;]+)\s*=\s*([^\s,;]+)", line))
            words = [named[name] for name in outputs]
        else:
            words = re.split(r"[\s,;]+", line)
        values = tuple(float(word.upper().replace("D", "E") if isinstance(word, str) else word) for word in words)
    except (ValueError, KeyError, TypeError, RecursionError):
        values = ()
    if len(values) != len(outputs):
        raise ValueError(f"printed {line[:200]!r} as its last line, not one number each for {', '.join(outputs)}")
    return values


def _execute(arguments: list[str], base: Path, timeout: float | None, outputs: tuple[str, ...]) -> tuple[float, ...]:
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_LAUNCHER)}
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        # In a group of its own, Ctrl-C does not pass for a failure, and a time-out reaches its children.
        child = subprocess.Popen(
            arguments, stdin=subprocess.DEVNULL, stdout=out, stderr=err, cwd=base, env=environment, process_group=0
        )
        on_child(child.pid)
        late = threading.Event()

        def expire() -> None:
            late.set()
            kill_group(child.pid)

        timer = threading.Timer(timeout or 0, expire)  # wait(timeout) polls, which would blur the wall clock
        timer.daemon = True
        if timeout:
            timer.start()
        try:
            status = child.wait()
        finally:
            timer.cancel()
            kill_group(child.pid)
            on_child(0)
        try:
            if late.is_set() and status:
                raise ValueError(f"timed out after {timeout:g} s")
            if status:
                raise ValueError(f"exited with status {status}" if status > 0 else f"was killed by signal {-status}")
            return read_outputs(_tail(out, 1 << 20), outputs)
        except ValueError as problem:
            said = _tail(err, 4000) or "(empty)"
            raise CommandFailed(
                f"the command {problem}\n  {shlex.join(arguments)}\nIts standard error:\n{said}"
            ) from None


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return ",".join(map(_text, value.ravel().tolist()))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _check_command(template: Any, defaults: dict[str, Any], base: Path) -> None:
    if not isinstance(template, list | tuple) or not template or not all(isinstance(word, str) for word in template):
        raise InputError(
            '[model] command must be a list of text arguments, like ["./queue", "{seed}"]: no shell is used'
        )
    fields = {name for word in template for name in _FIELD.findall(word) if name}
    for name in sorted(fields - {*_SEEDS, *defaults}):
        raise InputError(f"{unknown('field in the command', name, [*_SEEDS, *defaults])}; write a brace itself twice")
    if not fields & set(_SEEDS):
        raise InputError(
            "[model] command must pass {seed}, or its replications could be neither independent nor redone"
        )
    for name in sorted(set(defaults) - fields):
        raise InputError(f"[model] command never uses the setting {name}: put {{{name}}} in an argument")
    if not shutil.which(base / template[0] if os.sep in template[0] else template[0]):
        raise InputError(f"cannot find the executable {template[0]!r}: give its path from {base}, like ./{template[0]}")


def describe(
    table: Mapping[str, Any], base: Path, defaults: dict[str, Any], outputs: tuple[str, ...]
) -> dict[str, Any]:
    """The Model's fields that are particular to an executable."""
    template = table["command"]
    _check_command(template, defaults, base)
    timeout = seconds(table["timeout"], "timeout") if "timeout" in table else None

    def call(rng: np.random.Generator, settings: dict[str, str]) -> tuple[float, ...]:
        draw = int(rng.bit_generator.random_raw())
        values = settings | {name: str(max(1, draw >> 64 - bits)) for name, bits in _SEEDS.items()}
        words = [_FIELD.sub(lambda field: values[field[1]] if field[1] else field[0][0], word) for word in template]
        return _execute(words, base, timeout, outputs)

    def prepare(**settings: Any) -> dict[str, Any]:
        return {"settings": {name: _text(value) for name, value in settings.items()}}

    # The program if it is the user's own, and a script that an interpreter is given, count as the model's source.
    candidates = [word for word in template[:2] if word != template[0] or not os.path.isabs(word)]
    sources = [word for word in candidates if os.path.isfile(base / word)]
    identity = (tuple(template), tuple(file_hash(base / word) for word in sources))
    name = Path(sources[-1] if sources else template[0]).stem
    return {"name": name, "function": call, "kind": COMMAND, "prepare": prepare, "identity": identity}
