import dataclasses
import gzip
import pickle
import re
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import parallel_regen as pr
from support import cli_json, codes

ROWS = np.array([[1.5, 1000], [-0.25, 2000], [3.125, 12.5], [4, 7], [1e-3, 9]])
CLEAN = "wait time,café\n1.5,1000\n-0.25,2000\n3.125,12.5\n4,7\n0.001,9\n"
BODY = CLEAN.partition("\n")[2]
SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "aligned": CLEAN.replace(",", "     "),
    "quoted names": '"wait time" café\n' + BODY.replace(",", " "),
    "fortran": CLEAN.replace("1000", "1.0D+03").replace("0.001", "0.1d-02"),
    "title": "Results of run 7\n\n" + CLEAN,
    "padded title": "Results,\n" + CLEAN,
    "comments": "# made by a program, version 2\n#\n" + CLEAN.replace("4,7", "# half way\n4,7"),
    "commented header": "# " + CLEAN,
    "blank rows": "\n" + CLEAN.replace("4,7\n", "\n,\n4,7\n") + "\n\n",
    "padded and cased": " Wait Time , CAFÉ \n" + BODY.replace(",", " , "),
    "all quoted": "\n".join(",".join(f'"{cell}"' for cell in line.split(",")) for line in CLEAN.splitlines()),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "thousands": CLEAN.replace("1000", '"1,000.0"').replace("-", "\u2212"),
    "gzip": gzip.compress(CLEAN.encode()),
}


def analysed(content, **options):
    Path("data").write_bytes(content if isinstance(content, bytes) else content.encode())
    return pr.analyze("data", **options)


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it_gives_the_clean_result(name):
    found, clean = (
        analysed(SAVED[name], estimand="`wait time` / café").estimate(),
        pr.analyze(ROWS, estimand="column1 / column2").estimate(),
    )
    assert (found.value, found.se) == (clean.value, clean.se)


@pytest.mark.parametrize("seed", range(40))
def test_random_tables_round_trip_in_random_dialects(seed):
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((rng.integers(2, 400), rng.integers(1, 5))) * 10.0 ** rng.integers(-8, 8)
    delimiter, decimal = [(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("  ", "."), ("|", ".")][
        seed % 7
    ]
    lines = [delimiter.join(repr(value).replace(".", decimal) for value in row) for row in rows.tolist()]
    header = [delimiter.join(f"x{column}" for column in range(rows.shape[1]))] * (seed % 3 > 0 or decimal == ",")
    found = analysed("\n".join(header + lines))
    assert found.to_dict()["replications"] == len(rows)
    assert [row.value for row in found.estimates if row.recommended] == pytest.approx(
        rows.mean(axis=0), rel=1e-9, abs=0
    )


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("a,b\nNA,NA\n3,4\n5,6\n", "line 2, column 1"),
        ("a,b\noops,2\n3,4\n5,6\n", "line 2, column 1"),
        ("a\n1\nnan\n2\n", "line 3, column 1"),
        ("a b\n1 2\n3\n5 6\n", "line 3 has 1 cells.*'b' is empty"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3 has 3 cells"),
        ("a,b\nsec,kg\n1,2\n3,4\n", "--header"),
        ("a\noops\n1\n2\n", "--header"),
        ("1,5\n2,25\n", "--delimiter , or --decimal ,"),
        ("a\tb\n1,234\t5\n2,345\t6\n", "--decimal"),
        ("a;b\n1,5;2\n2,5;3\n3.5;4\n", "line 4.*decimal mark"),
        ("a,a\n1,2\n3,4\n", "two columns named"),
        ("", "no rows"),
        ("a,b\n", "no numbers"),
        ('a,b\n"1,2\n3,4\n', "never closed"),
        ("PK\3\4\0\0\1\0\0", "not text"),
        ("1 " * 600_000, "limit of 1,000,000"),
        ("1.5," * 20_000 + "1", "limit of 10,000"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_wrong_or_ambiguous_is_named(content, said):
    with pytest.raises(pr.InputError, match=said):
        analysed(content)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("a,b\n1,2\n3,\n5,6\n", r"line 3, column 2 \('b'\): the cell is empty"),
        ("a,b\n1,2\n\n3,n/a\n5,6\n", "line 4, column 2 .*'n/a' is not a finite number"),
        ("a,b\n1,2\n#N/A,4\n5,6\n", "line 3, column 1"),
        ("1.5,\n3.5,4\n5.5,6\n", "line 1, column 2"),
    ],
    ids=range(4),
)
def test_a_missing_cell_is_named_and_stops_only_what_needs_it(content, said):
    found = analysed(content)
    assert len({row.estimand for row in found.estimates}) == 1
    (message,) = [one.message for one in found.warnings if one.code == "skipped-column"]
    assert re.search(f"{said}.*--missing skip", message)
    with pytest.raises(pr.InputError, match=f"{said}.*--missing skip"):
        analysed(content, estimand="a + b" if content.startswith("a") else "column1 + column2")


def test_flags_settle_what_is_ambiguous():
    assert analysed("1,5\n2,25\n", decimal=",").estimate().value == 1.875
    assert analysed("1,5\n2,25\n", delimiter=",").estimate("column2").value == 15
    assert analysed("a,b\nsec,kg\n1,2\n3,4\n", header=2).estimate("kg").value == 3
    assert analysed("待ち\n1\n3\n".encode("shift_jis"), encoding="shift_jis").estimate("待ち").value == 2


def test_a_bad_cell_far_down_is_found_and_one_in_an_unused_column_is_harmless():
    content = "a,b,site\n" + "1.5,2,x\n" * 70_000 + "2,,y\n"
    assert analysed(content, estimand="a").to_dict()["replications"] == 70_001
    with pytest.raises(pr.InputError, match="line 70002, column 2"):
        analysed(content, estimand="b")
    assert "skipped-column" in codes(analysed("a,site\n1,x\n2,y\n"))


def test_binary_files_frames_and_standard_input():
    frame = pd.DataFrame(ROWS, columns=["a", "b"])
    np.save("c.npy", ROWS), np.save("f.npy", np.asfortranarray(ROWS)), np.save("r.npy", frame.to_records(index=False))
    with h5py.File("data.h5", "w") as file:
        file["table"], file["columns/a"], file["columns/b"] = ROWS, *ROWS.T
    sources = [
        ("c.npy", {}),
        ("f.npy", {}),
        ("r.npy", {}),
        (frame, {}),
        *(("data.h5", {"dataset": name}) for name in ("table", "columns")),
    ]
    for source, options in sources:
        assert [row.value for row in pr.analyze(source, **options).estimates if row.recommended] == pytest.approx(
            ROWS.mean(axis=0)
        )
    assert cli_json("analyze", "-", "--series", "2", "--warmup", 0, input=BODY)["estimates"][0][
        "value"
    ] == pytest.approx(ROWS[:, 1].mean())
    np.save("objects.npy", np.array([{}], object))
    for source, said in (
        ("data.h5", "--dataset"),
        ("objects.npy", "numbers"),
        ([1.0, np.nan], "row 2"),
        (np.ones((2, 2, 2)), "shape"),
    ):
        with pytest.raises(pr.InputError, match=said):
            pr.analyze(source)


@pytest.mark.parametrize("group", [1, 4])
def test_a_table_with_lanes_gives_the_runs_budget_estimators(group):
    run = pr.run("mm1", clock="customers", budget=300, lanes=50, seed=1, group=group)
    run.export("run.csv")
    expected = {row.estimator: row.value for row in run.analyze().estimates}
    frame = run.to_frame().sort_values("record", kind="stable").drop(columns="record")
    frame.assign(lane="core " + frame.lane.astype(str)).to_csv("interleaved.csv", index=False)
    run.to_frame().sample(frac=1, random_state=1).to_csv("shuffled.csv", index=False)
    for source in ("run.csv", "interleaved.csv", "shuffled.csv"):
        found = pr.analyze(source, estimand="wait / customers", tau="tau", lane="lane", budget=300)
        assert found.estimate().estimator == "pooled/finish"
        assert [row.value for row in found.estimates] == pytest.approx(
            [expected[row.estimator] for row in found.estimates]
        )


@pytest.mark.parametrize("group", [1, 2])
@pytest.mark.parametrize("least", [0, 1])
def test_an_export_of_the_outputs_x_and_x_count_gives_the_runs_means(least, group):
    model = pr.model(lambda rng: (rng.random(), least + rng.integers(2)), outputs=("x", "x_count"), compile=False)
    run = pr.run(model, replications=80, seed=1, group=group)
    run.export("run.csv")
    found = pr.analyze("run.csv")
    for name in ("x", "x_count"):
        assert found.estimate(name).value == pytest.approx(run.analyze().estimate(name).value)
    assert ("rows-are-sums" in codes(found)) == (least > 0)  # a value beside a count of 0 is no sum


@pytest.mark.parametrize("outputs", [("n",), ("x_count",)])
def test_an_exported_tally_is_never_taken_for_an_output_in_silence(outputs):
    @pr.model(outputs=outputs, tallies="x", compile=False)
    def model(rng, x, least=0):
        for _ in range(least + rng.integers(3)):
            x.add(rng.random())
        return 0

    pr.run(model, replications=40, seed=1).export("some_empty.csv")
    with pytest.raises(pr.InputError, match="x has a count of its own"):
        pr.analyze("some_empty.csv", missing="skip")
    run = pr.run(model, replications=40, seed=1, set={"least": 1})
    run.export("run.csv")
    (warning,) = [one for one in pr.analyze("run.csv").warnings if one.code == "rows-are-sums"]
    found = pr.analyze("run.csv", estimand=warning.message.partition("the mean is ")[2].partition(":")[0])
    assert found.estimate().value == pytest.approx(run.analyze().estimate("x").value)
    assert "rows-are-sums" not in codes(found)


@pytest.mark.bytecode
def test_results_that_lack_the_same_numbers_are_equal():
    path = pr.model(lambda rng: (1.0, rng.random(2)), outputs=("x", "path"), axes={"path": [0, 1]}, compile=False)
    run = pr.run(path, replications=1, seed=1)
    found = run.analyze()
    copy = pickle.loads(pickle.dumps(found))  # whose NaNs are other objects
    assert np.isnan(found.estimate("x").se) and np.isnan(found.curves[0].se).all()
    assert copy.estimates == found.estimates and copy.curves == found.curves
    assert dataclasses.replace(copy.estimate("x"), se=0.0) != found.estimate("x")
    assert dataclasses.replace(copy.curves[0], se=np.zeros(2)) != found.curves[0]


def test_lanes_that_stop_short_of_t_are_warned_of():
    found = pr.analyze({"x": [1.0, 2, 3, 4, 9], "lane": [0, 0, 1, 1, 1]}, tau="x", lane="lane", budget=5)
    assert {"biased-rule", "unused-records"} <= codes(found)
    assert found.estimate().value == (1.5 + 3) / 2


def test_series_with_the_same_labels_are_paired_by_them():
    first = pd.Series([1, 5, 9, 3])
    second = pd.Series([2, 8, 4, 0], index=[3, 2, 1, 0])
    assert pr.analyze({"a": first, "b": second}, estimand="P(a > b)").estimate().value == 1
    others = second.set_axis([4, 5, 6, 7])
    assert pr.analyze({"a": first, "b": others}, estimand="P(a > b)").estimate().value == 0.5
