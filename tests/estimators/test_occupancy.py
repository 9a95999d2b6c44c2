from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import parallel_regen as pr
from support import cli, cli_json, codes

RNG = np.random.default_rng(1)
CALLS = {"service": RNG.exponential(2, 50), "gap": RNG.exponential(1, 50)}
HELD = np.minimum(CALLS["service"], 1)


def check(results, method, value, se, degrees):
    found, half = results.estimate(estimator=method), stats.t.ppf(0.975, degrees) * se
    assert (found.value, found.low, found.high) == pytest.approx((value, value - half, value + half))


def test_a_known_rate():
    results = pr.occupancy(CALLS, service="service", rate=3, time=1)
    check(results, "normal", 3 * HELD.mean(), 3 * HELD.std() / np.sqrt(50), np.inf)
    check(results, "jackknife", 3 * HELD.mean(), 3 * stats.sem(HELD), 49)
    check(results, "jackknife-reduced", 3 * HELD.mean(), 3 * stats.sem(HELD), np.sum(HELD < 1))


def test_an_estimated_rate():
    results, gaps = pr.occupancy(CALLS, gaps="gap", time=1, resamples=20_000), CALLS["gap"]
    paired = 50 * HELD.sum() / gaps.sum() - 49 * (HELD.sum() - HELD) / (gaps.sum() - gaps)
    check(results, "paired", paired.mean(), stats.sem(paired), 49)
    rates = 50 / gaps.mean() - 49 * 49 / (gaps.sum() - gaps)
    v_y, v_s = stats.sem(rates) ** 2, stats.sem(HELD) ** 2
    variance = v_y * v_s + v_y * HELD.mean() ** 2 + v_s * rates.mean() ** 2
    check(results, "separated", rates.mean() * HELD.mean(), np.sqrt(variance), 49)
    ratios = RNG.choice(HELD, (20_000, 50)).mean(axis=1) / RNG.choice(gaps, (20_000, 50)).mean(axis=1)
    found = results.estimate(estimator="percentile")
    assert np.mean((found.low < ratios) & (ratios < found.high)) == pytest.approx(
        0.95, abs=4 * np.sqrt(2 * 0.0475 / 20_000)
    )


def test_a_curve_with_its_plot_from_the_command_line():
    np.savetxt("calls.txt", np.column_stack(list(CALLS.values())), header="service gap")
    curve = [
        row
        for row in cli_json("occupancy", "calls.txt", "--gaps", "gap", "--plot", "m.png")["estimates"]
        if row["recommended"]
    ]
    assert len(curve) == 40 and np.all(np.diff([row["value"] for row in curve]) > 0)
    assert Path("m.png").read_bytes().startswith(b"\x89PNG")
    assert "--service" in cli("occupancy", "calls.txt", "--rate", 1, code=2).stderr


def test_bad_and_degenerate_input():
    assert "no-interval" in codes(pr.occupancy([5.0, 6, 7], rate=1, time=1))
    for options, said in (
        ({"rate": 1, "gaps": "gap"}, "not both"),
        ({"rate": -1, "service": 1}, "above zero"),
        ({"gaps": "gap", "interval": "normal"}, "paired"),
    ):
        with pytest.raises(pr.InputError, match=said):
            pr.occupancy(CALLS, **options)
    with pytest.raises(pr.InputError, match=r"row 2.*negative"):
        pr.occupancy([1.0, -1], rate=1)
