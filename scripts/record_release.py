"""Record what a release gives, as the fixtures by which tests/test_promises.py holds every later one to it.

python scripts/record_release.py tests/release_1_1

Run it with that release installed. The folder must hold models.py, and have an entry in releases.py. It gains the
public names, the commands, the JSON, runs that are left unfinished, and the exports that they come to when they are
resumed and extended.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import inspect
import json
import os
import shutil
import socket
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import click
from click.testing import CliRunner

import parallel_regen as pr
from parallel_regen.cli import command
from releases import RELEASES, Release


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
        if name == "Model":  # its other members serve the engine
            found |= dict.fromkeys(f"Model.{member}" for member in ("name", "outputs", "estimands", "defaults"))
            continue
        for member, item in vars(value).items() if inspect.isclass(value) else ():
            if not member.startswith("_"):
                found[f"{name}.{member}"] = _parameters(item) if inspect.isfunction(item) else None
    results = pr.analyze([1.0, 1.0])
    submission = pr.submit("mm1", budget=1, slurm={"array": 1}, dry_run=True)
    values = {"estimate": results.estimate(), "warning": results.warnings[0], "submission": submission}
    if hasattr(results, "curves"):  # 1.0 has neither curves nor a selection
        path = pr.model(lambda rng: rng.random(2), outputs="path", axes={"path": [0, 1]}, compile=False)
        values["curve"] = pr.run(path, replications=5, workers=1, quiet=True).analyze().curves[0]
        table = {"design": ["a", "a", "b", "b"], "x": [1.5, 2.5, 3.5, 5.5]}
        values["selection"] = pr.analyze(table, by="design", minimize="x").selection
    for kind, value in values.items():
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


def _valid_keys(job: str, start: Callable[[str], object] = pr.run) -> list[str]:
    """As the message for the unknown one in this job file lists them."""
    Path("unknown.toml").write_text(job)
    try:
        start("unknown.toml")
    except pr.InputError as error:
        return str(error).split("the valid ones are ")[1].split(", ")
    raise AssertionError("an unknown key was accepted")


def job_keys() -> list[str]:
    dry_run = functools.partial(pr.submit, dry_run=True)
    found = _valid_keys("zzz = 1")
    found += [f"slurm.{key}" for key in _valid_keys('model = "mm1"\n[slurm]\nzzz = 1', dry_run)]
    for kind in ("library", "command"):
        found += [f"model.{key} of a {kind}" for key in _valid_keys(f'[model]\n{kind} = "x"\noutputs = "x"\nzzz = 1')]
    return found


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


def point_estimates(analysis: dict[str, Any], *, controlled: bool) -> dict[str, Any]:
    """The values in an analysis's JSON, by what they estimate. `controlled` takes in those that controls adjust."""
    found = {}
    for kind in ("estimates", "curves", "differences"):
        for row in analysis[kind]:
            estimator = row.get("estimator", "")
            if controlled or not estimator.endswith("+controls"):
                found[f"{kind}: {row['estimand']} {json.dumps(row['settings'])} {estimator}"] = row["value"]
    for row in analysis.get("sensitivity", ()):
        found[f"indices: {row['estimand']} {json.dumps(row['settings'])} {row['setting']}"] = [
            row["first"],
            row["total"],
        ]
    return found


def pinned_analysis(release: Release, name: str) -> dict[str, Any]:
    """What no later release may change in the analysis of the run `name`, as it now stands."""
    analysis = pr.open(name).analyze(**release.runs[name].analysis).to_dict()
    if release.pins_intervals:
        return {key: value for key, value in analysis.items() if key != "warnings"}
    facts = ("model", "seed", "clock", "budget", "lanes", "group", "swept", "complete", "replications", "records")
    return {key: analysis[key] for key in facts} | point_estimates(analysis, controlled=False)


def record(folder: Path) -> None:
    release = RELEASES[folder.name]
    shutil.copy(folder / "models.py", "models.py")
    analyses = {}
    for name, run in release.runs.items():
        with mock.patch.dict(os.environ, INTERRUPT="1"), contextlib.suppress(pr.Interrupted):
            getattr(pr, run.start)(**run.options, seed=1, workers=1, out=name)
        assert pr.open(name).status().to_dict()["complete"] == bool(run.higher_cap), name
        shutil.copytree(name, folder / name)
        pr.open(name).export(folder / f"{name}.stored.csv")
        if run.may_stop_elsewhere:
            analyses[name] = pinned_analysis(release, name)
        pr.open(name).resume(**run.higher_cap).export(folder / f"{name}.resumed.csv")
        if not run.may_stop_elsewhere:
            analyses[name] = pinned_analysis(release, name)
        if run.extension:
            pr.open(name).resume(**run.extension).export(folder / f"{name}.extended.csv")
    surface = {"python": python_names(), "commands": commands(), "job_keys": job_keys()}
    surface["json"] = {line: json_keys(line) for line in release.json_commands}
    for name, content in (("surface", surface), ("analyses", analyses)):
        (folder / f"{name}.json").write_text(json.dumps(content, indent=1) + "\n")


@contextlib.contextmanager
def anonymous_folder() -> Iterator[None]:
    """Work in a scratch folder, and keep its path and the host's name out of the plans and their checksums."""
    dumps = json.dumps
    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
        mock.patch.object(socket, "gethostname", lambda: "localhost"),
        mock.patch.object(json, "dumps", lambda *given, **how: dumps(*given, **how).replace(os.getcwd(), "/recorded")),
    ):
        yield


if __name__ == "__main__":
    if len(sys.argv) != 2 or Path(sys.argv[1]).name not in RELEASES:
        sys.exit(__doc__)
    target = Path(sys.argv[1]).resolve()
    with anonymous_folder():
        record(target)
