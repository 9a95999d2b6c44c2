import io
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import parallel_regen as pr
from support import cli, command, write

NAMES = [f"output_{number}" for number in range(16)]


def shop(rng, staff=1, rate=1.0):
    if staff < 0:
        raise ValueError("no staff")
    return (staff - 3) ** 2 + rate * rng.exponential(), rng.normal(staff, rate)


SHOP = pr.model(shop, outputs=("cost", "queue"), compile=False)


def test_sixteen_outputs_in_six_scenarios_fit_the_terminal(monkeypatch):
    model = pr.model(lambda rng, size=1: tuple(rng.exponential(size, 16)), outputs=NAMES, compile=False)
    results = pr.run(model, replications=40, seed=1, sweep={"size": [1, 2, 3, 4, 5, 6]}).analyze()
    for width, most in ((120, 75), (80, 150)):
        monkeypatch.setenv("COLUMNS", str(width))
        lines = str(results).split("\n\nwarning")[0].splitlines()
        assert max(map(len, lines)) <= width and len(lines) <= most
    last = results.estimate("output_15", size=6)
    limits = [float(word) for word in lines[lines.index("", 40) - 1].split()[-3::2]]
    assert limits == pytest.approx([last.low, last.high], abs=last.se / 10)


def test_of_many_scenarios_only_the_leaders_are_printed():
    staff = np.repeat(np.arange(200), 12)
    table = {"staff": staff, "cost": np.abs(staff - 150) + np.random.default_rng(1).normal(0, 0.1, len(staff))}
    text = str(pr.analyze(table, by="staff", minimize="cost"))
    rows = [line.split() for line in text.splitlines() if line.startswith("staff=")]
    assert len(rows) == 10 and (rows[0][0], rows[0][-1]) == ("staff=150", "best")
    assert {row[0] for row in rows[1:3]} == {"staff=149", "staff=151"}
    assert "apparent best of 200 scenarios is staff=150" in text
    assert "first 10 of 200" in str(pr.analyze(table, by="staff"))


def test_a_selection_says_what_is_guaranteed():
    results = pr.run(SHOP, sweep={"staff": [1, 2, 3]}, minimize="cost", within=0.5, seed=1).analyze()
    text = " ".join(str(results).split())
    assert results.selection.best["staff"] == 3
    assert "at least 95%, its true cost is within 0.5 of the lowest" in text and "optimistic" in text


def test_named_scenarios_in_estimates_frames_and_files():
    scenarios = {"lean": {"staff": 2}, "broken": {"staff": -1}, "same": {"staff": 2}, "full": {"staff": 3}}
    options = {"replications": 50, "seed": 1, "out": "run", "minimize": "cost"}
    pr.run(SHOP, scenarios=scenarios, sweep={"rate": [1, 2]}, **options)
    results = pr.open("run").analyze(baseline={"scenario": "same"})
    assert "from same, rate=1" in str(results)
    full = results.estimate("cost", scenario="full", rate=1)
    assert full.settings["staff"] == 3
    with pytest.raises(pr.InputError, match="lean"):
        results.estimate("cost", scenario="laen")
    frame = results.to_frame("scenarios").set_index(["scenario", "rate"])
    assert len(frame) == 8 and frame.best.idxmax() == ("full", 1) and frame.cost["full", 1] == full.value
    assert np.allclose(frame.cost_difference, frame.cost - frame.cost["same", 1], equal_nan=True)
    assert frame.cost["broken"].isna().all()
    assert set(results.to_frame("differences").baseline) == {"same, rate=1.0"}
    assert list(results.to_frame())[:4] == ["scenario", "staff", "rate", "estimand"]
    written = cli("analyze", "run", "--rows=scenarios", "--csv=-")
    assert pd.read_csv(io.StringIO(written.stdout)).cost.tolist() == pytest.approx(frame.cost.tolist(), nan_ok=True)
    assert "failed-scenario" in written.stderr
    assert "sweep" in [figure.get_label() for figure in results.plot()]


def test_a_setting_may_itself_be_called_scenario():
    model = pr.model(lambda rng, scenario=1: scenario + rng.random(), outputs="x", compile=False)
    results = pr.run(model, replications=9, sweep={"scenario": [1, 5]}).analyze()
    assert results.estimate(scenario=5).value > 5 and set(results.to_frame().scenario) == {1, 5}


def test_a_curve_is_one_line_and_a_row_for_each_point():
    model = pr.model(lambda rng: {"y": np.array([1, 9, 4]) + rng.random(3)}, compile=False)
    results = pr.run(model, replications=400, seed=1).analyze()
    name, points, highest, *_, at = str(results).splitlines()[3].split()[:7]
    assert (name, points, at) == ("y", "3", "1") and float(highest) == pytest.approx(9.5, abs=0.05)
    results.to_csv("curve.csv")
    frame = pd.read_csv("curve.csv")
    pd.testing.assert_frame_equal(frame, results.to_frame())
    assert frame.band_high.tolist() == pytest.approx(results.curves[0].band_high)
    for wrong, words in ((results.estimate, "is a curve"), (lambda: results.to_frame("differences"), "--sweep")):
        with pytest.raises(pr.InputError, match=words):
            wrong()


def test_the_plain_estimate_and_the_naive_one_stand_beside_the_recommended():
    model = pr.model(lambda rng: (x := rng.exponential(), x - 1), outputs=("x", "c"), controls=("c",), compile=False)
    text = str(pr.run(model, replications=200, controls=True, seed=1, estimand="x").analyze())
    assert "pooled/all+controls" in text and "times the variance" in text
    options = {"clock": "x", "budget": 2, "lanes": 50, "seed": 1, "estimand": "quantile(x, 0.9)"}
    assert "% lower" in str(pr.run(model, **options).analyze())


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no /dev/full")
@pytest.mark.parametrize(
    ("words", "kept"),
    [("--help", "data.csv"), ("analyze data.csv --csv estimates.csv", "estimates.csv")],
)
def test_standard_output_on_a_full_disk(words, kept):
    write("data.csv", "x\n1\n2\n4\n")
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command(*words.split()), stdout=full, stderr=subprocess.PIPE, text=True, timeout=180)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert done.stderr.endswith("The disk or quota is full: free some space and try again\n")
    assert Path(kept).read_text()


def test_no_control_character_in_a_name_is_printed():
    write("data.csv", "site,x\na\x1bc\x07,1\na\x1bc\x07,2\nb,3\nb,5\n")
    done = cli("analyze", "data.csv", "--by", "site", "--csv", "-")
    assert r"a\x1bc\x07" in done.stdout and not {"\x1b", "\x07"} & set(done.stdout + done.stderr)
