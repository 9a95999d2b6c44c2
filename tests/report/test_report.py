import html
import json
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import parallel_regen as pr
from support import cli, exported, shell

HOSTILE = "=<img src=x onerror=document.title='hit'>$\\frac$"

# Put in a copy of the page, with its policy taken out, to report what the browser made of it.
PROBE = """<script>onload = () => { document.body.textContent = JSON.stringify({title: document.title,
  drawn: [...document.images].filter(image => image.naturalWidth > 100).length, images: document.images.length,
  wide: document.documentElement.scrollWidth > innerWidth, text: document.body.innerText}) }</script>"""


def in_browser(page):
    text = Path(page).read_text()
    assert not re.search(r"https?://|<script", text)
    Path("probe.html").write_text(re.sub(r"<meta http-equiv[^>]*>", PROBE, text))
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={Path.cwd()}/profile"]
    if os.geteuid() == 0:
        flags.append("--no-sandbox")
    dump = shell(
        ["chromium", *flags, "--window-size=1100,800", "--dump-dom", Path("probe.html").resolve().as_uri()]
    ).stdout
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", dump, re.DOTALL)[1]))


@pytest.mark.browser
def test_the_pages_of_a_run_a_study_and_a_hostile_table():
    pr.run("mm1", clock="customers", budget=100, lanes=50, sweep={"arrival": [0.8, 0.9]}, seed=1).report("run.html")
    seen = in_browser("run.html")
    assert seen["drawn"] == seen["images"] == 7 and not seen["wide"]
    for words in (
        "pooled/finish",
        "average what finished",
        "few-effective-records",
        "Paired differences",
        "source hash",
    ):
        assert words in seen["text"]
    pr.study("exponential", clock="x", lanes=[1, 8], budgets=[2, 4], repetitions=30, seed=1).report("study.html")
    seen = in_browser("study.html")
    assert seen["drawn"] == 2 and "truth 1 (exact)" in seen["text"] and not seen["wide"]
    pd.DataFrame({HOSTILE: np.arange(9.0)}).to_csv("table.csv", index=False)
    cli("report", "table.csv", "table.html")
    seen = in_browser("table.html")
    assert seen["title"] == "table.csv" and seen["drawn"] == seen["images"] and HOSTILE in seen["text"]


@pytest.mark.parametrize(("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_figures_for_papers(kind, start):
    model, rule = {
        "png": ("ar1", {"replications": 500}),
        "svg": ("mm1", {"replications": 1}),
        "pdf": ("mm1", {"budget": 0.02}),
    }[kind]
    pr.run(model, **rule).report("page.html", figures="figures", format=kind)
    names = sorted(path.stem for path in Path("figures").iterdir() if path.read_bytes().startswith(start))
    assert {"convergence", "estimates", "records", "workers"} <= set(names)


def test_names_stay_text_in_csv_in_notebooks_and_on_the_terminal():
    run = pr.run(pr.model(lambda rng: (1, 2), outputs=(HOSTILE, "tau"), compile=False), replications=3)
    assert exported(run).decode().startswith(f"lane,record,replications,tau,'{HOSTILE},tau_output\n")
    run.analyze().to_csv("results.csv")
    assert pd.read_csv("results.csv").estimand[0] == "'" + HOSTILE
    assert "<img" not in run.analyze()._repr_html_()
    assert "\x1b" not in str(pr.analyze({"\x1b[2J": [1.0, 2]}))
