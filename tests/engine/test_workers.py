"""A worker runs a model as the user's own loop would."""

import contextlib
import os
import sqlite3
import sys
from pathlib import Path

import pytest

import parallel_regen as pr
from support import cli, cli_json, columns, processes_in, shell, until, write

BACKENDS = [pytest.param(None, id="local"), pytest.param(2, id="mpi", marks=pytest.mark.mpi)]


def model(head, *body):
    lines = ["import parallel_regen as pr", head, "@pr.model(outputs='x', compile=False)", "def f(rng):"]
    return write("model.py", "\n".join([*lines, *(f"    {line}" for line in body)]))


def mean(file, replications, ranks=None):
    if ranks:
        return cli_json("run", file, "--replications", replications, ranks=ranks)["estimates"][0]["value"]
    return pr.run(file, replications=replications, workers=2).analyze().estimate().value


@pytest.mark.parametrize("mode", ["rb", "r+b"])
def test_each_worker_has_its_own_offset_in_a_file_opened_at_import(mode):
    Path("table").write_bytes(b"".join(b"%04d" % n for n in range(3000)))
    head = f"import time\nTABLE = open('table', '{mode}', buffering=0)"
    body = (
        "TABLE.seek(4 * (n := int(rng.integers(3000))))",
        "time.sleep(1e-3)",
        "return int(TABLE.read(4) or -1) != n",
    )
    assert mean(model(head, *body), 300) == 0


@pytest.mark.parametrize(
    ("head", "line"),
    [
        ("LOG = open('log', 'w')\nLOG.write('head\\n')", "LOG.write('line\\n')"),
        ("import csv\nROWS = csv.writer(open('log', 'a'))\nROWS.writerow(['head'])", "ROWS.writerow(['line'])"),
        (
            "import functools\nprint('head', file=open('log', 'w'))\nlog = functools.cache(lambda: open('log', 'a'))",
            "print('line', file=log())",
        ),
        (
            "import logging.handlers\nLOG = logging.Logger('model')\n"
            "LOG.addHandler(logging.handlers.MemoryHandler(999, target=logging.FileHandler('log')))\nLOG.info('head')",
            "LOG.info('line')",
        ),
    ],
)
def test_a_modules_log_holds_each_line_once(head, line):
    mean(model(head, line, "return rng.random()"), 50)
    assert Path("log").read_text().split() == ["head"] + ["line"] * 50


@pytest.mark.parametrize("ranks", BACKENDS)
def test_a_models_own_pool_ends_when_it_is_told_to(ranks):
    head = "import multiprocessing, signal\ndef usual(_): return signal.getsignal(signal.SIGTERM) == signal.SIG_DFL"
    file = model(
        head, "with multiprocessing.get_context('fork').Pool(2) as pool:", "    return all(pool.map(usual, 'ab'))"
    )
    assert mean(file, 6, ranks) == 1
    until(lambda: not processes_in(Path.cwd()), 10)


def test_a_trial_that_is_cut_off_leaves_none_of_the_models_processes():
    file = model(
        "import os, subprocess",
        "is_first = not os.path.exists('tried')",
        "open('tried', 'w').close()",
        "subprocess.run(['sleep', '600' if is_first else '0'])",
        "return 1.0",
    )
    assert mean(file, 2) == 1
    until(lambda: not processes_in(Path.cwd()), 10)


def test_a_pool_made_at_import_works_in_each_worker():
    head = "import concurrent.futures\nPOOL = concurrent.futures.ThreadPoolExecutor(1)\nPOOL.submit(abs, 1).result()"
    assert mean(model(head, "return POOL.submit(abs, -2).result(30)"), 6) == 2


@pytest.mark.parametrize("ranks", BACKENDS)
def test_a_modules_sqlite_connection(ranks):
    with contextlib.closing(sqlite3.connect("rates.db")) as database:
        database.executescript("create table rates (rate); insert into rates values (3)")
    file = model(
        "import sqlite3\nDB = sqlite3.connect('rates.db')", "return DB.execute('select * from rates').fetchone()[0]"
    )
    assert mean(file, 20, ranks) == 3


def test_a_connection_that_a_notebook_made_is_refused_with_the_remedy():
    with (
        contextlib.closing(sqlite3.connect(":memory:")) as database,
        pytest.raises(pr.Error, match="same_thread=False"),
    ):
        pr.run(
            pr.model(lambda rng: database.execute("select 1").fetchone(), outputs="x", compile=False), replications=2
        )


def test_parallel_loops_that_ran_before_the_fork():
    head = "import numba, numpy as np\n@numba.njit(parallel=True, cache=True)\ndef total(x): return x.sum()\n"
    head += "total(np.ones(9))"
    file = model(head, "return total(np.ones(9))")
    cli("run", file, "--replications=9", "--out=run")
    assert columns(pr.open("run"))["x"].tolist() == [9] * 9
    openmp = os.environ | {"NUMBA_THREADING_LAYER": "omp"}
    if sys.platform == "linux" and not shell([sys.executable, "-c", "import numba.np.ufunc.omppool"], None).returncode:
        said = cli("run", file, "--replications=9", "--out=other", code=1, env=openmp).stderr
        assert "NUMBA_THREADING_LAYER=workqueue" in said and "stopped by SIGTERM" not in said
        assert pr.open("other").analyze().to_dict()["replications"] == 0


def test_a_workers_linear_algebra_works_on_one_thread():
    body = (
        "square = np.ones((300, 300))",
        "assert (square @ square == 300).all()",
        "return max((library['num_threads'] for library in threadpoolctl.threadpool_info()), default=1)",
    )
    assert mean(model("import numpy as np, threadpoolctl", *body), 4) == 1
