import hashlib
import json
import os
import pickle
import shutil
import sys
from pathlib import Path

import numba
import pytest

import parallel_regen as pr
from parallel_regen.compiler.cache.entries import cached
from support import ROOT, cli, cli_json, shell, write

MODEL = """
    import helpers
    import parallel_regen as pr

    OFFSET = {offset}

    @pr.model
    def f(rng, scale=1.0):
        return scale * helpers.outer(1.0) + OFFSET
"""
HELPERS = """
    import numba
    from deeper import inner

    @numba.njit(cache=True)
    def outer(x):
        return inner(x)
"""


def write_model(offset=0, factor=1):
    write("model.py", MODEL.format(offset=offset))
    write("deeper.py", f"import numba\n@numba.njit\ndef inner(x): return {factor} * x")
    if not Path("helpers.py").exists():
        write("helpers.py", HELPERS)


def entries():
    """Those that hold machine code. An empty one only marks a check as passed."""
    return {path.name for path in Path(os.environ["PARALLEL_REGEN_CACHE"]).iterdir() if path.stat().st_size}


def value(*words):
    return cli_json("run", "model.py:f", "--replications", 2, *words)["estimates"][0]["value"]


def test_edits_are_never_served_stale_and_settings_recompile_nothing(monkeypatch, tmp_path):
    monkeypatch.setenv("PARALLEL_REGEN_CACHE", str(tmp_path / "cache"))  # other tests add to the shared one
    write_model()
    assert value() == 1
    before = entries()
    assert value("--set", "scale=3") == 3
    assert entries() == before
    write_model(factor=2)  # a helper's helper, in another file, behind numba's own cache
    assert value() == 2
    write_model(factor=2, offset=5)
    assert value() == 7
    # The three versions, from the cache, side by side in one process.
    for options, expected in (({}, 1), ({"factor": 2}, 2), ({"factor": 2, "offset": 5}, 7)):
        write_model(**options)
        assert pr.run("model.py:f", replications=2).analyze().estimate().value == expected
    for name in entries() - before:
        (Path(os.environ["PARALLEL_REGEN_CACHE"]) / name).write_bytes(b"damaged")
    assert value() == 7


def test_a_cached_model_reports_results_that_its_trial_did_not_meet():
    model = """
        import numpy as np
        import parallel_regen as pr

        @pr.model(outputs=("state", "path"))
        def f(rng, failing=0.0, days=2):
            if days == 9:
                print(np.ones(2))
            return "down" if rng.random() < failing else "up", np.ones(days)
    """
    rows = "".join(f"{row},{int(row == 17)},{9 if row == 17 else 2}\n" for row in range(20))
    words = f"{write('model.py', model)}:f", "--scenarios", write("rows.csv", f"name,failing,days\n{rows}")
    for folder in ("compiled", "cached"):
        cli("run", *words, "--replications=3", f"--out={folder}")
        results = pr.open(folder).analyze()
        assert [len(curve.x) for curve in results.curves] == [2] * 17 + [9] + [2] * 2
        assert results.estimate("P(state == 'down')", scenario="17").value == 1


def test_a_cached_model_that_needs_numbas_runtime_loads():
    model = """
        import numpy as np
        import parallel_regen as pr

        @pr.model
        def f(rng):
            counts = {"a": 2.0}
            return counts["a"] * np.linalg.solve(np.eye(2), np.ones(2))[0]
    """
    write("model.py", model)
    assert value() == value() == 2


def test_a_model_whose_helper_calls_itself_runs_a_second_time():
    model = """
        import numba
        import parallel_regen as pr

        @numba.njit
        def countdown(value, steps):
            return value if steps == 0 else countdown(value, steps - 1)

        @pr.model
        def f(rng):
            return countdown(2.0, 3)
    """
    write("model.py", model)
    assert value() == value() == 2


CLASSES = """
    import numba
    import parallel_regen as pr
    from numba.experimental import jitclass

    @jitclass([("level", numba.float64)])
    class Tank:
        def __init__(self):
            self.level = 1.0

        def fill(self):
            self.level += {flow}

    @jitclass([("tank", Tank.class_type.instance_type)])
    class Plant:
        def __init__(self, tank):
            self.tank = tank

    @pr.model
    def f(rng):
        plant = Plant(Tank())
        plant.tank.fill()
        return plant.tank.level
"""


def test_a_model_with_a_jitclass_is_cached_until_a_method_changes(monkeypatch, tmp_path):
    monkeypatch.setenv("PARALLEL_REGEN_CACHE", str(tmp_path / "cache"))
    write("model.py", CLASSES.format(flow=2))
    assert value() == 3
    before = entries()
    assert value() == 3
    assert entries() == before
    write("model.py", CLASSES.format(flow=4))
    assert value() == 5
    assert len(entries() - before) == 1


@pytest.mark.bytecode
def test_a_notebooks_changed_global_reaches_a_compiled_helper():
    cell = {"numba": numba, "pr": pr, "RATE": 1.0}
    exec("@numba.njit\ndef helper(): return RATE\n@pr.model\ndef f(rng): return helper()", cell)
    assert cell["helper"]() == 1
    for cell["RATE"] in (2.0, 3.0):
        assert pr.run(cell["f"], replications=2).analyze().estimate().value == cell["RATE"]


def test_an_entry_is_private_and_one_that_others_may_write_is_not_unpickled(monkeypatch, tmp_path):
    monkeypatch.setenv("PARALLEL_REGEN_CACHE", str(tmp_path / "cache"))

    def compile_afresh():
        assert cached(lambda x: x + 1, "a key")(1) == 2

    class Trace:
        def __reduce__(self):
            return os.mkdir, ("unpickled",)

    before = os.umask(0o002)
    try:
        compile_afresh()
    finally:
        os.umask(before)
    (entry,) = Path("cache").iterdir()
    assert entry.stat().st_mode & 0o777 == 0o600
    content = pickle.dumps(Trace())
    for mode in (0o620, 0o602, 0o600):
        entry.write_bytes(hashlib.sha256(content).digest() + content)
        entry.chmod(mode)
        compile_afresh()
        assert Path("unpickled").exists() == (mode == 0o600)


def test_a_read_only_install_with_no_cache_works():
    shutil.copytree(ROOT / "parallel_regen", "site/parallel_regen", ignore=shutil.ignore_patterns("__pycache__"))
    files = sorted(Path("site").rglob("*"))
    shell(["chmod", "-R", "a-w", "site"])
    # Root writes anywhere unless it gives up that capability.
    limited = ["setpriv", "--bounding-set=-dac_override"] * (os.geteuid() == 0)
    environment = os.environ | {"PYTHONPATH": "site", "PARALLEL_REGEN_CACHE": "site/cache"}
    done = shell(
        [*limited, sys.executable, "-m", "parallel_regen", "run", "exponential", "--replications", "9", "--json"],
        env=environment,
    )
    shell(["chmod", "-R", "u+w", "site"])
    assert json.loads(done.stdout)["complete"]
    assert sorted(Path("site").rglob("*")) == files
