"""The fast estimators beside literal transcriptions of their formulas, in exact arithmetic."""

import math
from fractions import Fraction

import numpy as np
import pytest

from parallel_regen.estimators.budget import combining, end_times
from parallel_regen.estimators.core import jackknife
from parallel_regen.estimators.core.lanes import Lanes, one_lane
from parallel_regen.simulator.estimands.expression import parse

T = 3.0
CORRECTIONS = ("", "+jackknife", "+tin")
# text: g, and its Hessian
ESTIMANDS = {
    "a": (lambda a, b: a, lambda a, b: [[0, 0], [0, 0]]),
    "a - b": (lambda a, b: a - b, lambda a, b: [[0, 0], [0, 0]]),
    "a / b": (lambda a, b: a / b, lambda a, b: [[0, -1 / b**2], [-1 / b**2, 2 * a / b**3]]),
    "a - b^2": (lambda a, b: a - b * b, lambda a, b: [[0, 0], [0, -2]]),
    "a * b^3": (lambda a, b: a * b**3, lambda a, b: [[0, 3 * b * b], [3 * b * b, 6 * a * b]]),
}


def random_lanes(seed, level=0.0, count=14):
    """Lanes of (τ, a, b) that run past T. The first three complete 0, 1 and 2 records."""
    rng, lanes = np.random.default_rng(seed), []
    for lane in range(count):
        tau = np.array([[4.0], [2, 2], [1, 2, 1]][lane]) if lane < 3 else rng.exponential(0.7, 40)
        tau = tau[: np.searchsorted(np.cumsum(tau), T, "right") + 1]
        lanes.append(np.column_stack([tau, level + tau + rng.random(len(tau)), level + 1 + rng.random(len(tau))]))
    return lanes


def as_lanes(lanes, **fields):
    rows, counts = np.concatenate(lanes), np.array([len(lane) for lane in lanes])
    return Lanes(lambda start, stop: rows[start:stop], rows.shape[1], counts, counts - 1, **{"budget": T} | fields)


def mean(rows):
    return [sum(column) / len(rows) for column in zip(*rows, strict=True)]


def literal(rows, text, t):
    """The estimate from one set of records with each correction, and its jackknife standard error."""
    (g, hessian), n = ESTIMANDS[text], len(rows)
    if n <= 1:
        return dict.fromkeys(CORRECTIONS, g(*rows[0][1:]) if n else 0), math.nan
    tau, *x = mean(rows)
    pseudo = [n * g(*x) - (n - 1) * g(*mean(rows[:i] + rows[i + 1 :])[1:]) for i in range(n)]
    covariance = [
        [sum((row[1 + i] - x[i]) * (row[1 + j] - x[j]) for row in rows) / n for j in range(2)] for i in range(2)
    ]
    curvature = sum(hessian(*x)[i][j] * covariance[i][j] for i in range(2) for j in range(2))
    share = tau / Fraction(t) if t else Fraction(1, n)
    return {"": g(*x), "+jackknife": sum(pseudo) / n, "+tin": g(*x) - share / 2 * curvature}, standard_error(pseudo)


def standard_error(values):
    centre = sum(values) / len(values)
    return math.sqrt(sum((value - centre) ** 2 for value in values) / len(values) / (len(values) - 1))


def exactly(lanes):
    return [[list(map(Fraction, row)) for row in lane.tolist()] for lane in lanes]


def agrees(outcome, value, se):
    rounding = 4 * math.ulp(float(value))
    assert outcome.value[0] == pytest.approx(float(value), rel=0, abs=1e-9 * se + rounding)
    assert outcome.se[0] == pytest.approx(se, rel=1e-9, abs=0 if outcome.summary else rounding)


@pytest.mark.parametrize("text", ESTIMANDS)
@pytest.mark.parametrize(("seed", "level", "block"), [(1, 0, 1 << 19), (2, 0, 21), (3, 1e12, 1 << 19), (4, 1e12, 21)])
def test_every_combine_take_and_correction(text, seed, level, block, monkeypatch):
    monkeypatch.setattr(jackknife, "BLOCK_VALUES", block)
    monkeypatch.setattr(combining, "_STRETCH_VALUES", block * 10)
    lanes = random_lanes(seed, level)
    (found,), exact = combining.estimate(as_lanes(lanes), [parse("g", text, "ab")]), exactly(lanes)
    takes = {"completed": lambda n: n, "at-least-one": lambda n: max(1, n), "finish": lambda n: n + 1}
    for take, count in takes.items():
        taken = [lane[: count(len(lane) - 1)] for lane in exact]
        pooled, se = literal([row for lane in taken for row in lane], text, T * len(lanes))
        by_lane = [literal(lane, text, T)[0] for lane in taken]
        for correction in CORRECTIONS:
            agrees(found[f"pooled/{take}{correction}"], pooled[correction], se)
            values = [lane[correction] for lane in by_lane]
            agrees(found[f"averaged/{take}{correction}"], sum(values) / len(values), standard_error(values))


@pytest.mark.parametrize("text", ESTIMANDS)
def test_without_a_budget(text):
    lanes = random_lanes(5)
    (found,) = combining.estimate(as_lanes(lanes, budget=None), [parse("g", text, "ab")])
    pooled, se = literal([row for lane in exactly(lanes) for row in lane], text, None)
    for correction in CORRECTIONS:
        agrees(found[f"pooled/all{correction}"], pooled[correction], se)


def test_adjusted_and_preselected():
    lanes = random_lanes(6, count=20)
    (found,) = combining.estimate(as_lanes(lanes), [parse("g", "a", "ab")], fraction=0.25)
    x = [lane[:, 1] for lane in lanes]
    adjusted = [one.mean() + (one[0] - one[-1]) / len(one) for one in x]
    assert found["averaged/adjusted"].value[0] == pytest.approx(np.mean(adjusted))
    completed = np.mean([one[:-1].mean() if len(one) > 1 else 0 for one in x])
    correction = np.mean([lane[0, 1] * (lane[0, 0] > T) for lane in lanes[:5]])
    assert correction > 0
    assert found["preselected"].value[0] == pytest.approx(completed + correction)


def test_the_error_of_preselected_comes_from_the_lanes_that_may_overrun_and_from_the_rest():
    lanes = random_lanes(6, count=20)
    (found,) = combining.estimate(as_lanes(lanes), [parse("g", "a", "ab")], fraction=0.25)
    completed = np.array([lane[:-1, 1].mean() if len(lane) > 1 else 0 for lane in lanes])
    corrected = completed[:5] + [20 / 5 * lane[0, 1] * (lane[0, 0] > T) for lane in lanes[:5]]
    # It is the mean of 5 independent terms of one law and 15 of another, whose variance all 20 lanes show.
    variance = (5 * corrected.var(ddof=1) + 15 * completed.var(ddof=1)) / 20**2
    agrees(found["preselected"], (corrected.sum() + completed[5:].sum()) / 20, math.sqrt(variance))


def test_the_time_average_family_and_its_two_variances():
    rng = np.random.default_rng(7)
    lanes = [np.column_stack([lane[:, 0], lane[:, 1], lane[:, 0], lane[:, 2]]) for lane in random_lanes(7)]
    cuts = np.array([[rng.random(), T - lane[:-1, 0].sum()] for lane in lanes])
    given, g = as_lanes(lanes, cuts=cuts, clock=1, moments={0: 3}), parse("g", "a / b", "ab")
    by_delta, by_jackknife = (
        combining.estimate(given, [g], per_run=1, repetitions=len(lanes), interval=interval)[0]
        for interval in ("delta", "jackknife")
    )
    for index, lane in enumerate(lanes):
        (tau, gamma, _, moment), n = lane[:-1].T, len(lane) - 1
        alpha_1 = (gamma.sum() + cuts[index, 0]) / T
        pseudo = n * gamma.sum() / tau.sum() - (n - 1) * (gamma.sum() - gamma) / (tau.sum() - tau) if n > 1 else None
        expected = {
            "time-average": alpha_1,
            "time-average+taylor": alpha_1 + ((gamma * tau).sum() - alpha_1 * (tau**2).sum()) / T**2,
            "time-average+jackknife": pseudo.mean() if n > 1 else alpha_1,
            "time-average+renewal": alpha_1 + (moment - alpha_1 * tau**2 / 2).sum() / T**2,
        }
        for name, alpha in expected.items():
            assert by_delta[name].value[index] == pytest.approx(alpha)
            if n > 1:
                assert by_delta[name].se[index] == pytest.approx(
                    np.sqrt(((gamma - alpha * tau) ** 2).sum() / tau.sum() / T)
                )
                assert by_jackknife[name].se[index] == pytest.approx(np.sqrt(pseudo.var(ddof=1) / n))


@pytest.mark.parametrize(
    ("text", "g"),
    [
        ("sqrt(a) * log(b)", lambda a, b: np.sqrt(a) * np.log(b)),
        ("exp(-a) + abs(a - b)", lambda a, b: np.exp(-a) + abs(a - b)),
        ("a^b + 2^a + b^-0.5", lambda a, b: a**b + 2**a + b**-0.5),
    ],
)
def test_the_jackknife_of_each_function_with_groups_and_a_short_last_record(text, g):
    sizes = np.array([4] * 11 + [3])
    rows = np.column_stack([sizes, sizes[:, None] * np.random.default_rng(8).uniform(0.2, 3, (12, 2))])
    lane = as_lanes([rows], budget=None, group=4, last_size=3)
    (found,) = combining.estimate(lane, [parse("g", text, "ab")])
    left = (rows.sum(axis=0) - rows).T
    pseudo = 12 * g(*rows.sum(axis=0)[1:] / sizes.sum()) - 11 * g(*left[1:] / left[0])
    agrees(found["pooled/all+jackknife"], pseudo.mean(), pseudo.std(ddof=1) / np.sqrt(12))


def test_ten_million_outputs_like_a_trillion_keep_their_digits():
    noise = np.random.default_rng(9).choice([-1.0, 1.0], 10**7)
    lane = one_lane(np.column_stack([1e12 + noise, np.full(len(noise), 1e12)]))
    (summary,) = jackknife.summarize(lane, [jackknife.RecordSets(lane, parse("g", "a - b", "ab"), lane.counts)])
    assert summary.value[0] == pytest.approx(noise.mean(), abs=1e-12)
    assert summary.jackknife_se[0] == pytest.approx(noise.std(ddof=1) / np.sqrt(len(noise)), rel=1e-9)


def test_first_to_finish_takes_the_earliest_records_of_each_repetition():
    lanes = random_lanes(10, count=24)
    given = as_lanes(lanes)
    shares, times, n = end_times.first_to_finish(given, 8, end_times.first_and_last(given, 24)[1])
    assert n > 8
    for repetition in range(3):
        ends = sorted((end, lane) for lane in range(8) for end in np.cumsum(lanes[8 * repetition + lane][:, 0]))[:n]
        assert times[repetition] == ends[-1][0]
        assert shares[8 * repetition :][:8].tolist() == np.bincount([lane for _, lane in ends], minlength=8).tolist()
