import contextlib
import re
from pathlib import Path

import pytest

import parallel_regen as pr
from parallel_regen.api.request import JOB_KEYS
from parallel_regen.store import job
from support import exported, write

JOB = '# Caf\xe9\nmodel = "mm1"\nclock = "customers"\nbudget = 50\nlanes = 5\nseed = 1\n\n[set]\narrival = 0.5\n'


@pytest.fixture(scope="module")
def export_of_job(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("keywords")):
        return exported(pr.run("mm1", clock="customers", budget=50, lanes=5, seed=1, set={"arrival": 0.5}))


@pytest.mark.xdist_group("job files")
@pytest.mark.parametrize(
    "saved",
    [
        *(JOB.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        JOB.replace("Caf\xe9", "\u51fa\u529b\u3001").encode("cp932"),
        JOB.replace("\n", "\r\n").encode(),
        JOB.replace(" = ", "\u00a0=\u00a0").replace("customers", "Customers").encode(),
        JOB.replace("budget = 50", '  Budget = " 50 "').replace("[set]", "[SET]").encode(),
    ],
    ids=range(9),
)
def test_a_job_file_as_people_save_it(saved, export_of_job):
    Path("job.toml").write_bytes(saved)
    assert exported(pr.run("job.toml", workers=1)) == export_of_job


def test_options_override_the_file():
    found = pr.run(write("job.toml", JOB), replications=7, set={"service": 2}).analyze().to_dict()
    assert (found["replications"], found["estimates"][0]["settings"]) == (7, {"arrival": 0.5, "service": 2.0})


def test_a_time_of_day_is_a_duration():
    assert pr.run(write("job.toml", 'model = "mm1"\nbudget = 00:00:00.05')).analyze().to_dict()["budget"] == 0.05


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('model = "mm1"\nbudgt = 1', "did you mean 'budget'.*lanes"),
        ('model = "mm1"\nbudget = 90s', "line 2.*quotes"),
        ("budget = 1", "names no model"),
        ('model = "mm1"\nset = 3', "must be a table"),
        ('model = "mm1"\nscenarios = [1, 2]', "scenarios must be a file"),
        ('model = "mm1"\nbudget = 1\nBudget = 2', "twice"),
        ('model = "mm1"\nbudgets = [1]', "study"),
        ("model = " + "[" * 5000, "not valid TOML"),
    ],
    ids=range(8),
)
def test_a_bad_job_file(text, said):
    with pytest.raises(pr.InputError, match=said):
        pr.run(write("job.toml", text))


def test_a_value_in_an_unknown_encoding_is_refused():
    Path("job.toml").write_bytes('model = "mm1"\nreplications = 5\nout = "\u51fa\u529b"'.encode("cp932"))
    with pytest.raises(pr.InputError, match="save it as UTF-8"):
        pr.run("job.toml")


def test_a_number_in_quotes_is_that_number():
    quoted = re.sub(r"= ([0-9.]+)", r'= "\1"', JOB.replace("seed = 1", "seed = 1\nlevel = 0.9\ngroup = 2"))
    run = pr.run(write("job.toml", quoted))
    assert run.analyze().estimate().level == 0.9
    assert exported(run) == exported(
        pr.run("mm1", clock="customers", budget=50, lanes=5, seed=1, group=2, set={"arrival": 0.5})
    )


def test_numbers_in_quotes_in_a_models_settings_and_in_arrays():
    table = '[model]\n{}\nsettings = {{ a = "0.5", b = "007", c = ["1", "2.5"], d = "x" }}\n[set]\nc = ["3", "4"]'
    library, command = (
        job.read(Path(write("job.toml", table.format(kind))), JOB_KEYS) for kind in ('library = "q"', 'command = ["q"]')
    )
    assert library["model"]["settings"] == {"a": 0.5, "b": 7, "c": [1, 2.5], "d": "x"}
    assert command["model"]["settings"] == {"a": 0.5, "b": "007", "c": [1, 2.5], "d": "x"}
    assert library["set"] == {"c": [3, 4]}


def test_scenarios_and_estimands_keep_their_names():
    text = 'model = "mm1"\n[Estimand]\nMean-Wait = "wait"\n[[Scenarios]]\nname = "A"\nBeds = 8\n[[Scenarios]]\nBeds = 9'
    keys = job.read(Path(write("job.toml", text)), JOB_KEYS)
    assert keys["estimand"] == {"Mean-Wait": "wait"}
    assert keys["scenarios"] == [{"name": "A", "Beds": 8}, {"Beds": 9}]


def test_a_file_of_scenarios_is_found_beside_the_job_file():
    Path("jobs").mkdir()
    write("jobs/cases.csv", "arrival\n0.5\n")
    keys = job.read(Path(write("jobs/job.toml", 'model = "mm1"\nscenarios = "cases.csv"')), JOB_KEYS)
    assert Path(keys["scenarios"]).samefile("jobs/cases.csv")
