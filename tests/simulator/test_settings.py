"""Settings as people hold them."""

import collections
import dataclasses
import datetime
import enum
import functools
import json
import pickle
import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import parallel_regen as pr
from parallel_regen.engine.planning.scenarios import scenarios_of
from parallel_regen.options.running import RunOptions
from parallel_regen.options.values import Typed
from parallel_regen.simulator.settings import resolution
from support import cli, write


@dataclasses.dataclass(frozen=True)
class Costs:
    holding: float = 1.0
    shortage: float = 5.0

    def __post_init__(self):
        if self.holding > self.shortage:
            raise ValueError("holding must not exceed shortage")

    @property
    def total(self):
        return self.holding + self.shortage


class Policy(enum.Enum):
    FIFO = "first"
    LIFO = "last"


@dataclasses.dataclass
class Plant:
    costs: Costs = dataclasses.field(default_factory=Costs)
    rates: np.ndarray = dataclasses.field(default_factory=lambda: np.array([1.0, 2.0]))
    shifts: list = dataclasses.field(default_factory=lambda: [8, 8])
    policy: Policy = Policy.FIFO
    draw: object = abs


Range = collections.namedtuple("Range", "low high")
FRAME = pd.DataFrame({"rate": [0.1, 0.2], "ward": ["a", "b"]})
DEFAULTS = {
    "plant": Plant(),
    "span": Range(1, 2.5),
    "mix": {"adult": 0.75, "child": 0.25},
    "beds": {1: 10, 2: 20},
    "wards": ["a", "b"],
    "stages": [{"rate": 1.0}, {"rate": 2.0}],
    "prices": [1.0, 2.0],
    "folder": Path("data"),
    "table": FRAME,
    "anything": None,
    "later": [],
    "start": datetime.date(2030, 1, 1),
}


def through_a_plan(given, defaults=DEFAULTS):
    stored = resolution.stored(defaults, given)
    assert given.keys() <= stored.keys()
    assert resolution.stored(defaults, stored) == stored
    return resolution.resolve(defaults, json.loads(json.dumps(stored, allow_nan=False)))


@pytest.mark.parametrize(
    ("given", "reach", "expected"),
    [
        ({"plant.costs.shortage": "7"}, "plant.costs", Costs(1, 7)),
        ({"plant.costs.holding": 8, "plant.costs.shortage": 9}, "plant.costs", Costs(8, 9)),
        ({"plant": {"costs": {"holding": 2}}, "plant.costs.shortage": 3}, "plant.costs", Costs(2, 3)),
        ({"plant": Plant(Costs(2, 3), policy=Policy.LIFO)}, "plant.costs, plant.policy", (Costs(2, 3), Policy.LIFO)),
        ({"plant.policy": "LIFO"}, "plant.policy", Policy.LIFO),
        ({"plant.rates": "3,4,5"}, "plant.rates.tolist()", [3.0, 4.0, 5.0]),
        ({"plant.shifts": "6,6,12"}, "plant.shifts", [6, 6, 12]),
        ({"span.high": "4"}, "span", Range(1, 4.0)),
        ({"span": "2,3"}, "span", Range(2, 3.0)),
        ({"span": Range(0, 1.0), "span.low": -1}, "span", Range(-1, 1.0)),
        ({"mix.child": "0.5"}, "mix", {"adult": 0.75, "child": 0.5}),
        ({"mix": '{"Old": 0.5, "Young": 0.5}'}, "mix", {"Old": 0.5, "Young": 0.5}),
        ({"beds.2": "25"}, "beds", {1: 10, 2: 25}),
        ({"beds": {1: 1, 2: 2, 3: 3}}, "beds", {1: 1, 2: 2, 3: 3}),
        ({"wards": "ICU,Day"}, "wards", ["ICU", "Day"]),
        ({"wards": "[ICU, 'Day']"}, "wards", ["ICU", "Day"]),
        ({"wards": '[1.10, "a,b"]'}, "wards", ["1.10", "a,b"]),
        ({"wards": "01,02"}, "wards", ["01", "02"]),
        ({"wards": "[01,02]"}, "wards", ["01", "02"]),
        ({"stages.1.rate": 3}, "stages", [{"rate": 1.0}, {"rate": 3.0}]),
        ({"stages": [{"rate": 4}]}, "stages", [{"rate": 4.0}]),
        ({"prices.0": "9"}, "prices", [9.0, 2.0]),
        ({"folder": "Other/1"}, "folder", Path("Other/1")),
        ({"anything": Costs(2, 3), "anything.holding": Typed("1.5")}, "anything.total", 4.5),
        ({"anything": {"a": (1, "b"), 2: Path("c")}}, "anything", {"a": (1, "b"), 2: Path("c")}),
        ({"plant": Plant(draw=round)}, "plant.draw", round),
        ({"prices": np.array([1, 2, 3])}, "prices", [1.0, 2.0, 3.0]),
        ({"anything": "09001"}, "anything", "09001"),
        ({"anything": Typed("1,2")}, "anything", [1, 2]),
        ({"start": Typed("2030-02-01")}, "start", datetime.date(2030, 2, 1)),
        ({"later": "x,y"}, "later", ["x", "y"]),
    ],
)
def test_a_given_value_reaches_the_model_with_its_defaults_type(given, reach, expected):
    found = eval(reach, through_a_plan(given))
    assert found == expected and type(found) is type(expected)
    assert DEFAULTS["plant"].costs == Costs() and DEFAULTS["mix"]["child"] == 0.25


def test_a_sweep_of_lists_is_parted_outside_its_brackets():
    values = resolution.split_values('[01,b],[1.10],["c,]"]')
    assert resolution.stored_column(DEFAULTS, "wards", values) == [["01", "b"], ["1.10"], ["c,]"]]


def test_a_data_frame_is_given_whole_or_as_a_file():
    days = pd.date_range("2020-01-01", periods=3, name="day")
    frame = pd.DataFrame({"rate": [0.1 + 0.2, np.nan, 1e-300], "ward": list("xyz"), 3: [1, 2, 3]}, days)
    pd.testing.assert_frame_equal(through_a_plan({"table": frame})["table"], frame, check_exact=True, check_freq=False)
    FRAME.assign(rate=[3.0, 4.0]).to_csv("other.csv", index=False)
    assert through_a_plan({"table": "other.csv"})["table"]["rate"].tolist() == [3, 4]


@dataclasses.dataclass
class Converts:
    rate: float = 120.0
    beds: int = 1

    def __post_init__(self):
        self.rate /= 60


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"plant.costs.shortag": 1}, "did you mean 'plant.costs.shortage'"),
        ({"mix": {"chlid": 1}}, "did you mean 'mix.child'"),
        ({"plant.costs.shortage": "high"}, "plant.costs.shortage = 'high' is not a number"),
        ({"plant.costs.holding": 6}, "holding must not exceed shortage"),
        ({"plant": 3}, "like plant.costs=VALUE"),
        ({"plant.policy": "random"}, "FIFO, LIFO"),
        ({"table": "gone.csv"}, "gone.csv"),
        ({"converts.beds": 2}, "changes its field rate each time"),
    ],
)
def test_a_bad_value_is_refused_by_its_full_name(given, said):
    with pytest.raises(pr.InputError, match=said):
        resolution.stored(DEFAULTS | {"converts": Converts(rate=60.0)}, given)


def test_a_column_is_stored_as_each_of_its_values_is():
    pick, defaults = random.Random(1), {"x": 1.0, "n": 1, "on": False, "costs": Costs()}
    for _ in range(200):
        name = pick.choice(["x", "n", "costs.shortage"])
        values = pick.choices([1, 2.0, 2.5, "3", " 4.5", "1e3", np.float32(7), np.int8(9)], k=pick.randint(1, 3))
        one_by_one = [resolution.stored(defaults, {name: value})[name] for value in values]
        assert repr(resolution.stored_column(defaults, name, values)) == repr(one_by_one)
    with pytest.raises(pr.InputError, match="not a number"):
        resolution.stored_column(defaults, "x", [1.0, float("nan")])


def means(run):
    return [row.value for row in run.analyze().estimates if row.recommended]


@pytest.mark.parametrize("compiled", [False, True])
def test_flags_job_files_and_sweeps_reach_inside(compiled):
    text = f"""
        import collections, dataclasses, numpy as np, parallel_regen as pr
        Costs = collections.namedtuple("Costs", "holding shortage")

        @dataclasses.dataclass
        class Plant:
            costs: Costs = Costs(1.0, 5.0)
            rates: list = dataclasses.field(default_factory=lambda: [10.0, 20.0])
            notes: dict = dataclasses.field(default_factory=dict)

            @property
            def first(self):
                return self.rates[0]

        @pr.model(outputs="cost", compile={compiled})
        def f(rng, plant=Plant()):
            return plant.costs.holding + plant.costs.shortage + plant.first + plant.rates[1]
    """
    file = write("model.py", text)
    cli("run", file, "--replications=2", "--set", "plant.costs.shortage=7", "--out=run")
    assert means(pr.open("run").resume(replications=3)) == [38]
    job = 'model = "model.py"\nreplications = 2\n[set.plant.costs]\nholding = 2\n[sweep]\nplant.costs.shortage = [0, 1]'
    assert means(pr.run(write("job.toml", job))) == [32, 33]
    assert means(pr.run(file, replications=2, sweep={"plant.rates": [[1, 2], [3, 4, 5]]})) == [9, 13]


def test_whole_objects_can_be_swept():
    model = pr.model(lambda rng, costs=Costs(): costs.total, outputs="x", compile=False)
    run = pr.run(model, replications=2, sweep={"costs": [Costs(1, 2), Costs(3, 4)]})
    assert means(run) == [3, 7]
    assert run.analyze().estimates[-1].settings == {"costs": {"holding": 3, "shortage": 4}}


class Rule(str, enum.Enum):  # noqa: UP042
    LIFO = "lifo"


@pytest.mark.parametrize(
    ("default", "given"),
    [
        ({"gold": 1, "silver": 2}, {"silver": 2, "gold": 1}),
        ({"gold": [1], "silver": [2]}, {"silver": [2], "gold": [3]}),
        ({"a": 1, "b": 2}, collections.OrderedDict()),
        (collections.Counter(a=1, b=2), collections.Counter(a=5)),
        (collections.defaultdict(int, a=1), collections.defaultdict(list, a=[1])),
        (collections.deque([1], maxlen=2), collections.deque([1, 2, 3], maxlen=5)),
        ([np.ones(2), np.zeros(2)], [np.zeros(2)]),
        ("fifo", Rule.LIFO),
    ],
)
def test_a_whole_value_arrives_as_it_was_given(default, given):
    model = pr.model(lambda rng, value=default: 0, outputs="x")
    for asked in ({"set": {"value": given}}, {"sweep": {"value": [given]}}, {"scenarios": [{"value": given}]}):
        scenarios = scenarios_of(model, RunOptions(**asked)).scenarios
        assert repr(resolution.resolve(model.defaults, scenarios[0].given)["value"]) == repr(given)


def test_an_empty_cell_takes_its_value_from_the_whole_that_it_lies_in():
    model = pr.model(lambda rng, mix={"a": 1, "b": 2}: mix["a"], outputs="x", compile=False)
    rows = [{"mix": {"a": 5, "b": 0, "c": 0}}, {"mix": {"a": 7}}, {"mix": {"b": 3}}]
    assert means(pr.run(model, replications=2, scenarios=rows, workers=1)) == [5, 7, 1]


@pytest.mark.usefixtures("untranslated")
@pytest.mark.parametrize("value", [np.ma.array([1, 9], mask=[0, 1]), (np.eye(2).view(np.matrix),), [2**63 + 5, 1]])
def test_what_a_plain_array_would_change_is_not_given_to_numba(value):
    with pytest.raises(pr.InputError, match="setting value"):
        pr.run(pr.model(lambda rng, value=value: len(value), outputs="x", compile=True), replications=1)


def test_a_write_that_numba_lets_through_ends_the_run():
    def model(rng, grid=np.ones((2, 2))):  # noqa: B008
        before = grid[0, 0]
        if rng.random() < 1e-4:
            grid.flat[0] = 0.0
        return before

    with pytest.raises(pr.Error, match="changed the array in its setting grid"):
        pr.run(pr.model(model, outputs="x"), replications=10**5, seed=1, workers=1)


def test_a_replication_that_changes_a_setting_does_not_change_the_next():
    @pr.model(outputs="x", compile=False)
    def greedy(rng, plant=Plant(), queue=[1, 2], stock={"a": [1]}, table=FRAME, weights=[1.0, 2.0]):  # noqa: B006, B008
        plant.rates += 1
        plant.shifts.append(8), queue.append(3), stock["a"].append(2)
        table.loc[0, "rate"] += 1
        return plant.rates[0] + len(plant.shifts) + len(queue) + len(stock["a"]) + table.rate[0] + sum(weights)

    assert pr.run(greedy, replications=5, workers=1).to_frame()["x"].tolist() == pytest.approx([14.1] * 5)


def test_a_compiled_records_class_is_the_same_for_any_definition_of_it():
    def compiled(*fields):
        record = dataclasses.make_dataclass("Costs", fields)(*[1.0] * len(fields))
        return type(resolution.for_compiled_code("costs", record))

    assert compiled("a", "b") is compiled("a", "b") is pickle.loads(pickle.dumps(compiled("a", "b")))
    assert compiled("a", "b").__name__ != compiled("b", "a").__name__


@dataclasses.dataclass
class Service:
    mean: float = 2.0
    rate: float | None = None
    law: object = None
    beds: int = 1
    scale: float = 0.0

    def __post_init__(self):
        self.rate = self.rate or 1 / self.mean
        self.law = self.law or functools.partial(max, self.rate)
        self.scale = 10 * self.mean


def test_a_derived_field_is_derived_again_and_a_chosen_one_is_kept():
    def changed(default, **fields):
        service = through_a_plan({f"s.{name}": value for name, value in fields.items()}, {"s": default})["s"]
        return service.mean, service.rate, service.law(0), service.beds, service.scale

    assert changed(Service(beds=3), mean=4) == (4, 0.25, 0.25, 3, 40)
    assert changed(Service(), rate=5) == (2, 5, 5, 1, 20)
    assert changed(Service(rate=7.0), mean=4) == (4, 7, 7, 1, 40)
    with pytest.raises(pr.InputError, match="works out its field scale"):
        changed(Service(), scale=1)


def test_a_field_that_rests_on_what_the_record_has_forgotten_is_named():
    @dataclasses.dataclass
    class Scaled:
        mean: float = 1.0
        unit: dataclasses.InitVar[float] = 1.0

        def __post_init__(self, unit):
            self.seconds = self.mean * unit

    with pytest.raises(pr.InputError, match="field seconds"):
        resolution.stored({"s": Scaled(unit=60.0)}, {"s.mean": 2})


def test_text_stays_text_for_a_parameter_that_is_annotated_so():
    def f(rng, area: str, zone: "str | None" = None, count=None): ...

    given = dict.fromkeys(["area", "zone", "count"], Typed("007"))
    assert through_a_plan(given, pr.model(f).defaults) == {"area": "007", "zone": "007", "count": 7}


@pytest.mark.usefixtures("untranslated")
def test_a_compiled_model_with_a_dict_is_told_what_it_can_take():
    with pytest.raises(pr.InputError, match=r"(?s)setting mix is a dict.*dataclass"):
        pr.run(pr.model(lambda rng, mix={"a": 1}: mix["a"], outputs="x", compile=True), replications=1)


@pytest.mark.parametrize("draw", [np.random.random, lambda n: np.random.default_rng().random(n)])
def test_a_field_that_is_drawn_from_a_changed_one_is_named(draw):
    @dataclasses.dataclass
    class Town:
        size: int = 3
        rate: float = 1.0
        ages: object = None

        def __post_init__(self):
            self.ages = draw(self.size) if self.ages is None else self.ages

    defaults = {"town": Town()}
    assert np.array_equal(through_a_plan({"town.rate": 2}, defaults)["town"].ages, defaults["town"].ages)
    with pytest.raises(pr.InputError, match="draws its field ages at random from size"):
        resolution.stored(defaults, {"town.size": 9})


def test_a_day_a_matrix_and_a_table_take_their_defaults_types():
    table = pd.DataFrame({"area": ["09001"], "share": [0.5]})
    table.to_csv("areas.csv")
    defaults = {"day": datetime.date(2030, 1, 1), "steps": np.eye(2).view(np.matrix), "table": table}
    given = {"day": pd.Timestamp("2030-12-25"), "steps": [[1, 2], [3, 4]], "table": "areas.csv"}
    values = through_a_plan(given, defaults)
    assert repr(values["day"]) == "datetime.date(2030, 12, 25)" and (values["steps"] * values["steps"])[0, 0] == 7
    assert values["table"].to_dict() == table.to_dict()


def test_none_in_a_scenario_is_none_unless_the_model_fails_on_it():
    def run(function):
        return pr.run(
            pr.model(function, outputs="x", compile=False), replications=2, scenarios=[{"cap": None}, {"cap": 3}]
        )

    assert means(run(lambda rng, cap=5: 10 if cap is None else cap)) == [10, 3]
    assert means(run(lambda rng, cap=5: cap + 1)) == [6, 4]


def test_scenarios_in_labelled_columns_are_paired_by_label():
    model = pr.model(lambda rng, rate=1, n=1: rate * n, outputs="x", compile=False)
    scenarios = {"rate": pd.Series({"a": 1, "b": 2}), "n": pd.Series({"b": 10, "a": 20})}
    assert means(pr.run(model, replications=2, scenarios=scenarios)) == [20, 20]
