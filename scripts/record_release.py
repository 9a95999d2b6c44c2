"""Record what a release gives, as the fixtures by which tests/test_promises.py holds every later one to it.

python scripts/record_release.py tests/release_1_0

Run it with that release installed. The folder must hold models.py. It gains the public names, the commands, the JSON,
runs that are left unfinished, and the exports that they come to when they are resumed and extended.
"""

from __future__ import annotations

import contextlib
import dataclasses
import inspect
import json
import os
import shutil
import socket
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import click
from click.testing import CliRunner

import parallel_regen as pr
from parallel_regen.cli import command

HALF = {"task": "0/2"}
# name: the function and options that start it, and the options that extend it
RUNS: dict[str, tuple[str, dict[str, Any], dict[str, Any]]] = {
    "built-in": ("run", {"model": "mm1", "clock": "customers", "budget": 60, "lanes": 8} | HALF, {"budget": 90}),
    "compiled": ("run", {"model": "models.py:shop", "replications": 103, "group": 4} | HALF, {"replications": 150}),
    "python-sweep": (
        "run",
        {"model": "models.py:desk", "replications": 30, "sweep": {"load": [1, 2]}} | HALF,
        {"replications": 40},
    ),
    "series": ("run", {"model": "models.py:tank", "replications": 120, "lanes": 2} | HALF, {"replications": 160}),
    "built-in-series": (
        "run",
        {"model": "ar1", "replications": 501, "lanes": 2, "group": 4} | HALF,
        {"replications": 700},
    ),
    "precision": (
        "run",
        {"model": "models.py:interruptible", "precision": "5%", "sweep": {"scale": [1, 3]}, "group": 1},
        {"precision": "4%"},
    ),
    "study": (
        "study",
        {"model": "inventory", "clock": "time", "lanes": [1, 2], "budgets": [40], "repetitions": 6} | HALF,
        {},
    ),
}
# The choices that fix an analysis, where a later release may correct the defaults.
FIXED = {"series": {"warmup": 8, "batches": 10}, "built-in-series": {"warmup": 8, "batches": 10}}
JSON_COMMANDS = [
    "status built-in",
    "analyze built-in --all",
    "analyze python-sweep",
    "analyze series",
    "analyze precision",
    "analyze study",
    "analyze table.csv",
    "replay built-in 0 0",
    "run exponential --replications 10 --task 0/2 --out task",
    "submit mm1 --budget 1s --array 2 --dry-run",
    "occupancy table.csv --rate 1 --time 1",
    "models",
    "doctor",
    "reproduce",
    "reproduce dingec-2 --scale 0.01",
]


def _parameters(function: Any) -> list[list[str]]:
    return [[one.name, one.kind.name, repr(one.default)] for one in inspect.signature(function).parameters.values()]


def python_names() -> dict[str, Any]:
    """Each public name with its parameters, or None if it is not a function."""
    found: dict[str, Any] = {}
    for name in pr.__all__:
        value = getattr(pr, name)
        found[name] = _parameters(value) if inspect.isfunction(value) else None
        if name in ("MarkovChain", "JacksonNetwork"):
            found[name] = _parameters(value)
        for member, item in vars(value).items() if inspect.isclass(value) else ():
            if not member.startswith("_"):
                found[f"{name}.{member}"] = _parameters(item) if inspect.isfunction(item) else None
    results = pr.analyze([1.0, 1.0])
    submission = pr.submit("mm1", budget=1, slurm={"array": 1}, dry_run=True)
    for kind, value in (("estimate", results.estimate()), ("warning", results.warnings[0]), ("submission", submission)):
        found |= {f"{kind}.{field.name}": None for field in dataclasses.fields(value)}
    return found


def commands() -> dict[str, Any]:
    """Each command's arguments in order, and whether each of its options is a flag and may be repeated."""
    return {
        name: {
            "arguments": [one.nargs for one in each.params if isinstance(one, click.Argument)],
            "options": {
                word: [one.is_flag, one.multiple]
                for one in each.params
                if isinstance(one, click.Option)
                for word in one.opts
            },
        }
        for name, each in command.commands.items()
    }


def job_keys() -> list[str]:
    """As the message for an unknown one lists them."""
    Path("unknown.toml").write_text("zzz = 1")
    try:
        pr.run("unknown.toml")
    except pr.InputError as error:
        return str(error).partition("the valid ones are ")[2].split(", ")
    raise AssertionError("an unknown key was accepted")


def _paths(content: Any, prefix: str = "") -> Iterator[str]:
    if isinstance(content, dict):
        for key, value in content.items():
            yield prefix + key
            yield from _paths(value, f"{prefix}{key}.")
    elif isinstance(content, list):
        for item in content:
            yield from _paths(item, prefix)


def json_keys(line: str) -> list[str]:
    """The keys that a command prints, in a folder that holds the runs."""
    Path("table.csv").write_text("x\n1.5\n0.5\n2.5\n")
    done = CliRunner().invoke(command, [*line.split(), "--json"], catch_exceptions=False)
    return sorted(set(_paths(json.loads(done.stdout))))


def fixed_analysis(name: str) -> dict[str, Any]:
    found = pr.open(name).analyze(**FIXED.get(name, {"interval": "jackknife"})).to_dict()
    return {key: value for key, value in found.items() if key != "warnings"}


def record(folder: Path) -> None:
    shutil.copy(folder / "models.py", "models.py")
    analyses = {}
    for name, (start, options, extension) in RUNS.items():
        with mock.patch.dict(os.environ, INTERRUPT="1"), contextlib.suppress(pr.Interrupted):
            getattr(pr, start)(**options, seed=1, workers=1, out=name)
        assert not pr.open(name).status().to_dict()["complete"], name
        shutil.copytree(name, folder / name)
        pr.open(name).export(folder / f"{name}.stored.csv")
        pr.open(name).resume().export(folder / f"{name}.resumed.csv")
        analyses[name] = fixed_analysis(name)
        if extension:
            pr.open(name).resume(**extension).export(folder / f"{name}.extended.csv")
    surface = {"python": python_names(), "commands": commands(), "job_keys": job_keys()}
    surface["json"] = {line: json_keys(line) for line in JSON_COMMANDS}
    for name, content in (("surface", surface), ("analyses", analyses)):
        (folder / f"{name}.json").write_text(json.dumps(content, indent=1) + "\n")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    target = Path(sys.argv[1]).resolve()
    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
        mock.patch.object(socket, "gethostname", lambda: "localhost"),
    ):
        record(target)
