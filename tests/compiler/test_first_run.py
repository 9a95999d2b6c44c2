"""What is compiled when the cache is empty, when that happens, and what the user is told."""

import os
from pathlib import Path

import numpy as np
import pytest

import parallel_regen as pr
from parallel_regen.estimators.core import kernels
from support import cli, columns, write

TALLIED = """
    import os
    import parallel_regen as pr

    @pr.model(outputs="entries", tallies="x", compile=False)
    def f(rng, x):
        entries = len(os.listdir(os.environ["PARALLEL_REGEN_CACHE"]))
        for value in rng.integers(0, 10**6, 2000).tolist():
            x.add(value)
        return entries
"""


@pytest.fixture
def cache(monkeypatch, tmp_path):
    folder = tmp_path / "cache"
    folder.mkdir()
    monkeypatch.setenv("PARALLEL_REGEN_CACHE", str(folder))
    return folder


def test_a_small_run_compiles_only_its_model_and_says_so(cache):
    def times_said():
        return cli("run", "exponential", "--replications=500").stderr.count("compiling ...")

    assert [times_said(), times_said()] == [1, 0]
    assert len(os.listdir(cache)) == 1


def test_a_tallys_kernels_are_compiled_once_before_any_replication_and_in_silence_if_quiet(cache):
    write("model.py", TALLIED)
    quiet = cli("run", "model.py:f", "--replications=8", "--group=2", "--task=0/2", "--out=run", "--quiet")
    assert os.listdir(cache) and "compiling" not in quiet.stderr
    for entry in cache.iterdir():
        entry.unlink()
    assert cli("resume", "run", "--workers=2").stderr.count("compiling ...") == 1
    entries = len(os.listdir(cache))
    assert entries and columns(pr.open("run"))["entries"].tolist() == [2 * entries] * 4


@pytest.mark.parametrize(
    "estimand", ["a", "a / b", "-a * b + abs(a - b)", "sqrt(a) - log(b)", "exp(a) + a ^ 2 + a ^ b + b ^ 0.3"]
)
def test_an_analysis_gives_the_same_bits_whether_or_not_its_kernels_are_compiled(estimand, monkeypatch):
    rng = np.random.default_rng(1)
    table = {"a": rng.exponential(size=700), "b": rng.lognormal(size=700), "lane": np.repeat([0, 1, 2], [3, 40, 657])}
    table["tau"] = 1 / np.bincount(table["lane"])[table["lane"]]

    def analysis(way):
        with monkeypatch.context() as patch:
            for name in ("sums", "deletions"):
                patch.setattr(kernels, name, getattr(getattr(kernels, name), way))
            return pr.analyze(table, estimand=estimand, tau="tau", lane="lane", budget=0.9).to_dict()

    assert analysis("interpreted") == analysis("compiled")


def test_a_deletion_that_python_cannot_evaluate_is_left_to_the_compiled_kernel(cache):
    Path("table.csv").write_text("x\n9\n-1\n-2\n")
    assert "no-interval" in cli("analyze", "table.csv", "--estimand=log(x)").stderr
    assert len(list(cache.iterdir())) == 1
