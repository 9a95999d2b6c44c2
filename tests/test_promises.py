"""The two promises: programs written against a release keep working, and its runs open, resume and extend."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import parallel_regen as pr
import record_release
from releases import RELEASES
from support import exported

TESTS = Path(__file__).parent
RUNS = [(release, name) for release, entry in RELEASES.items() for name in entry.runs]
# Those that are one task of two, and whose length is set beforehand.
HALVES = [
    (release, name)
    for release, name in RUNS
    if "task" in (run := RELEASES[release].runs[name]).options and not run.may_stop_elsewhere
]
# A run knows its model, and the places of its draws, by their code. It must resume under another version of Python too.
OF_BYTECODE = ("python-sweep", "python-controls", "controls")

# The one default that has changed. A model that was compiled still is, and one that was refused now runs.
ALWAYS_COMPILED = ["compile", "KEYWORD_ONLY", "True"]
IF_POSSIBLE = ["compile", "KEYWORD_ONLY", "None"]


def recorded(release, name):
    return json.loads((TESTS / release / f"{name}.json").read_text())


@pytest.fixture
def runs(release):
    """The models stay where they are, since a file in another place would be compiled again for each test."""
    shutil.copytree(TESTS / release, ".", dirs_exist_ok=True, ignore=shutil.ignore_patterns("models.py"))
    Path("models.py").symlink_to(TESTS / release / "models.py")
    return RELEASES[release].runs


def cells(text):
    header, *rows = text.splitlines()
    return header, [row.split(",") for row in rows]


def check_rows(rows, old_rows):
    """To twelve digits, since the last bit of a logarithm depends on the C library."""
    ours = np.array(rows)
    theirs = np.array(old_rows)
    assert ours.shape == theirs.shape
    differ = ours != theirs
    np.testing.assert_allclose(ours[differ].astype(float), theirs[differ].astype(float), rtol=1e-12)


def check_export(run, name):
    header, rows = cells(exported(run).decode())
    old_header, old_rows = cells(Path(name).read_text())
    assert header == old_header
    check_rows(rows, old_rows)


def by_address(text):
    """The rows of the export of a sweep over one setting, by their lane, record and scenario."""
    return {(row[0], row[1], row[-1]): row for row in cells(text)[1]}


def check_shared_records(run, name, *, beyond):
    """Wherever the run stopped, it went past the records `beyond`, and agrees with the release as far as both go."""
    ours = by_address(exported(run).decode())
    theirs = by_address(Path(name).read_text())
    shared = ours.keys() & theirs.keys()
    assert run.status().to_dict()["complete"] and shared > by_address(Path(beyond).read_text()).keys()
    check_rows([ours[address] for address in shared], [theirs[address] for address in shared])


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


@pytest.mark.parametrize("release", RELEASES)
def test_python_names_take_the_arguments_that_they_took(release):
    now = record_release.python_names()
    for name, old in recorded(release, "surface")["python"].items():
        assert name in now
        new = now[name] or []
        positional = [one for one in old or [] if one[1] == "POSITIONAL_OR_KEYWORD"]
        assert new[: len(positional)] == positional, name
        assert all(one in new or (one == ALWAYS_COMPILED and IF_POSSIBLE in new) for one in old or []), name
        assert not [one for one in new if one not in (old or []) and "_empty" in one[2] and "VAR" not in one[1]], name


@pytest.mark.parametrize("release", RELEASES)
def test_commands_keep_their_arguments_and_flags_and_job_files_their_keys(release):
    surface = recorded(release, "surface")
    check_holds(record_release.commands(), surface["commands"], "commands")
    assert set(surface["job_keys"]) <= set(record_release.job_keys())


@pytest.mark.parametrize("release", RELEASES)
def test_the_json_keeps_its_keys(release, runs):
    keys = recorded(release, "surface")["json"]
    for name in runs.keys() & {word for line in keys for word in line.split()}:
        pr.open(name).resume(quiet=True)
    for line, old in keys.items():
        now = record_release.json_keys(line)
        # Whether there is a warning depends on the data. Their keys are those of `warning.` among the Python names.
        assert {key for key in old if not key.startswith("warnings.")} <= set(now), line


@pytest.mark.parametrize(
    ("release", "name"), [pytest.param(*run, marks=[pytest.mark.bytecode] * (run[1] in OF_BYTECODE)) for run in RUNS]
)
def test_an_unfinished_run_opens_resumes_and_extends_to_the_releases_numbers(release, name, runs):
    def check_analysis():
        check_holds(record_release.pinned_analysis(RELEASES[release], name), recorded(release, "analyses")[name], name)

    run = pr.open(name)
    extension = runs[name].extension
    higher_cap = runs[name].higher_cap
    assert run.status().to_dict()["complete"] == bool(higher_cap)
    check_export(run, f"{name}.stored.csv")
    if runs[name].may_stop_elsewhere:
        check_analysis()
        check_shared_records(run.resume(**higher_cap), f"{name}.resumed.csv", beyond=f"{name}.stored.csv")
        check_shared_records(run.resume(**extension), f"{name}.extended.csv", beyond=f"{name}.stored.csv")
        return
    check_export(run.resume(), f"{name}.resumed.csv")
    check_analysis()
    if extension:
        check_export(run.resume(**extension), f"{name}.extended.csv")


@pytest.mark.parametrize("release", ["release_1_1"])
def test_a_precision_that_a_release_began_stops_where_it_would_have(runs):
    check_export(pr.open("precision").resume(), "precision.resumed.csv")
    check_export(pr.open("precision").resume(**runs["precision"].extension), "precision.extended.csv")


@pytest.mark.parametrize(("release", "name"), HALVES)
def test_the_same_command_gives_the_releases_numbers_afresh_and_carries_its_run_on(release, name, runs):
    def estimates(run):
        return record_release.point_estimates(run.analyze(**runs[name].analysis).to_dict(), controlled=True)

    start = getattr(pr, runs[name].start)
    afresh = start(**runs[name].options | {"task": None}, seed=1)
    carried_on = start(**runs[name].options | {"task": "1/2"}, seed=1, out=name)
    check_export(afresh, f"{name}.resumed.csv")
    check_export(carried_on, f"{name}.resumed.csv")
    # No export shows the stored samples, or the sums that serve as controls.
    check_holds(estimates(carried_on), estimates(afresh), name)
