import random
from pathlib import Path

import numba
import numpy as np
import pytest

import parallel_regen as pr
from parallel_regen.engine.checks import still_state
from parallel_regen.engine.lane_loop import simulation
from parallel_regen.store import checkpoints
from parallel_regen.store.survey import Survey
from support import codes, exported


def start(rng, first=2.0):
    return np.array([first * rng.random()]), np.zeros(2, np.int32)


def step(rng, state, keep=0.5):
    level, counts = state
    counts[rng.integers(2)] += 1  # a 32-bit draw, which leaves half a word in the stream
    level[0] = keep * level[0] + rng.normal()
    return level[0], counts[0]


def generator(rng, keep=0.5, first=2.0):
    state = start(rng, first)
    while True:
        yield step(rng, state, keep)


@pytest.fixture(autouse=True)
def every_lane_is_checkpointed(monkeypatch):
    monkeypatch.setattr(simulation, "_WORTH_A_CHECKPOINT", -1)


@pytest.mark.parametrize("compile", [False, True])
def test_it_gives_a_generators_numbers_and_carries_on_from_its_state(compile):
    model = pr.series(step, outputs=("level", "ups"), state=start, compile=compile)
    options = {"lanes": 3, "seed": 1, "group": 3, "sweep": {"first": [1, 9]}}
    run = pr.run(model, replications=99, **options)
    assert {place.step for place in checkpoints.latest(Survey(run._folder)).values()} == {99}
    whole = pr.run(pr.series(generator, outputs=("level", "ups"), compile=False), replications=301, **options)
    assert exported(run.resume(replications=200).resume(replications=301)) == exported(whole)


@pytest.mark.parametrize("overrun", ["finish", "never"])
def test_an_extension_runs_no_step_twice_and_keeps_the_global_generators(overrun):
    @pr.series(outputs=("x", "cost"), state=lambda rng: np.zeros(1), compile=False)
    def logged(rng, state):
        with open("steps", "a") as file:
            file.write(".")
        state += random.gauss(0, 1) + np.random.normal()
        return state[0], 1

    options = {"clock": "cost", "lanes": 1, "seed": 1, "group": 1, "overrun": overrun}
    run = pr.run(logged, budget=300.5, **options)
    Path("steps").unlink()
    run.resume(budget=400.5)
    # A step that was run and thrown away has changed the state, so that lane has no checkpoint at its end.
    assert Path("steps").stat().st_size < 200 or overrun == "never"
    assert exported(run) == exported(pr.run(logged, budget=400.5, **options))


def test_mistakes_in_a_state_are_explained():
    with pytest.raises(pr.Error, match="return an array"):
        pr.run(pr.series(step, state=lambda rng: 0.0, compile=False), replications=5)
    with pytest.raises(pr.InputError, match="must not yield"):
        pr.series(generator, state=start)
    with pytest.raises(pr.InputError, match="spawn"):
        pr.series(lambda rng, state: rng.spawn(1)[0].random(), state=start)


@pytest.mark.parametrize("compile", [False, True])
def test_spawning_in_a_helper_is_refused_since_no_checkpoint_could_keep_the_children(compile):
    def draw(rng):
        return rng.spawn(1)[0].random()

    helper = numba.njit(draw) if compile else draw
    with pytest.raises(pr.Error, match="spawn"):
        step = pr.series(lambda rng, state: helper(rng), state=lambda rng: np.zeros(1), compile=compile)
        pr.run(step, replications=10)


def test_a_state_beyond_the_stored_records_is_not_offered():
    model = pr.series(step, outputs=("level", "ups"), state=start, compile=False)
    run = pr.run(model, replications=30, group=3, seed=1, workers=1)
    (first,) = (run.path / "segments").glob("*.h5")
    run.resume(replications=60, workers=1)
    assert checkpoints.latest(Survey(run._folder))[0, 0].step == 60
    shorter = run._folder.plan().amended({"replications": 57})
    assert checkpoints.latest(Survey(run._folder, shorter))[0, 0].step == 30
    first.unlink()  # a series is of use only up to its first gap
    assert checkpoints.latest(Survey(run._folder)) == {}


def test_work_that_is_redone_never_starts_from_a_later_state(monkeypatch):
    """A listing that lags can show the coordinator a lane's state, after it has handed out that lane from its start."""
    run = pr.run("mm1-waits", replications=1 << 24, group=1 << 16, seed=1, workers=1)
    (first,) = (run.path / "segments").glob("*.h5")
    expected = exported(run.resume(replications=8 << 24))
    later = checkpoints.latest(Survey(run._folder))
    assert later[0, 0].step > 0 and later[0, 0].segment != first.name
    monkeypatch.setattr(checkpoints, "latest", lambda survey: later)
    first.unlink()
    assert exported(run.resume()) == expected


def one(rng):
    return np.full(1, 10.0)


def two(rng):
    return np.full(1, 10.0), np.array([1.0, 2.0, 4.0])


def rebound(rng, state):
    if state[0] > 1e9:
        raise ValueError(f"{state[0]} is too high")
    state = 0.5 * state + rng.normal()
    return state[0]


def rebound_to_a_number(rng, level):
    level = 0.5 * level[0] + rng.normal()
    return level > 3


def copied_first(rng, state):
    state = state.copy()
    state[0] += rng.normal()
    return state[0]


def both_rebound(rng, state):
    level, rates = state
    level, rates = level + rng.normal(), rates / 2
    return level[0] + rates[0]


def tuple_rebound(rng, state):
    state[0][0] += 1
    state = (state[0], state[1] + rng.normal())
    return state[1][0]


def one_of_two_rebound(rng, state):
    count, levels = state
    count[0] += 1
    levels = 0.5 * levels + rng.normal()
    return levels[0]


def halved(rng, values):
    values = 0.5 * values + rng.normal()
    return values


def rebound_in_a_helper(rng, state):
    return halved(rng, state)[0]


def never_written_back(rng, state):
    return 0.5 * state[0] + rng.normal()


def seldom_accepts(rng, state):
    current = state
    state = state + rng.normal()
    if state[0] > 16:
        current[:] = state
    return state[0]


def dummy_rebound(rng, state):
    state = state + 1
    return rng.normal()


def seldom_switches(rng, state):
    if rng.random() < 1e-9:
        state[0] = -state[0]
    return state[0] + rng.normal()


def seldom_adds(rng, state):
    state += rng.random() < 1e-9
    return state[0] + rng.normal()


def with_a_table(rng, state):
    level, weights = state
    weights = weights / weights.sum()
    level[0] = weights[0] * level[0] + rng.normal()
    return level[0]


@pytest.fixture
def followed_by_count(monkeypatch):
    monkeypatch.setattr(still_state, "_STEPS", 40)
    for name in ("_SECONDS", "_IN_ALL"):
        monkeypatch.setattr(still_state, name, 60)


@pytest.mark.bytecode
@pytest.mark.parametrize(
    ("function", "first", "compile"),
    [
        (rebound, one, False),
        (rebound_to_a_number, one, False),
        (copied_first, one, True),
        (both_rebound, two, False),
        (tuple_rebound, two, False),
    ],
)
def test_a_state_that_never_advances_is_refused(function, first, compile, followed_by_count):
    with pytest.raises(pr.InputError, match=r"never advances: it gives a new value to the name .*\[:\] = "):
        pr.run(pr.series(function, state=first, compile=compile), replications=10, seed=1, out="run")
    assert not Path("run/plan.json").exists()


@pytest.mark.bytecode
@pytest.mark.parametrize(
    ("function", "first", "is_doubted"),
    [
        (one_of_two_rebound, two, True),
        (rebound_in_a_helper, one, True),
        (never_written_back, one, True),
        (seldom_accepts, one, True),
        (dummy_rebound, one, False),
        (seldom_switches, one, False),
        (seldom_adds, one, False),
        (with_a_table, two, False),
    ],
)
def test_a_state_that_may_be_meant_to_stay_gets_a_warning_at_most(function, first, is_doubted, followed_by_count):
    run = pr.run(pr.series(function, state=first, compile=False), replications=100, seed=1)
    assert ("state-unchanged" in codes(run.analyze())) == is_doubted
