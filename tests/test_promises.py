"""The two promises: programs written against a release keep working, and its runs open, resume and extend."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import parallel_regen as pr
import record_release
from support import exported

RELEASE = Path(__file__).parent / "release_1_0"
SURFACE, ANALYSES = (json.loads((RELEASE / f"{name}.json").read_text()) for name in ("surface", "analyses"))


@pytest.fixture
def runs():
    shutil.copytree(RELEASE, ".", dirs_exist_ok=True)


def check_export(run, name):
    """To twelve digits, since the last bit of a logarithm depends on the C library."""
    (header, *rows), (old_header, *old_rows) = exported(run).decode().splitlines(), Path(name).read_text().splitlines()
    assert header == old_header
    ours, theirs = (np.array([row.split(",") for row in some]) for some in (rows, old_rows))
    assert ours.shape == theirs.shape
    differ = ours != theirs
    np.testing.assert_allclose(ours[differ].astype(float), theirs[differ].astype(float), rtol=1e-12)


def check_holds(new, old, where):
    """`new` may have further keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{where} has lost {key}"
            check_holds(new[key], value, f"{where}.{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for index, pair in enumerate(zip(new, old, strict=True)):
            check_holds(*pair, f"{where}[{index}]")
    else:
        assert new == (pytest.approx(old, rel=1e-8, abs=1e-12) if isinstance(old, float) else old), where


def test_python_names_take_the_arguments_that_they_took():
    now = record_release.python_names()
    for name, old in SURFACE["python"].items():
        assert name in now
        new = now[name] or []
        positional = [one for one in old or [] if one[1] == "POSITIONAL_OR_KEYWORD"]
        assert new[: len(positional)] == positional, name
        assert all(one in new for one in old or []), name
        assert not [one for one in new if one not in (old or []) and "_empty" in one[2] and "VAR" not in one[1]], name


def test_commands_keep_their_arguments_and_flags_and_job_files_their_keys():
    check_holds(record_release.commands(), SURFACE["commands"], "commands")
    assert set(SURFACE["job_keys"]) <= set(record_release.job_keys())


@pytest.mark.usefixtures("runs")
def test_the_json_keeps_its_keys():
    for name in record_release.RUNS:
        pr.open(name).resume(quiet=True)
    for line, old in SURFACE["json"].items():
        now = record_release.json_keys(line)
        # Whether there is a warning depends on the data. Their keys are those of `warning.` among the Python names.
        assert {key for key in old if not key.startswith("warnings.")} <= set(now), line


@pytest.mark.usefixtures("runs")
@pytest.mark.parametrize("name", ANALYSES)
def test_an_unfinished_run_opens_resumes_and_extends_to_the_releases_numbers(name):
    run = pr.open(name)
    assert not run.status().to_dict()["complete"]
    check_export(run, f"{name}.stored.csv")
    check_export(run.resume(), f"{name}.resumed.csv")
    check_holds(record_release.fixed_analysis(name), ANALYSES[name], name)
    if extension := record_release.RUNS[name][2]:
        check_export(run.resume(**extension), f"{name}.extended.csv")


@pytest.mark.usefixtures("runs")
@pytest.mark.parametrize("name", ["built-in", "compiled", "python-sweep", "series", "built-in-series", "study"])
def test_the_same_command_gives_the_releases_numbers_afresh_and_carries_its_run_on(name):
    start, options, _ = record_release.RUNS[name]
    check_export(getattr(pr, start)(**options | {"task": None}, seed=1), f"{name}.resumed.csv")
    check_export(getattr(pr, start)(**options | {"task": "1/2"}, seed=1, out=name), f"{name}.resumed.csv")
