"""Tables of scenarios as people save them."""

import csv
import dataclasses
import io
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import parallel_regen as pr
from parallel_regen.engine.planning.scenario_table import scenario_table
from support import codes


@dataclasses.dataclass(frozen=True)
class Costs:
    shortage: float = 5.0


DEFAULTS = {"beds": 8, "arrival_rate": 1.0, "area": "36061", "open": False, "policy": "wait", "costs": Costs()}


def read(content):
    """The columns with the names among them, and all that was said."""
    if isinstance(content, str | bytes):
        Path("table").write_bytes(content if isinstance(content, bytes) else content.encode())
        content = Path("table")
    table = scenario_table(content, DEFAULTS, {})
    return ({"name": table.names} if table.names else {}) | table.columns, " ".join(map(str, table.notices))


def workbook(rows, formats=(), merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, number_format in dict(formats).items():
        book.active[cell].number_format = number_format
    for cells in merged:
        book.active.merge_cells(cells)
    book.create_sheet("Notes").append(["Made by", "Ann"])
    book.save("book.xlsx")
    return Path("book.xlsx")


CODED = {"name": ["007", "1.50"], "area": ["09001", "1.10"], "beds": [8, 9], "open": [True, False]}


@pytest.mark.parametrize("form", ["csv", "xlsx", "jsonl", "parquet", "frame"])
def test_a_cell_is_read_by_the_type_of_its_setting(form):
    frame = pd.DataFrame(CODED).assign(beds=["8", "9.0"], open=["Yes", "FALSE"])
    frame.to_parquet("table.parquet")
    formats = {"A2": "000", "A3": "0.00", "B2": "00000", "B3": "0.00", "C2": "000"}
    sources = {
        "csv": frame.to_csv(index=False),
        "xlsx": workbook([list(CODED), [7, 9001, 8, True], [1.5, 1.1, 9, False]], formats),
        "jsonl": '{"name":"007","area":"09001","beds":8,"open":true}\n{"name":1.50,"area":1.10,"beds":"9","open":0}',
        "parquet": Path("table.parquet"),
        "frame": frame,
    }
    assert read(sources[form])[0] == CODED


def spelt(value, rng, mark):
    if isinstance(value, bool):
        return str(rng.choice(["true", "TRUE", "Yes", "1", "WAHR"] if value else ["false", "No", "0", "FAUX", "off"]))
    if isinstance(value, str):
        return value
    forms = [f"{value}", f"{value:,.2f}", f"{value:,.2f}".replace(",", "\u00a0"), f"{value:.9E}", f"{100 * value:.0f}%"]
    text = str(rng.choice(forms)).translate(str.maketrans(".,", ",.") if mark == "," else {})
    return text.replace("-", "\u2212") if rng.random() < 0.5 else text


def random_table(rng):
    """A file's bytes, the scenarios in it, and words that must be said of it."""
    size = int(rng.integers(1, 6))
    stem = rng.choice(["#", "Café ", "a, b; ", "0"])
    columns = {
        "beds": rng.integers(-5, 20_000, size).tolist(),
        "arrival_rate": rng.normal(0, 10.0 ** rng.integers(5), size).round(2).tolist(),
        "area": rng.choice(["09001", "1.10", "1,5", "true", "NA", "1e3", "mean"], size).tolist(),
        "open": (rng.random(size) < 0.5).tolist(),
        "costs.shortage": (rng.integers(1, 400, size) / 4).tolist(),
    }
    truth = {"name": [f"{stem}{row + 1}" for row in range(size)]}
    truth |= {name: columns[name] for name in rng.permutation(list(columns))[: rng.integers(1, 6)].tolist()}
    mark = rng.choice([".", ","])
    styles = [str, str.upper, lambda name: f" {name.replace('_', ' ').title()} "]
    rows = [list(map(styles[rng.integers(3)], truth))]
    rows += [[spelt(value, rng, mark) for value in row] for row in zip(*truth.values(), strict=True)]
    said = []
    if rng.random() < 0.3:
        rows.append(["Total", *["12"] * (len(truth) - 1)])
        said.append("totals")
    if rng.random() < 0.3:
        rows = [[*row, "see 2, below" if at else "Why"] for at, row in enumerate(rows)]
        said.append("'Why'")
    for extra in ([], [""] * len(rows[0]), ["# beds and area by Ann"]):
        if rng.random() < 0.3:
            rows.insert(rng.integers(len(rows) + 1), extra)
    if rng.random() < 0.3:
        rows[:0] = [[rng.choice(["Scenario", "Beds and area", "Plan of 2024"])], []]
        said.append("title")
    text = io.StringIO()
    csv.writer(text, delimiter=rng.choice(list(",;\t|")), lineterminator=rng.choice(["\n", "\r\n", "\r"])).writerows(
        rows
    )
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"] + ["cp1252"] * ("\u2212" not in text.getvalue())
    encoding = rng.choice(encodings)
    if encoding == "cp1252" and not text.getvalue().isascii():
        said.append("Windows-1252")
    return text.getvalue().encode(encoding), truth, said


def test_random_tables_in_random_forms_give_their_scenarios():
    rng = np.random.default_rng(1)
    for _ in range(400):
        content, truth, words = random_table(rng)
        found, said = read(content)
        assert repr(found) == repr(truth), content
        assert all(word in said for word in words) and bool(said) == bool(words), content


@pytest.mark.parametrize(
    ("text", "scenarios", "words"),
    [
        ("# made, by Ann\nname,beds\n#1,3\n#2 is gone\n# why, and how\n#b, or c\n", {"name": ["#1"], "beds": [3]}, ""),
        ("name,beds\na,3\n# b,4\n", {"name": ["a"], "beds": [3]}, "line 3 .* a comment"),
        ("name,beds\n#b,4\n", {"name": ["#b"], "beds": [4]}, "line 2 .* a scenario"),
        ("beds,area\n#3,a\n4,b\n", {"beds": [4], "area": ["b"]}, ""),
        ("# beds arrival_rate\n3 0.5\n", {"beds": [3], "arrival_rate": [0.5]}, ""),
        ("#,Beds (staffed)\n1,3\n2,4\n", {"beds": [3, 4]}, "ignored: '#'"),
        ('"beds"\n"a b" 3\n"c" 4\n', {"name": ["a b", "c"], "beds": [3, 4]}, ""),
        ("| name | beds |\n|---|--:|\n| a | 3 |\n", {"name": ["a"], "beds": [3]}, ""),
        ("arrival rate\n0,5\n(1,25)\n0,7 %\n2 €\n", {"arrival_rate": [0.5, -1.25, 0.007, 2.0]}, ""),
        ("beds;arrival_rate\n1.500;0,5\n", {"beds": [1500], "arrival_rate": [0.5]}, ""),
        ('beds,area\n"1,500",a\n', {"beds": [1500], "area": ["a"]}, "read as 1500"),
        ("beds\tarea\n1.125\ta\n", {"beds": [1.125], "area": ["a"]}, "read as 1.125"),
        ("beds,notes\n3\n4,5\nTotal,\nMean,\n", {"beds": [3, 4]}, "lines 4 and 5 .* totals"),
        ("area,beds\na,3\nb,4\nTotal,7\n", {"area": ["a", "b"], "beds": [3, 4]}, "totals"),
        ("policy,beds\na,3\nb,4\ntotal,5\n", {"policy": ["a", "b", "total"], "beds": [3, 4, 5]}, ""),
        (
            "name,beds\nLow,1\nAverage,2\nTotal ban,3\n",
            {"name": ["Low", "Average", "Total ban"], "beds": [1, 2, 3]},
            "",
        ),
        ("name,beds\n\x1b[31mred\x1b[0m\x1b]0;title\x07\0,3\n", {"name": ["red"], "beds": [3]}, ""),
        ("name,beds\nМосква,3\n".encode("cp1251"), {"name": ["Ìîñêâà"], "beds": [3]}, "Windows-1252.*Ìîñêâà"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_a_form_gives_its_scenarios_and_says_what_it_assumed(text, scenarios, words):
    found, said = read(text)
    assert found == scenarios
    assert re.search(words, said) if words else not said


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,POLCY\na,go\n", "did you mean|valid ones"),
        ("name,beds,lambda\n#1,3,0.5\n", "'lambda'.*with `note`"),
        ("beds,shut\n3,yes\n", "'shut'"),
        ("beds,costs.shortfall\n3,high\n", "costs.shortfall"),
        ("beds,arrival_rate (%)\n3,50\n", "must be a setting"),
        ("who,why\nAnn,luck\n", "no column .* is a setting"),
        ("beds,BEDS\n3,4\n", "two columns for the setting beds"),
        ("beds;area\n1.500;a\n", "decimals or thousands"),
        ("beds\tarea\n1,500\ta\n", "decimals or thousands"),
        ("name,arrival_rate\na,1,5\n", "line 2 .* 3 cells"),
        ("name,beds\n#1,few\n", "few"),
        ("beds,arrival_rate\n-,per hour\n3,4\n", "line 2 .* units"),
        ("name,area\na,#REF!\n", "no value"),
        ("beds,area\n3,a\n#N/A,b\n", "no value"),
    ],
)
def test_what_cannot_be_read_surely_is_refused(text, words):
    with pytest.raises(pr.InputError, match=words):
        read(text)


def test_a_workbooks_merged_cells_and_formulas():
    rows = [["Ward plan"], [], ["Area", "Beds"], ["a", 3], [None, 4], ["Total", 7]]
    found, said = read(workbook(rows, merged=["A4:A5"]))
    assert found == {"area": ["a", "a"], "beds": [3, 4]}
    assert "title" in said and "totals" in said and "only 'Sheet'" in said
    with pytest.raises(pr.InputError, match="formula for beds has no value"):
        read(workbook([["area", "beds"], ["a", "=1+2"]]))


def test_a_frame_with_an_empty_code_and_a_total():
    frame = pd.DataFrame({"Area": [9001, None, None], "BEDS": [3, 4, 7]}, index=["a", "b\x1b[2J", "Total"])
    assert read(frame)[0] == {"name": ["a", "b"], "area": ["9001", "36061"], "beds": [3, 4]}
    assert read(pd.DataFrame({"beds": [3, None]}))[0] == {"beds": [3, 8]}


def test_a_run_keeps_what_was_said_of_its_table():
    Path("table.csv").write_text("Name,Size,Notes\n#1,1,small\n#2,2,\nTotal,3,\n")
    model = pr.model(lambda rng, size=1: size + rng.random(), outputs="x", compile=False)
    found = pr.run(model, scenarios="table.csv", replications=20, workers=1, seed=1).analyze()
    assert {row["scenario"] for row in found.to_dict()["estimates"]} == {"#1", "#2"}
    assert {"skipped-lines", "skipped-column"} <= codes(found)
