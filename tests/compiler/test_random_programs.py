"""Random programs give the numbers of their own Python when compiled, and the comparison would show it if not."""

import math
from pathlib import Path

import pytest

from programs import report
from programs.comparison import ADDRESSES, FAILURES, Verdict, compare, judge
from programs.generator import Program, generate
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
