"""A network file system's faults, other nodes' clocks, control groups, and what an array task reads."""

import errno
import functools
import os
import re
import socket
import time
from pathlib import Path
from unittest import mock

import pytest

import parallel_regen as pr
import unsteady
from parallel_regen import cores, files
from parallel_regen.store import heartbeat
from parallel_regen.store.folder import RunFolder
from parallel_regen.store.survey import Survey
from support import MODELS, command, exported, shell, write

PLAIN = {"model": f"{MODELS}:plain", "replications": 200, "seed": 1, "workers": 2, "quiet": True}
COUNTED = """
    import os
    import parallel_regen as pr

    @pr.model(outputs="x", compile=False)
    def counted(rng):
        x = rng.random()
        log = os.open("calls", os.O_WRONLY | os.O_APPEND | os.O_CREAT)
        os.write(log, f"{x!r}\\n".encode())
        os.close(log)
        return x
"""


@pytest.fixture
def short_pauses(monkeypatch):
    monkeypatch.setattr(files, "PAUSES", (0.001,) * 30)


@functools.cache
def undisturbed():
    run = pr.run(**PLAIN | {"replications": 300})
    return exported(run), run.analyze().estimate("x").value


@pytest.mark.parametrize("seed", range(4))
def test_stale_handles_change_nothing(seed, short_pauses):
    with unsteady.stale(Path("run"), 0.1, seed):
        run = pr.run(**PLAIN, out="run").resume(replications=300, workers=2, quiet=True)
        run.merge("run/merged.h5")
        found = exported(run), exported(pr.open("run/merged.h5")), run.status().estimate("x").value
    export, estimate = undisturbed()
    assert found == (export, export, estimate)


def test_a_handle_that_stays_stale_is_a_clear_error(short_pauses):
    run = pr.run(**PLAIN, out="run")
    with unsteady.stale(Path("run/segments"), 1):
        for attempt in (run.analyze, lambda: files.write_text(Path("run/segments/x"), "")):
            with pytest.raises(pr.Error, match=f"segments.*{os.strerror(errno.ESTALE)}.*is mounted"):
                attempt()


def test_a_lagging_listing_has_no_work_redone():
    options = PLAIN | {"model": f"{write('counted.py', COUNTED)}:counted", "group": 1}
    pr.run(**options | {"replications": 300})
    calls = len(Path("calls").read_text().split())
    Path("calls").unlink()
    with unsteady.lagging(Path("run"), 3600):
        pr.run(**options, out="run")
        pr.open("run").resume(replications=300, workers=2, quiet=True)
        found = pr.open("run").resume(quiet=True).analyze().to_dict()
    assert found["complete"] and found["replications"] == 300
    assert len(Path("calls").read_text().split()) == calls


def test_a_listed_version_that_was_replaced_leads_to_its_unlisted_successor():
    pr.run(**PLAIN | {"workers": 1}, out="run")
    Path("run/ledgers/all.json").unlink()
    (old,) = Path("run/segments").iterdir()
    old.rename(old.with_name(f"{old.name[:-7]}0057.h5"))
    with mock.patch.object(os, "listdir", lambda folder: [old.name] if Path(folder).name == "segments" else []):
        assert Survey(RunFolder("run")).complete


@pytest.mark.parametrize("skew", [-3600, 3600])
def test_liveness_does_not_depend_on_any_nodes_clock(skew):
    real = time.time
    with mock.patch.object(socket, "gethostname", lambda: "another"), mock.patch("time.time", lambda: real() + skew):
        heartbeat.Heartbeat(Path(), None).beat(5, (0, 1))
    with mock.patch("time.time", lambda: real() - skew):
        assert [beat.workers for beat in heartbeat.live(Path())] == [5]
        (path,) = Path("live").iterdir()
        os.utime(path, (real() - 4 * heartbeat.PERIOD,) * 2)
        assert not heartbeat.live(Path())


@pytest.mark.parametrize("skew", [-3600, 3600])
def test_the_time_since_a_checkpoint_does_not_depend_on_any_nodes_clock(skew):
    real = time.time
    with mock.patch("time.time", lambda: real() + skew):
        run = pr.run(**PLAIN, out="run")
    for path in Path("run/segments").iterdir():
        os.utime(path, (real() - 1000,) * 2)
    with mock.patch("time.time", lambda: real() - skew):
        assert 999 < run.status().to_dict()["status"]["seconds_since_checkpoint"] < 2000


@pytest.mark.parametrize("code", [errno.EEXIST, errno.ETIMEDOUT, errno.EIO])
def test_a_link_that_fails_after_it_has_succeeded_is_no_rivals(code):
    real = os.link

    def link(source, target):
        real(source, target)
        raise OSError(code, os.strerror(code))

    with mock.patch.object(os, "link", link):
        files.write_text(Path("plan"), "ours", exclusive=True)
        with pytest.raises(FileExistsError):
            files.write_text(Path("plan"), "theirs", exclusive=True)
    assert Path("plan").read_text() == "ours" and os.listdir() == ["plan"]


@pytest.mark.parametrize("part", ["segments", "notes", "notes/failed-*"])
def test_a_part_of_a_run_that_may_not_be_read_is_not_taken_for_empty(part):
    pr.run(**PLAIN, sweep={"fault": [0, 1]}, set={"rarity": 0.5}, out="run")
    path = next(Path("run").glob(part))
    path.chmod(0)
    # Root reads anything unless it gives up those capabilities.
    limited = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] * (os.geteuid() == 0)
    said = shell([*limited, *command("analyze", "run")], code=2).stderr
    path.chmod(0o700)
    assert f"cannot read {path}: Permission denied" in said and "Traceback" not in said


@pytest.mark.parametrize(
    ("membership", "limits", "expected"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/slurm/job/step", {"slurm/job/step/cpu.max": "max 100000", "slurm/job/cpu.max": "400000 100000"}, 4),
        ("0::/a/b", {"a/b/cpu.max": "800000 100000", "a/cpu.max": "50000 100000", "c/cpu.max": "1 1"}, 1),
        ("3:cpu,cpuacct:/j\n2:memory:/m", {"cpu,cpuacct/j/cpu.cfs_quota_us": "500000"}, 5),
        ("3:cpu,cpuacct:/docker/outside", {"cpu/cpu.cfs_quota_us": "200000"}, 2),
        ("3:cpu:/j", {"cpu/j/cpu.cfs_quota_us": "-1"}, 64),
    ],
)
def test_the_tightest_quota_of_any_control_group_limits_the_cores(membership, limits, expected, monkeypatch):
    for name, text in limits.items():
        Path("groups", name).parent.mkdir(parents=True, exist_ok=True)
        Path("groups", name).write_text(text)
        Path("groups", name).with_name("cpu.cfs_period_us").write_text("100000")
    monkeypatch.setattr(cores, "CGROUPS", Path("groups"))
    monkeypatch.setattr(cores, "MEMBERSHIP", Path(write("membership", membership)))
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64))
    assert cores.usable() == expected


@pytest.mark.parametrize(
    ("rule", "more"),
    [
        ({"replications": 1000}, {"replications": 2000}),
        ({"clock": "cost", "budget": 3, "lanes": 200}, {"budget": 6}),
    ],
    ids=["count", "budget"],
)
def test_a_task_of_an_extended_array_opens_only_its_own_files(rule, more):
    run = pr.run(f"{MODELS}:plain", **rule, group=1, seed=1, task="17/200", workers=1, out="run", quiet=True)
    (own,) = Path("run/segments").iterdir()
    Path("run/live").mkdir(exist_ok=True)
    for task in set(range(200)) - {17}:  # they would be found damaged if they were read
        for name in (f"segments/task{task}-ab-0001-0001.h5", f"ledgers/task{task}.json", f"live/task{task}-ab.json"):
            Path("run", name).write_text("[]")
    with unsteady.watched(Path("run")) as touched:
        run.resume(**more, task=17, workers=1, quiet=True)
    assert str(own) in touched
    assert {name for path in touched for name in re.findall(r"task\d+", path)} == {"task17"}
    assert len(list(Path("run/segments").glob("task17-*"))) == 2
