"""The forms in which other programs leave a table, and the rows in it that are not data."""

import gzip
import json
import sys
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest

import parallel_regen as pr
from parallel_regen.options.analysing import Hints
from parallel_regen.tables.opening import open_table
from support import cli_json, write

RNG = np.random.default_rng(1)
DATA = pd.DataFrame({"wait": RNG.normal(50, 2, 30).round(2), "load": RNG.random(30).round(3)})
MEANS = pytest.approx(dict(DATA.mean()))
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path, row_group_size=7),
    "jsonl": lambda frame, path: frame.to_json(path, orient="records", lines=True),
}
FORMS = [*WRITERS, "frame"]


def saved(frame, form):
    if form == "frame":
        return frame
    WRITERS[form](frame, f"data.{form}")
    return f"data.{form}"


def means(found):
    return {row.estimand: row.value for row in found.estimates if row.recommended}


def said(found, code="skipped-lines"):
    return " ".join(one.message for one in found.warnings if one.code == code)


def place(form, row):
    """Of the data's row with this index."""
    return {"csv": f"line {row + 2}", "xlsx": f"row {row + 2}", "jsonl": f"line {row + 1}"}.get(form, f"row {row + 1}")


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gets_the_same_checks(form):
    found = pr.analyze(saved(DATA, form))
    assert (means(found), said(found)) == (MEANS, "")

    named = DATA.assign(day=[f"day {at}" for at in range(30)])
    named.loc[30] = [*DATA.sum(), "Total"]
    found = pr.analyze(saved(named, form))
    assert means(found) == MEANS
    assert place(form, 30) in said(found)

    holed = DATA.copy()
    holed.loc[4], holed.loc[9, "load"] = np.nan, np.nan
    found = pr.analyze(saved(holed, form))
    assert means(found) == pytest.approx({"wait": DATA.wait.drop(4).mean()})
    assert place(form, 4) in said(found)
    with pytest.raises(pr.InputError, match=f"{place(form, 9)}, column 2"):
        pr.analyze(saved(holed, form), estimand="load")


@pytest.mark.parametrize("label", ["Total", "Insgesamt"])
@pytest.mark.parametrize("run", ["{}", "day {}"])
@pytest.mark.parametrize("statistics", [["sum"], ["mean", "std"], ["mean", "std", "min", "max", "sum"]])
def test_summary_rows_at_the_foot(label, run, statistics):
    frame = pd.concat([DATA, DATA.agg(statistics).round(3)], ignore_index=True)
    frame.insert(0, "run", [*map(run.format, range(30)), *(label if name == "sum" else name for name in statistics)])
    found = pr.analyze(saved(frame, "csv"))
    assert (means(found), found.to_dict()["replications"]) == (MEANS, 30)
    assert " 32" in said(found)


@pytest.mark.parametrize("row", ["{site},{run},", "{site},r{run},", "ward {site},{run},"])
@pytest.mark.parametrize("label", ["{site},Subtotal,", "{site},Mean,", "{site} Total,,"])
@pytest.mark.parametrize("by", [None, "site"])
def test_summary_rows_after_each_group(row, label, by):
    lines = ["site,run,wait,load"]
    statistic = "mean" if "Mean" in label else "sum"
    for site in range(3):
        rows = DATA[10 * site : 10 * site + 10]
        lines += [row.format(site=site, run=run) + f"{wait},{load}" for run, (wait, load) in enumerate(rows.values)]
        lines.append(label.format(site=site) + f"{rows.wait.agg(statistic):.2f},{rows.load.agg(statistic):.3f}")
    found = pr.analyze(write("data.csv", "\n".join(lines)), by=by, estimand="wait")
    assert found.to_dict()["replications"] == 30
    assert "lines 12, 23 and 34" in said(found)


def test_a_total_with_no_label_is_kept_and_pointed_out():
    found = pr.analyze(np.append(DATA.wait, DATA.wait.sum()))
    assert found.estimate().value == pytest.approx(2 * DATA.wait.sum() / 31)
    assert "row 31" in said(found)


def test_summaries_are_found_in_any_block_of_a_large_table(monkeypatch):
    monkeypatch.setattr("parallel_regen.tables.user_table._BLOCK_CELLS", 16)
    parts = [pd.concat([rows, rows.agg(["sum"])]) for _, rows in DATA.groupby(DATA.index // 10)]
    frame = pd.concat(parts).rename(lambda label: label if label == "sum" else f"day {label}")
    assert means(pr.analyze(frame.reset_index())) == MEANS


@pytest.mark.parametrize("by", [None, "policy"])
@pytest.mark.parametrize("names", [["min", "max", "mean"], ["none", "partial", "total"], ["a", "a_mean", "total cost"]])
def test_scenarios_named_like_statistics_are_data(names, by):
    for policy in (np.repeat(names, 10), np.tile(names, 10)):
        assert open_table(DATA.assign(policy=policy), Hints(), [by] if by else []).rows == 30


def test_no_row_without_a_label_is_left_out():
    described = pd.concat([DATA, DATA.agg(["sum", "mean", "std"])], ignore_index=True)
    assert open_table(described, Hints()).rows == 33
    assert open_table({"x": [1, 2, 3, 6], "status": ["ok", "ok", "ok", "late"]}, Hints()).rows == 4


def test_a_row_named_with_a_hash_is_data_and_one_that_is_commented_out_is_not():
    assert pr.analyze(write("a.csv", "run,x\n#1,1.5\n# why\n#2,2.5\nlast,5\n")).estimate("x").value == 3
    assert pr.analyze(write("b.csv", "run,x\n1,1.5\n#2,9\n3,2.5\n")).estimate("x").value == 2


def test_a_legacy_code_page_is_reported():
    Path("data.csv").write_bytes("site,x\nМосква,1\nМосква,2\n".encode("cp1251"))
    assert "'Ìîñêâà'" in said(pr.analyze("data.csv"), "assumed-form")
    assert not said(pr.analyze("data.csv", encoding="cp1251"), "assumed-form")


@pytest.mark.parametrize("delimiter", [" ", "\t", ","])
@pytest.mark.parametrize("label", ['"{}"', "{}", "day{}"])
def test_the_row_names_of_r(delimiter, label):
    lines = [delimiter.join([label.format(at + 1), *map(str, row)]) for at, row in enumerate(DATA.values)]
    header = f'"wait"{delimiter}"load"\n'
    assert means(pr.analyze(write("data.txt", header + "\n".join(lines)))) == MEANS


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("width", [1, 2])
def test_the_header_that_pandas_gives_unnamed_columns(width, index):
    pd.DataFrame(DATA.values[:, :width]).to_csv("data.csv", index=index)
    assert list(means(pr.analyze("data.csv")).values()) == pytest.approx(list(DATA.mean())[:width])


def test_a_first_value_of_zero_is_data():
    assert pr.analyze(write("waits.txt", "0\n0.5\n0\n1.5\n")).estimate().value == 0.5
    found = pr.analyze(write("counts.txt", "0\n3\n1\n4\n"))
    assert found.estimate().value == 2
    assert "--header 1" in said(found)


def test_an_xvg_file_is_named_by_its_legends():
    head = '# made\n@    title "A, B"\n@    xaxis  label "Time (ps)"\n@TYPE xy\n@ view 0.15, 0.15\n'
    head += '@ s0 legend "wait"\n@ s1 legend "load"\n'
    body = "".join(f"  {at / 2:.3f}  {wait}  {load}\n" for at, (wait, load) in enumerate(DATA.values))
    assert means(pr.analyze(write("a.xvg", head + body + "&\n"))) == MEANS
    with pytest.raises(pr.InputError, match="another set"):
        pr.analyze(write("b.xvg", head + body + "&\n" + body))
    assert pr.analyze(write("c.csv", "@user,x\n@ann,1\n@bo,3\n")).estimate("x").value == 2


@pytest.mark.parametrize("empty", ["", '""'])
def test_an_empty_row_of_one_column_is_named(empty):
    assert "line 4" in said(pr.analyze(write("data.csv", f"x\n1.5\n2.5\n{empty}\n4.5\n\n")))
    assert not said(pr.analyze(write("spaced.csv", "x\n\n1.5\n\n2.5\n\n4.5\n\n")))


def test_a_workbook_with_titles_and_several_sheets():
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Results")
    for row in [["Ward study"], [], list(DATA), *DATA.values.tolist()]:
        sheet.append([None, *row])
    sheet.append([None, "=SUM(B4:B33)"])
    book.save("book.xlsx")
    with pytest.raises(pr.InputError, match=r"Sheet, Results.*--dataset"):
        pr.analyze("book.xlsx")
    assert means(pr.analyze("book.xlsx", dataset="results")) == MEANS


def test_npz_files():
    np.savez_compressed("columns.npz", **DATA, seed=1)
    np.savez("several.npz", table=DATA.to_records(index=False), other=np.ones(3))
    np.savez("objects.npz", x=np.array([{}, {}]))
    assert means(pr.analyze("columns.npz")) == MEANS
    assert means(pr.analyze("several.npz", dataset="table")) == MEANS
    for name, message in (("several.npz", "table, other.*--dataset"), ("objects.npz", "numbers")):
        with pytest.raises(pr.InputError, match=message):
            pr.analyze(name)


def test_json_lines_with_nested_and_late_keys():
    rows = [{"costs": {"beds": wait}} for wait in DATA.wait]
    text = "\n".join(map(json.dumps, [*rows[:-1], rows[-1] | {"late": 1}]))
    Path("data.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    found = pr.analyze("data.gz")
    assert means(found) == pytest.approx({"costs.beds": DATA.wait.mean()})
    assert "late" in said(found, "skipped-column")
    assert cli_json("analyze", "-", input=text)["replications"] == 30
    for bad, message in ((text[:-3], "line 30"), (DATA.to_json(), "one JSON"), (json.dumps(rows), "on each line")):
        with pytest.raises(pr.InputError, match=message):
            pr.analyze(write("bad.jsonl", bad))


@pytest.mark.parametrize(("form", "module"), [("xlsx", "openpyxl"), ("parquet", "pyarrow")])
def test_a_damaged_file_and_an_absent_library_are_named(form, module, monkeypatch):
    path = Path(saved(DATA, form))
    Path("cut").write_bytes(path.read_bytes()[:-40])
    with pytest.raises(pr.InputError, match="whole"):
        pr.analyze("cut")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(pr.InputError, match=rf"parallel-regen\[{form}\]"):
        pr.analyze(path)


def test_hdf5_storage_that_was_never_written_is_refused():
    with h5py.File("data.h5", "w") as file:
        file.create_dataset("whole", data=DATA.wait, chunks=(7,), compression="gzip")
        file.create_dataset("part", (30,), float, chunks=(7,))[:21] = 1
        file.create_dataset("none", (30,), float)
        file["group/a"], file["group/b"] = DATA.wait, file["part"]
    assert pr.analyze("data.h5", dataset="whole").estimate().value == pytest.approx(DATA.wait.mean())
    for name, message in (("part", "2 of its 5 chunks"), ("none", "never written"), ("group", "never written")):
        with pytest.raises(pr.InputError, match=message):
            pr.analyze("data.h5", dataset=name)


def test_what_pandas_describes_is_no_data():
    described = pd.concat([DATA, DATA.describe()])
    described.to_csv("data.csv")
    assert means(pr.analyze("data.csv")) == MEANS
    assert means(pr.analyze(described)) == MEANS


def test_a_mean_and_a_spread_in_a_frames_index_after_each_group():
    parts = [
        pd.concat([rows, rows.agg(["mean", "std"])]).assign(site=site) for site, rows in DATA.groupby(DATA.index // 10)
    ]
    assert means(pr.analyze(pd.concat(parts).round(4))) == MEANS


def test_a_row_with_only_its_index_is_empty():
    DATA.reindex([*range(5), 99, *range(5, 30)]).to_csv("data.csv")
    found = pr.analyze("data.csv")
    assert means(found) == MEANS
    assert "line 7" in said(found)
