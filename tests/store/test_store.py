import json
import os
import resource
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import parallel_regen as pr
from parallel_regen.store import plan_file, writer
from parallel_regen.store.folder import RunFolder
from parallel_regen.store.records import Records
from parallel_regen.store.segment import PIECE, Batch
from parallel_regen.store.survey import Survey
from support import cli, cli_json, codes, columns, exported, flags

FIXTURES = Path(__file__).parents[1] / "format_1"
JOB = {"clock": "customers", "budget": 200, "lanes": 600, "seed": 1}


def segments(run):
    return sorted((run.path / "segments").iterdir())


@pytest.fixture(scope="module")
def copied(tmp_path_factory):
    """Gives a test its own copy of a run, which is made only once, by so many tasks."""
    originals = {}

    def copy(model, *, tasks=1, out="run", **job):
        key = repr((model, tasks, job))
        if key not in originals:
            folder = tmp_path_factory.mktemp("original") / "run"
            for task in range(tasks):
                pr.run(model, out=folder, task=f"{task}/{tasks}" if tasks > 1 else None, workers=1, **job)
            originals[key] = folder
        return pr.open(shutil.copytree(originals[key], out))

    return copy


@pytest.fixture
def emptied(copied):
    """Gives a run with nothing stored, and its plan."""

    def empty(**job):
        run = copied("exponential", seed=1, **job)
        shutil.rmtree(run.path / "segments")
        return run, run._folder.plan()

    return empty


@pytest.mark.parametrize("name", ["budget", "count", "partial", "merged.h5"])
def test_runs_of_format_1_open_whole(name):
    run, expected = pr.open(FIXTURES / name), json.loads((FIXTURES / "expected.json").read_text())[name]
    assert exported(run) == (FIXTURES / f"{name.replace('merged.h5', 'budget')}.csv").read_bytes()
    found = {row.estimator: row.value for row in run.analyze().estimates}
    assert {key: found[key] for key in expected} == pytest.approx(expected)


def test_a_partial_run_of_format_1_resumes_with_the_same_random_numbers():
    shutil.copytree(FIXTURES / "partial", "run")
    ours, stored = columns(pr.open("run").resume()), columns(pr.open(FIXTURES / "budget"))
    for name, values in stored.items():
        assert ours[name] == pytest.approx(values, rel=1e-12)


def test_h5py_alone_reads_a_merged_run_and_its_provenance():
    run = pr.run("mm1", **JOB)
    run.merge("all.h5")
    with h5py.File("all.h5") as file:
        assert np.array_equal(file["records"][:, 1], columns(run)["wait"])
        plan, workers = json.loads(file.attrs["plan"]), json.loads(file.attrs["workers"])
    assert plan["seed"] == 1 and len(plan["model"]["source_hash"]) == 64
    assert plan["provenance"]["versions"]["numpy"] == np.__version__ and workers[0]["host"]
    assert pr.open("all.h5").analyze().estimates == run.analyze().estimates
    assert cli_json("analyze", "all.h5")["replications"] == len(columns(run)["lane"])


def test_exported_numbers_round_trip():
    values = (0.1, 0.0, 1e-320, 1e22, 2.0**53, 1 / 3, -7.0)
    run = pr.run(pr.model(lambda rng: values, outputs=list("abcdefg"), compile=False), replications=1)
    assert [repr(float(column[0])) for column in list(columns(run).values())[4:]] == list(map(repr, values))


@pytest.mark.parametrize("damage", ["truncated", "flipped", "missing", "foreign", "emptied"])
@pytest.mark.parametrize("job", [JOB, {"replications": 5000, "seed": 1}], ids=["budget", "count"])
def test_a_bad_segment_is_named_never_read_and_repaired(damage, job, copied):
    run = copied("mm1", tasks=3, **job)
    whole, victim = exported(run), segments(run)[1]
    content = victim.read_bytes()
    if damage == "missing":
        victim.unlink()
    elif damage == "foreign":
        shutil.copy(segments(copied("mm1", tasks=3, out="other", **job | {"seed": 2}))[1], victim)
    else:
        flipped = content[:-9] + bytes([content[-9] ^ 1]) + content[-8:]
        victim.write_bytes({"truncated": content[:-100], "flipped": flipped, "emptied": b""}[damage])
    results = run.analyze()
    assert not results.to_dict()["complete"]
    assert victim.name in results.warnings[0].message and "may be biased" in results.warnings[1].message
    assert set(exported(run).splitlines()) < set(whole.splitlines())
    assert exported(run.resume()) == whole
    assert codes(run.analyze()) <= {"few-effective-records"}
    assert len(list(Path("run/damaged").glob("*"))) == (damage != "missing")


def test_a_flip_of_any_bit_is_noticed():
    run = pr.run("mm1", replications=20, workers=1, seed=1)
    (path,), rng = segments(run), np.random.default_rng(1)
    content = path.read_bytes()
    for place in [*range(100), *rng.integers(len(content), size=200)]:
        path.unlink()
        path.write_bytes(content[:place] + bytes([content[place] ^ 1 << rng.integers(8)]) + content[place + 1 :])
        assert Survey(RunFolder(run.path)).replications == 0


def test_a_damaged_plan_and_a_newer_format_are_refused():
    path = pr.run("mm1", replications=5, seed=1).path / "plan.json"
    text = path.read_text()
    for changed, said in (
        (text.replace('"seed": 1', '"seed": 2'), "damaged"),
        (text[:50], "damaged"),
        (text.replace('"format": 3', '"format": 4'), "upgrade"),
    ):
        path.write_text(changed)
        with pytest.raises(pr.InputError, match=said):
            pr.open(path.parent)


def test_a_copied_segment_counts_once(copied):
    run = copied("mm1", tasks=3, **JOB)
    whole = exported(run)
    shutil.copy(segments(run)[0], run.path / "segments" / "copy.h5")
    assert exported(run) == whole


def test_a_full_disk_is_named_and_resume_finishes():
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    whole = exported(pr.run("mm1", **JOB))
    done = cli("run", "mm1", *flags(JOB), "--out=run", code=1, preexec_fn=small_files)
    assert "run/segments/" in done.stderr and "full" in done.stderr and "Traceback" not in done.stderr
    assert exported(pr.open("run").resume()) == whole
    assert not list(Path("run/segments").glob(".*"))


@pytest.mark.parametrize("locking", ["TRUE", "FALSE"])
def test_file_locking_does_not_matter(locking):
    assert cli_json("run", "mm1", "--replications", 50, env=os.environ | {"HDF5_USE_FILE_LOCKING": locking})["complete"]


def test_files_do_not_grow_with_checkpoints_or_lanes():
    assert len(segments(pr.run("mm1", budget=0.6, checkpoint=0.02, workers=2, group=1024))) == 2
    assert len(segments(pr.run("exponential", clock="x", budget=1, lanes=50_000, workers=2))) == 2


def write_stretch(out, plan, tau, first, stop):
    """Store records first..stop of lane 0 as a worker would. The output is the record's number."""
    used = np.append(0, np.cumsum(tau))
    ended = plan.scenarios[0].budget if plan.scenarios[0].budget and stop == len(tau) else np.nan
    piece = np.array([(0, 0, first, stop - first, stop - first, used[first], used[stop - 1], used[stop], ended)], PIECE)
    out.add(Batch(piece, np.empty((1, 0)), np.column_stack([tau, np.arange(len(tau))])[first:stop]))
    out.save()


@pytest.mark.parametrize("seed", range(20))
def test_any_overlapping_stretches_of_a_count_give_each_record_once(seed, emptied):
    run, plan = emptied(replications=60)
    rng = np.random.default_rng(seed)
    stored = set()
    for first, stop in np.sort([rng.choice(61, 2, replace=False) for _ in range(rng.integers(1, 6))]):
        write_stretch(writer.Writer(run.path, plan, None), plan, np.ones(60), first, stop)
        stored |= set(range(first, stop))
    assert columns(run)["x"].tolist() == columns(run)["record"].tolist() == sorted(stored)
    missing = [record for row in Survey(run._folder).missing() for record in range(row["record"], row["stop"])]
    assert sorted([*missing, *stored]) == list(range(60))


@pytest.mark.parametrize("seed", range(10))
def test_tasks_share_an_extension_evenly_and_leave_nothing_out(seed):
    rng = np.random.default_rng(seed)
    (tasks, group), (count, more) = rng.integers(1, 9, 2).tolist(), rng.integers(1, 200, 2).tolist()
    run = pr.run("exponential", replications=count, group=group, task=f"0/{tasks}", out="run", workers=1)
    plan = plan_file.amend(run.path, run._folder.plan(), {"replications": count + more})
    shutil.rmtree(run.path / "segments", ignore_errors=True)
    survey = Survey(run._folder)
    shares = [
        [k for row in survey.missing(task) for k in range(row["record"] * group, row["stop"])] for task in range(tasks)
    ]
    assert sorted(k for share in shares for k in share) == list(range(plan.replications))
    added = [len({k // group for k in share if k >= count}) for share in shares]
    assert max(added) - min(added) <= 1


@pytest.mark.parametrize("seed", range(20))
def test_rival_timings_of_a_lane_are_never_mixed(seed, emptied, monkeypatch):
    run, plan = emptied(clock="x", budget=30, lanes=1)
    monkeypatch.setattr(writer, "SEALED_BYTES", 0)
    rng = np.random.default_rng(seed)
    timings = []
    for rival in range(3):
        tau = rng.uniform(0.5, 1.5, 100)
        timings.append(tau := tau[: np.searchsorted(np.cumsum(tau), 30) + 1])
        edges, out = [0, 5, 10, int(rng.integers(11, 20)), len(tau)], writer.Writer(run.path, plan, None)
        for part in range(4 if rival == seed % 3 else rng.integers(1, 5)):
            write_stretch(out, plan, tau, edges[part], edges[part + 1])
    assert any(np.array_equal(columns(run)["tau"], tau) for tau in timings)


def test_a_piece_does_not_carry_on_from_a_rivals_timing_though_it_has_the_next_record(emptied):
    run, plan = emptied(clock="x", budget=30, lanes=1)
    write_stretch(writer.Writer(run.path, plan, None), plan, np.full(8, 4.0), 0, 3)
    write_stretch(writer.Writer(run.path, plan, None), plan, np.full(5, 7.0), 3, 5)
    survey = Survey(run._folder)
    assert (survey.counts.item(), survey.used.item(), survey.all_done) == (3, 12, False)


def test_a_lane_that_has_ended_stays_as_it_is_when_a_rival_ends_later(emptied):
    run, plan = emptied(clock="x", budget=30, lanes=1)
    for tau in (np.full(5, 7.0), np.full(8, 4.0), np.full(4, 9.0)):
        write_stretch(writer.Writer(run.path, plan, None), plan, tau, 0, len(tau))
        assert columns(run)["tau"].tolist() == [7] * 5


@pytest.mark.parametrize(("overrun", "stored"), [("never", 6), ("finish", 7)])
def test_a_record_that_ends_just_at_the_budget_is_completed(overrun, stored, emptied):
    run, plan = emptied(clock="x", budget=30, lanes=1, overrun=overrun)
    write_stretch(writer.Writer(run.path, plan, None), plan, np.full(stored, 5.0), 0, stored)
    assert Survey(run._folder).completed.item() == 6


def test_a_short_record_never_passes_for_a_whole_one_when_others_follow_it(emptied):
    run, plan = emptied(replications=20, group=4)
    out = writer.Writer(run.path, plan, None)
    for first, sizes in ((0, [4, 4, 2]), (3, [4, 4])):
        piece = np.array([(0, 0, first, len(sizes), sum(sizes), 0, 0, sum(sizes), np.nan)], PIECE)
        out.add(Batch(piece, np.empty((1, 0)), np.column_stack([sizes, sizes]).astype(float)))
    out.save()
    assert columns(run)["record"].tolist() == [0, 1, 3, 4]


def test_a_runs_reach_is_in_replications_and_includes_its_gaps():
    run = pr.run("exponential", replications=78, group=4, task="1/2", out="run", seed=1, workers=1)
    survey = Survey(run._folder)
    assert (survey.replications, survey.reach.item()) == (38, 78)


def test_a_reader_follows_a_segment_that_is_replaced_under_it(emptied):
    run, plan = emptied(replications=60)
    out = writer.Writer(run.path, plan, None)
    write_stretch(out, plan, np.ones(60), 0, 20)
    records = Records(Survey(run._folder), 0)
    write_stretch(out, plan, np.ones(60), 20, 60)
    assert records.read(0, 20)[:, 1].tolist() == list(range(20))
