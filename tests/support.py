import contextlib
import csv
import json
import math
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import psutil

ROOT = Path(__file__).parents[1]
JOBS = ROOT / "jobs"
MODELS = Path(__file__).parent / "specimens.py"
QUEUE = f"{JOBS / 'my_model.py'}:queue"


def command(*words, ranks=None):
    return ["mpiexec", "-n", str(ranks)] * bool(ranks) + [sys.executable, "-m", "parallel_regen", *map(str, words)]


def flags(options):
    return [f"--{key}={value}" for key, value in options.items()]


def shell(words, code=0, **options):
    options.setdefault("input", "")
    done = subprocess.run(words, capture_output=True, text=True, timeout=180, **options)
    assert code is None or done.returncode == code, done.stdout + done.stderr
    return done


def cli(*words, code=0, ranks=None, **options):
    return shell(command(*words, ranks=ranks), code, **options)


def cli_json(*words, **options):
    def refuse(word):
        raise AssertionError(f"{word} is not strict JSON")

    return json.loads(cli(*words, "--json", **options).stdout, parse_constant=refuse)


@contextlib.contextmanager
def started(*words, ranks=None):
    """A command whose workers have begun. Whatever is left of it is killed afterwards."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with psutil.Popen(command(*words, ranks=ranks), text=True, **pipes) as process:
        try:
            assert any("writing to" in line for line in process.stderr)
            yield process
        finally:
            with contextlib.suppress(psutil.Error):
                for one in [*process.children(recursive=True), process]:
                    with contextlib.suppress(psutil.Error):
                        one.kill()


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return found


def processes_in(folder):
    """Other live processes whose working directory is this folder."""
    found = psutil.process_iter(["cwd", "status"])
    ours = [one for one in found if one.info["cwd"] == str(folder) and one.info["status"] != psutil.STATUS_ZOMBIE]
    return [one for one in ours if one.pid != psutil.Process().pid]


def exported(run):
    run.export("export.csv")
    return Path("export.csv").read_bytes()


def columns(run):
    names, *rows = csv.reader(exported(run).decode().splitlines())
    return dict(zip(names, np.array(rows, float).reshape(-1, len(names)).T, strict=True))


def codes(results):
    return {notice.code for notice in results.warnings}


def near(estimate, truth, other_se=0.0):
    """Within four standard errors, which a right answer misses once in 16,000 times."""
    return abs(estimate.value - truth) <= 4 * math.hypot(estimate.se, other_se)


def write(name, text):
    Path(name).write_text(textwrap.dedent(text))
    return name


def check_budget_is_spent_once(run, budget):
    table = columns(run)
    for lane in np.unique(table["lane"]):
        used = np.cumsum(np.append(0, table["tau"][table["lane"] == lane]))
        assert used[-2] <= budget < used[-1]
        assert np.array_equal(table["record"][table["lane"] == lane], np.arange(len(used) - 1))
