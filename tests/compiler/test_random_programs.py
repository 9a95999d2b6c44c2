"""Random programs give the numbers of their own Python when compiled, and the comparison would show it if not."""

import math
import re
from pathlib import Path

import pytest

from programs import report
from programs.comparison import ADDRESSES, FAILURES, Verdict, compare, judge
from programs.generator import Program, generate
from programs.grammar import DEFINITIONS
from programs.script_comparison import compare_script, judge_strictly
from programs.script_generator import generate_script
from programs.workers import outcomes

# Only the compiled module's helper is a dispatcher, so these programs part whatever the compiler does.
TWO_FACED = """import os
import time

import numba

@numba.njit
def helper():
    return 1.0

COMPILED = hasattr(helper, "py_func")
{at_import}

def model(rng):
    u = rng.random()
    {statement}
    return (u,)
"""


def two_faced(statement="pass", at_import=""):
    return Program(0, TWO_FACED.format(statement=statement, at_import=at_import))


def test_random_programs_never_differ_in_silence():
    ended = list(outcomes(generate(1, number) for number in range(10)))
    failures = [report.failure(outcome) for outcome in ended if outcome.verdict in FAILURES]
    assert not failures, "\n".join(failures)
    # Refusals and stops must not pass for agreement.
    agreed = sum(outcome.addresses[Verdict.AGREES] for outcome in ended)
    assert agreed > 0.6 * ADDRESSES * len(ended), report.summary(ended)


def test_a_program_depends_on_its_seed_and_number_alone():
    sources = [generate(seed, number).source for seed in (1, 2) for number in range(100)]
    assert len(set(sources)) == len(sources)
    assert generate(1, 7).source == sources[7]


@pytest.mark.parametrize(
    ("statement", "verdict"),
    [
        ("if u < 0.2: u += 1e-8 * COMPILED", Verdict.DIFFERS),
        ("if u < 0.2: u /= COMPILED + 0", Verdict.DIFFERS),
        ("if u < 0.2: u /= 1 - COMPILED", Verdict.STOPS_AT_LINE),
        ("if u < 0.2: u /= int(u)", Verdict.BOTH_RAISE),
    ],
)
def test_the_addresses_of_a_branch_have_their_own_verdict(statement, verdict):
    outcome = compare(two_faced(statement), Path.cwd())
    assert outcome.verdict is verdict
    assert set(outcome.addresses) == {Verdict.AGREES, verdict}


def test_only_last_digits_may_differ():
    assert judge((0.1 + 0.2, math.nan, math.inf), (0.3, math.nan, math.inf), "a.py") is Verdict.AGREES
    assert judge((math.nan,), (0.0,), "a.py") is Verdict.DIFFERS
    assert judge((math.inf,), (-math.inf,), "a.py") is Verdict.DIFFERS
    assert judge((1.0,), "ValueError: no line", "a.py") is Verdict.STOPS


def test_a_worker_that_crashes_is_replaced():
    programs = [two_faced(at_import="os.kill(os.getpid(), 9)"), two_faced("u = open('a file')")]
    assert [outcome.verdict for outcome in outcomes(programs)] == [Verdict.CRASHES, Verdict.REFUSED]


def test_a_program_that_hangs_is_ended():
    (outcome,) = outcomes([two_faced(at_import="time.sleep(3600)")], time_limit=0.5)
    assert outcome.verdict is Verdict.HANGS


def test_random_scripts_agree_with_their_python():
    ended = list(outcomes(generate_script(1, number) for number in range(8)))
    failures = [report.failure(outcome) for outcome in ended if outcome.verdict in FAILURES]
    assert not failures, "\n".join(failures)
    assert sum(outcome.verdict is Verdict.REFUSED for outcome in ended) <= 2, report.summary(ended)
    agreed = sum(outcome.addresses[Verdict.AGREES] for outcome in ended)
    assert agreed > 0.6 * ADDRESSES * len(ended), report.summary(ended)


def test_long_scripts_keep_each_name_one_variable():
    """In these, numba would rename a variable that is assigned again, or give two of its own the same name."""
    paths = sorted(Path(__file__).with_name("long_scripts").glob("*.txt"))
    ended = list(outcomes(Program(at, path.read_text(), (4, 0.25), is_script=True) for at, path in enumerate(paths)))
    assert len(ended) == 2
    assert {outcome.verdict for outcome in ended} <= {Verdict.AGREES, Verdict.BOTH_RAISE}, report.summary(ended)


def test_scripts_are_bare_and_use_every_definition():
    sources = [generate_script(1, number).source for number in range(400)]
    assert generate_script(1, 7).source == sources[7]
    assert all("def model(count, rate):" in source and "numba" not in source for source in sources)
    for name in DEFINITIONS:
        assert any(re.search(rf"^(def |class )?{name}\b", source, re.MULTILINE) for source in sources), name


@pytest.mark.parametrize(
    ("plain", "compiled", "verdict"),
    [
        ("KeyError: 3", "KeyError: no such key", Verdict.BOTH_RAISE),
        ("KeyError: 3", "IndexError: out of range", Verdict.DIFFERS),
        ((1.0,), "IndexError: out of range", Verdict.DIFFERS),
        ("KeyError: 3", (1.0,), Verdict.DIFFERS),
        ((1e20,), "OverflowError: over 64 bits", Verdict.STOPS),
    ],
)
def test_a_script_must_raise_the_error_of_its_python(plain, compiled, verdict):
    assert judge_strictly(plain, compiled, "a.py") is verdict


def test_a_refused_script_is_counted_by_its_cause(tmp_path):
    source = "def model(count, rate):\n    return (eval('count'),)\n"
    outcome = compare_script(Program(0, source, (2, 0.5), is_script=True), tmp_path)
    assert outcome.verdict is Verdict.REFUSED
    assert "1  `eval` is not compiled" in report.summary([outcome])
