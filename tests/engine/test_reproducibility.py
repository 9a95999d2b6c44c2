"""What is seeded, what is warned of, and what `replay` compares."""

import itertools
import os
import random
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import carrying
import parallel_regen as pr
import unruly
from parallel_regen.engine.checks.reproducibility import examination, trial
from parallel_regen.streams import addressed
from support import MODELS, cli_json, columns, exported, near, shell, write

REPAIRED = ["held", "held_of_each_kind", "held_by_a_library", "held_and_seldom_drawn", "unseeded"]


def doubts(run):
    return [str(one) for one in run.analyze().warnings if one.code in ("not-reproducible", "fixed-seed")]


@pytest.mark.parametrize("name", REPAIRED)
def test_other_generators_are_seeded_from_the_address(name):
    model = getattr(unruly, name)
    one = pr.run(model, replications=400, seed=1, workers=1)
    resumed_by_three = pr.run(model, replications=100, seed=1, workers=3).resume(replications=400, workers=3)
    assert exported(one) == exported(resumed_by_three) and not doubts(one)
    values = columns(one)["x"]
    assert len(set(values)) == 400 and near(one.analyze().estimate(), 1)
    assert one.replay(0, 77) == {"x": values[77]}


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("carried", "carries SEEN from one replication to the next"),
        ("keeps_its_first_draw", "run twice"),
        ("held_of_its_own_kind", "draws from OWN_KIND, which no address can seed"),
        ("from_the_system", "from the operating system"),
        ("from_the_clock", "reads a clock"),
        ("leftover_seed", "seeds a generator itself, with random.seed(7)"),
        ("leftover_numpy_seed", "numpy.random.seed(7)"),
        ("own_fixed_generator", "default_rng(7)"),
        ("copied_generator", "the same state of TEMPLATE"),
        ("through_numba", "compiled code draws from np.random"),
        ("compiled_global", "compiled code draws from np.random"),
        ("compiled_seed", "seeds a generator itself"),
    ],
)
@pytest.mark.usefixtures("untranslated")
def test_what_cannot_be_repaired_is_a_stored_warning_with_its_cause(name, said, capsys):
    (warning,) = doubts(pr.open(pr.run(getattr(unruly, name), replications=200, seed=1).path))
    assert "[not-reproducible]" in warning and said in warning
    assert warning in capsys.readouterr().err


@pytest.fixture
def screened_by_count(monkeypatch):
    """The screen ends after so many replications, however slow the machine."""
    monkeypatch.setattr(trial, "_SCREENED", trial._SCREENED[:300])
    monkeypatch.setattr(examination, "allowance", lambda plan, workers: 60)
    for name in ("_BRIEF", "_LONGER", "_LONGEST"):
        monkeypatch.setattr(trial, name, 20)


def examined(model, monkeypatch, **options):
    """The check's warnings. The run itself is spared."""

    def examine(*arguments, real=examination.examine):
        raise InterruptedError(real(*arguments)[1])

    monkeypatch.setattr(examination, "examine", examine)
    with pytest.raises(InterruptedError) as stopped:
        pr.run(model, replications=1000, seed=1, **options)
    return stopped.value.args[0]


@pytest.mark.parametrize("name", carrying.FAULTY)
def test_carried_state_and_noise_are_seen_whatever_the_outputs_are_like(name, screened_by_count, monkeypatch):
    (warning,) = examined(carrying.FAULTY[name], monkeypatch)
    assert warning.code == "not-reproducible" and "took" not in str(warning)


def test_state_that_only_a_later_scenario_carries_is_seen(screened_by_count, monkeypatch):
    seeds = np.random.SeedSequence(4)

    def spawns(rng, shock=0):
        return np.random.default_rng(seeds.spawn(1)[0]).random() if shock == 5 else rng.random()

    (warning,) = examined(pr.model(spawns, outputs="x", compile=False), monkeypatch, sweep={"shock": range(8)})
    assert warning.code == "not-reproducible"


def test_a_cache_that_the_first_scenario_fills_for_all_is_seen(screened_by_count, monkeypatch):
    cache = {}

    def discounted(rng, rate=0.0):
        return cache.setdefault("factor", 1 / (1 + rate)) * rng.random()

    (warning,) = examined(pr.model(discounted, outputs="x", compile=False), monkeypatch, sweep={"rate": [0, 0.5]})
    assert warning.code == "not-reproducible" and "began with rate=0.5" in warning.message


@pytest.mark.parametrize("name", carrying.SOUND)
def test_harmless_state_and_measured_times_get_no_warning(name, monkeypatch):
    monkeypatch.setattr(examination, "allowance", lambda plan, workers: 60)
    assert not examined(carrying.SOUND[name], monkeypatch)


def test_a_model_that_leaves_a_file_each_time_is_not_screened(screened_by_count):
    def leaves_a_file(rng):
        carrying.RESULTS.append(rng.random())
        Path(f"result-{os.getpid()}-{len(carrying.RESULTS)}").touch()
        return carrying.RESULTS[-1]

    pr.run(pr.model(leaves_a_file, outputs="x", compile=False), replications=5)
    assert len(list(Path().glob("result-*"))) <= 5 + 1 + 17  # the run, the trial of its results, and the check


@pytest.mark.parametrize(("second", "sound"), [("$(($(date +%s%N) - began))", True), ("$((began % 999 + 999))", False)])
def test_an_executables_own_timing_is_told_from_noise(second, sound, screened_by_count):
    script = write("model.sh", f"began=$(date +%s%N); sleep 0.2; echo $(($1 % 1000)) {second}")
    found = doubts(pr.run({"command": ["sh", script, "{seed}"], "outputs": ["x", "elapsed"]}, replications=1))
    assert not found if sound else "If only a measured run time differs" in found[0]


@pytest.mark.parametrize("seeds_it", [False, True])
def test_a_held_generator_in_a_replication_too_slow_to_wait_for(seeds_it, monkeypatch):
    def slow(rng):
        if seeds_it:
            unruly.RESEEDED.seed(int(rng.integers(2**32)))
        return unruly.RESEEDED.random()

    monkeypatch.setattr(examination, "_ADDRESSES", (0,))
    monkeypatch.setattr(examination, "_pairs", lambda trials: iter(()))
    found = examined(pr.model(slow, outputs="x", compile=False), monkeypatch)
    assert not found if seeds_it else "outlives a replication" in str(found[0])


def test_a_fixed_seed_beside_rng_may_be_meant_and_has_its_own_code():
    (warning,) = doubts(pr.run(unruly.fixed_layout, replications=200))
    assert "[fixed-seed]" in warning and "RandomState(7)" in warning


def test_a_seed_is_seen_in_a_replication_too_slow_to_wait_for():
    (warning,) = doubts(pr.run(unruly.slow_with_a_seed, replications=1))
    assert "random.seed(7)" in warning


@pytest.mark.parametrize("name", ["reseeds_its_own", "sets_up_once", "caches_and_counts", "timed"])
def test_a_sound_model_keeps_its_numbers_and_gets_no_warning(name):
    run = pr.run(f"{unruly.__file__}:{name}", replications=200, seed=1)
    own_loop = [np.ravel(getattr(unruly, name)(addressed.generator(1, 0, k)))[0] for k in range(200)]
    assert columns(run)["x"].tolist() == own_loop and not doubts(run)


@pytest.mark.parametrize("name", ["faulty", "plain", "gated", "global_random", "slow_for_long"])
def test_no_specimen_gets_a_false_alarm(name):
    assert not doubts(pr.run(f"{MODELS}:{name}", replications=50))


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("od -An -N4 -tu4 /dev/urandom", "does not take all its random numbers from {seed}"),
        ("echo 0.840188", "ignore its seed"),
        ('echo "$1" | cut -c 2-7', None),
        ("echo 0", None),
    ],
)
def test_an_executable_that_ignores_its_seed(body, said):
    found = doubts(pr.run({"command": ["sh", write("model.sh", body), "{seed}"], "outputs": "x"}, replications=40))
    assert said in found[0] if said else not found


@pytest.mark.compiler
def test_a_library_that_calls_rand():
    write("model.c", "#include <stdlib.h>\nint f(void *rng, double *in, double *out) { *out = rand(); return 0; }")
    shell(["cc", "-shared", "-fPIC", "model.c", "-o", "model.so"])
    assert (
        "calls rand()" in doubts(pr.run({"library": "model.so", "function": "f", "outputs": "x"}, replications=99))[0]
    )


def test_the_check_is_cut_off_and_adds_nothing_to_a_log():
    numbers = itertools.count()

    @pr.model(outputs="x", compile=False)
    def slow(rng):
        Path(f"call-{time.time()}-{next(numbers)}").touch()
        with open("log", "a") as log:
            log.write(".")
        time.sleep(1.5)
        return (rng.random(),)

    pr.run(slow, replications=2, workers=2)
    assert len(list(Path().glob("call-*"))) <= 2 + 1 + 1 and Path("log").read_text() == ".."


@pytest.mark.mpi
def test_the_same_under_mpi():
    names = ["held", "held_by_a_library", "unseeded", "carried", "leftover_seed"]
    call = f"pr.run({unruly.__file__!r} + ':' + name, replications=300, seed=1, out=name)"
    write("script.py", f"import parallel_regen as pr\nfor name in {names}: {call}")
    shell(["mpiexec", "-n", "3", sys.executable, "script.py"])
    for name in names:
        assert bool(doubts(pr.open(name))) == (name not in REPAIRED)
        if name in REPAIRED:
            assert exported(pr.open(name)) == exported(pr.run(getattr(unruly, name), replications=300, seed=1))


def test_replay_says_whether_it_matches(capsys):
    def said(run, replication):
        run.replay(0, replication)
        return capsys.readouterr().err.splitlines()[-1]

    options = {"replications": 25, "seed": 1, "workers": 1}
    assert said(pr.run(unruly.unseeded, **options), 3) == "it matches the stored record"
    grouped = pr.run(unruly.unseeded, **options, group=10)
    assert said(grouped, 22) == "it matches the stored record of replications 20 to 24"
    assert said(grouped, 27) == "the run has not stored this replication"
    unsound = pr.run(unruly.from_the_system, **options, out="run")
    assert "[not-reproducible]: it differs from the stored record: x is" in said(unsound, 3)
    assert cli_json("replay", "run", 0, 3)["matches"] is False


def test_replay_leaves_the_callers_generators_alone():
    run = pr.run(unruly.held_of_each_kind, replications=5)

    def states():
        return repr([random.getstate(), np.random.get_state()[1].tolist(), unruly.PYTHONS.getstate()])

    before = states()
    run.replay(0, 1)
    assert states() == before
    assert len({np.random.default_rng().random(), np.random.default_rng().random(), random.Random().random()}) == 3


def test_a_compiled_models_spawned_streams_replay_in_python(capsys):
    text = "import parallel_regen as pr\n@pr.model(outputs='x')\ndef f(rng): return rng.spawn(2)[1].random()"
    pr.run(write("model.py", text), replications=5, out="run")
    pr.open("run").replay(0, 4, python=True)
    assert "it matches" in capsys.readouterr().err


def test_curves_and_tallies_are_compared_too(capsys):
    def model(draw):
        def ward(rng, wait):
            wait.add(rng.random())
            return rng.random(), np.array([1.0, draw(rng), 3.0])

        return pr.model(ward, outputs=("x", "beds"), tallies="wait", axes={"beds": [0, 1, 2]}, compile=False)

    sound, unsound = (
        pr.run(model(draw), replications=50) for draw in (np.random.Generator.random, unruly.from_the_system)
    )
    assert not doubts(sound) and doubts(unsound)
    sound.replay(0, 1), unsound.replay(0, 1)
    matches, differs = capsys.readouterr().err.splitlines()[-2:]
    assert "it matches" in matches and "differs from the stored record: beds[3] is" in differs


@pytest.mark.parametrize(("draw", "sound"), [(lambda rng: rng.random(), True), (unruly.held, False)])
def test_a_checkpointed_series_cannot_hold_a_generator(draw, sound):
    @pr.series(state=lambda rng: np.zeros(1), compile=False)
    def walk(rng, state):
        state[0] = state[0] / 2 + draw(rng)
        return state[0]

    found = doubts(pr.run(walk, replications=200))
    assert not found if sound else "no checkpoint holds" in found[0]
