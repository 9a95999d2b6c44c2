from pathlib import Path

import pytest

import parallel_regen as pr
from support import exported, write

JOB = '# Caf\xe9\nmodel = "mm1"\nclock = "customers"\nbudget = 50\nlanes = 5\nseed = 1\n\n[set]\narrival = 0.5\n'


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
def test_a_job_file_as_people_save_it(saved):
    Path("job.toml").write_bytes(saved)
    assert exported(pr.run("job.toml")) == exported(
        pr.run("mm1", clock="customers", budget=50, lanes=5, seed=1, set={"arrival": 0.5})
    )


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
        ('model = "mm1"\nbudget = 1\nBudget = 2', "twice"),
        ('model = "mm1"\nbudgets = [1]', "study"),
        ("model = " + "[" * 5000, "not valid TOML"),
    ],
    ids=range(7),
)
def test_a_bad_job_file(text, said):
    with pytest.raises(pr.InputError, match=said):
        pr.run(write("job.toml", text))


def test_a_value_in_an_unknown_encoding_is_refused():
    Path("job.toml").write_bytes('model = "mm1"\nreplications = 5\nout = "\u51fa\u529b"'.encode("cp932"))
    with pytest.raises(pr.InputError, match="save it as UTF-8"):
        pr.run("job.toml")
