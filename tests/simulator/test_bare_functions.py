"""A function with no decorator or no rng, and a script that does things of its own when it is imported."""

import builtins
import random
import sys

import numpy as np
import pytest

import parallel_regen as pr
from parallel_regen.engine.planning import discovery
from parallel_regen.simulator import loading, top_level
from support import cli, cli_json, write

PLAIN = {"replications": 20, "seed": 1, "workers": 1, "quiet": True, "compile": False}


def passed_on(stream):
    return stream.random()


def nothing():
    return random.random()


def with_numbers(tellers=2, names=("a",)):
    return tellers


def optional(rng=None):
    return (rng or np.random.default_rng()).random()


def other_name(source, scale=1.0):
    return passed_on(source) * scale


def ignored(_):
    return random.random()


def counted(n):
    return sum(random.random() for _ in range(n))


def switched(switch):
    return 1 if switch else 0


def maybe_seeded(seed=None):
    if seed is not None:
        random.seed(seed)
    return random.random()


def seeded(seed=1):
    return np.random.default_rng(seed).random()


def sized(size):
    return np.ones(size).sum(), random.random()


def test_which_first_parameter_is_the_stream():
    streams = [optional, other_name, ignored, seeded, sized]
    others = [nothing, with_numbers, counted, switched, maybe_seeded]
    assert [function for function in streams + others if pr.model(function).takes_rng] == streams
    assert loading.load(seeded).defaults == {"seed": 1}
    assert pr.model(with_numbers)(5) == 5
    assert pr.model(other_name)(np.random.default_rng(1), 0.0) == 0


@pytest.mark.parametrize("given", [{"set": {"size": 3}}, {"sweep": {"size": [3, 4]}}, {"scenarios": [{"size": 3}]}])
def test_a_first_parameter_that_is_given_a_value_is_a_setting(given):
    run = pr.run(sized, **PLAIN | given)
    reopened = pr.open(run.path).resume(replications=30, quiet=True)
    assert list(reopened.replay(0, 25)) == ["sized_1", "sized_2"]
    assert reopened.replay(0, 25)["sized_1"] == 3


def test_a_first_parameter_that_lacks_its_value_is_named():
    with pytest.raises(pr.InputError, match="--set n=VALUE"):
        pr.run(counted, **PLAIN)
    with pytest.raises(pr.Error, match=r"size, was given the stream.*--set size=VALUE"):
        pr.run(sized, **PLAIN)


def test_the_parts_of_a_tuple_are_named_with_or_without_a_trial(monkeypatch):
    def pair():
        return random.random(), [1, 2]

    def handed_on():
        return pair()

    assert list(pr.run(handed_on, **PLAIN).replay(0, 0)) == ["handed_on_1", "handed_on_2"]
    monkeypatch.setattr(discovery._Trial, "run", lambda trial: None)
    assert pr.run(pair, **PLAIN).replay(0, 0)["pair_2"] == [1, 2]


def test_a_bare_function_of_a_notebook_is_resumed_and_studied():
    def local():
        return random.expovariate(1)

    assert pr.run(local, **PLAIN).resume(replications=30, quiet=True).analyze().to_dict()["replications"] == 30
    study = pr.study(local, clock="local", budgets=[2], lanes=[2], repetitions=3, truth=1, compile=False, workers=1)
    assert study.analyze().to_dict()["study"]["cells"]


HEAD = "import random\n\ndef toss():\n    return random.random()\n\n"


def test_a_harmless_import_runs_with_a_word_and_a_clean_output():
    plotting = "import matplotlib.pyplot as plt\nplt.pause(1000)\n"
    write("coin.py", f"{HEAD}def main():\n    print(toss())\n\nmain()\n{plotting}")
    write("job.toml", 'model = "coin:toss"\nreplications = 20\ncompile = false\nworkers = 1')
    assert cli_json("run", "job.toml")["estimates"][0]["estimand"] == "toss"
    said = cli("run", "coin.py:toss", "--replications=20", "--compile=no", "--workers=1").stderr
    assert "line 9\n    main()\n" in said and "line 11\n    plt.pause(1000)\n" in said and "__main__" in said


@pytest.mark.parametrize(
    ("last", "said"),
    [
        ("n = int(input('How many? '))", r"asks for input.*line 6\n    n = int"),
        ("while True: toss()", r"runs toss itself.*line 6\n    while True"),
        ("raise SystemExit", "ends the program"),
    ],
)
def test_an_import_that_would_not_end_well_is_refused(monkeypatch, last, said):
    monkeypatch.setattr(top_level, "_LOOP_SECONDS", 0.1)
    write("coin.py", HEAD + last)
    before = sys.stdin, builtins.input, list(sys.meta_path)
    with pytest.raises(pr.InputError, match=f"(?s){said}.*__main__"):
        loading.load("coin.py:toss")
    assert (sys.stdin, builtins.input, sys.meta_path) == before


def test_a_script_with_no_function_is_told_to_have_one():
    write("flat.py", "total = 1")
    with pytest.raises(pr.InputError, match="defines no function"):
        loading.load("flat.py")
