"""A record with a changed field is what its author's call would have made with that change."""

import dataclasses
import random
from dataclasses import InitVar, dataclass, field

import numpy as np
import pytest

import parallel_regen as pr
from parallel_regen.engine.planning.scenarios import scenarios_of
from parallel_regen.options.running import RunOptions
from parallel_regen.simulator.settings import resolution
from support import codes, write

# ruff: noqa: B006, B008


@dataclass
class Stay:
    mean: float = 2.0
    sd: float | None = None
    cap: float = 0.0

    def __post_init__(self):
        self.sd = self.mean / 2 if self.sd is None else self.sd
        self.cap = max(self.cap, 3 * self.mean)


@dataclass
class Mix:
    weights: list = field(default_factory=lambda: [1.0, 3.0])

    def __post_init__(self):
        self.weights = [weight / sum(self.weights) for weight in self.weights]


@dataclass
class Visit:
    length: float = 2.0
    rooms: int = 1
    unit: InitVar[float] = 1.0

    def __post_init__(self, unit):
        self.length *= unit


@dataclass
class Ward:
    stay: Stay = field(default_factory=Stay)
    beds: int = 1


HOUR = 60
CHOSEN = {"sd": 1.0}
NAMED = Stay(2.0, 1.0)


def written(
    plain=Stay(),
    chosen=Stay(sd=1.0, cap=5.0),
    mix=Mix(),
    visit=Visit(2.0, unit=HOUR),
    ward=Ward(),
    *,
    named=NAMED,
    spread=Stay(**CHOSEN),
    nested={"wards": [Ward(Stay(sd=1.0))]},
    by_a_function=dataclasses.replace(Stay()),
    of_a_call=Mix(np.array([1.0, 3.0]).tolist()),
    forgotten=Visit(unit=float(1)),
):
    return {"sd": plain.sd + random.random()}


def planned(**options):
    """Each scenario's settings, and the warnings."""
    notices = []
    model, scenarios, *_ = scenarios_of(pr.model(written), RunOptions(**options), notices.append)
    return [resolution.resolve(model.defaults, scenario.given) for scenario in scenarios], notices


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("plain.mean", 6.0, Stay(6.0)),
        ("chosen.mean", 1.0, Stay(1.0, sd=1.0, cap=5.0)),
        ("mix.weights.0", 2.0, Mix([2.0, 3.0])),
        ("visit.length", 3.0, Visit(3.0, unit=HOUR)),
        ("visit.rooms", 2, Visit(2.0, 2, unit=HOUR)),
        ("ward.stay.mean", 6.0, Ward(Stay(6.0))),
        ("named.mean", 6.0, Stay(6.0, 1.0)),
        ("spread.mean", 6.0, Stay(6.0, 1.0)),
        ("nested.wards.0.stay.mean", 6.0, {"wards": [Ward(Stay(6.0, 1.0))]}),
    ],
)
def test_the_written_call_is_made_again_with_the_change(name, value, expected):
    [settings], notices = planned(set={name: value})
    assert settings[name.partition(".")[0]] == expected and not notices


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"set": {"by_a_function.mean": 6.0}}, "by_a_function.sd, by_a_function.cap"),
        ({"sweep": {"by_a_function.mean": [2.0, 1.0]}}, "by_a_function.sd, by_a_function.cap"),
        ({"vary": ["by_a_function.mean=choice([2.0, 1.0])"]}, "by_a_function.sd, by_a_function.cap"),
        ({"set": {"plain": Stay(4.0), "plain.mean": 6.0, "plain.cap": 0.0}}, "plain.sd"),
        ({"set": {"of_a_call.weights.0": 2.0}}, "of_a_call.weights.1"),
        ({"set": {"forgotten.length": 3.0}}, "forgotten.unit"),
    ],
)
def test_a_field_that_rests_on_a_guess_is_named(options, named):
    [notice] = planned(**options)[1]
    assert notice.code == "guessed-field" and notice.message.startswith(f"{named} may not")


def test_an_empty_cell_changes_nothing_that_the_author_wrote():
    rows = [{"plain.mean": 8.0, "mix.weights.0": 2.0}, {"plain.sd": 0.3, "plain.cap": 9.0, "mix.weights.1": 1.0}, {}]
    settings, notices = planned(scenarios=rows)
    expected = [(Stay(8.0), Mix([2.0, 3.0])), (Stay(sd=0.3, cap=9.0), Mix([1.0, 1.0])), (Stay(), Mix())]
    assert [(one["plain"], one["mix"]) for one in settings] == expected and not notices


def test_a_call_in_the_file_of_the_class_is_found_and_a_record_changed_since_is_not_trusted(monkeypatch):
    monkeypatch.syspath_prepend(".")
    write(
        "stays_to_import.py",
        """
        import dataclasses

        @dataclasses.dataclass
        class Stay:
            mean: float = 2.0
            sd: float = None

            def __post_init__(self):
                self.sd = self.sd or self.mean / 2

        KEPT = Stay(sd=1.0)
        EDITED = Stay()
        EDITED.sd = 0.7
        """,
    )
    import stays_to_import

    def model(kept=stays_to_import.KEPT, edited=stays_to_import.EDITED): ...

    settings = resolution.resolve(pr.model(model).defaults, {"kept.mean": 6.0, "edited.mean": 6.0})
    assert (settings["kept"].sd, settings["edited"].sd) == (1.0, 0.7)


def stays(plain=Stay(), chosen=Stay(sd=1.0, cap=5.0), mix=Mix()):
    return {"sd": plain.sd, "kept": chosen.sd, "cap": chosen.cap, "share": mix.weights[0], "u": random.random()}


@pytest.mark.parametrize("compile", [True, False])
def test_each_draw_gets_the_written_call(compile):
    vary = {"plain.mean": "uniform(4, 8)", "chosen.mean": "uniform(1, 3)", "mix.weights.0": "uniform(1, 2)"}
    run = pr.run(stays, vary=vary, compile=compile, replications=200, group=1, workers=1, seed=1)
    rows = run.to_frame()
    assert rows.sd.equals(rows["plain.mean"] / 2) and (rows.kept == 1).all()
    assert rows.cap.equals(np.maximum(3 * rows["chosen.mean"], 5))
    assert rows.share.equals(rows["mix.weights.0"] / (rows["mix.weights.0"] + 3))


def test_the_trial_of_a_constructor_is_not_taken_for_a_model_that_seeds_itself():
    def model(stay=dataclasses.replace(Stay(sd=0.7))):
        return stay.sd + random.random()

    run = pr.run(model, vary={"stay.mean": "uniform(4, 8)"}, compile=False, replications=50, workers=1, seed=1)
    assert "not-reproducible" not in codes(run.analyze())
