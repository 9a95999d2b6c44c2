"""What `resume` refuses, what it accepts, and what it warns of."""

import shutil
import sys
import textwrap
from pathlib import Path

import h5py
import numba
import numpy as np
import pytest

import parallel_regen as pr
from parallel_regen.provenance.parts import FIRM, Part, compared
from support import cli, cli_json, codes, shell, write

IMPORTS = """
import collections, dataclasses, enum, functools, logging, os, pathlib, sqlite3, types
import h5py, numba, numpy as np, pandas as pd, scipy.stats
HERE = pathlib.Path(__file__).parent
"""


def project(helper, call="helper.f()", folder=".", declared=""):
    Path(folder).mkdir(exist_ok=True)
    write(f"{folder}/helper.py", IMPORTS + textwrap.dedent(helper))
    model = f"@pr.model(outputs='x', compile=False{declared})\ndef model(rng): return rng.random() + {call}"
    return write(f"{folder}/model.py", f"import helper, parallel_regen as pr\n{model}")


def edit(file, old="1", new="5"):
    head, _, tail = Path(file).read_text().rpartition(old)
    Path(file).write_text(head + new + tail)


def extend(run="run"):
    return pr.open(run).resume(replications=pr.open(run).analyze().to_dict()["replications"] + 10)


# Each has a module's text, and the part that an edit of its last 1 changes. {} stands for its number in this list.
HELPERS = [
    ("@functools.cache\ndef f(): return 1", "f{}"),
    ("class A:\n  @property\n  def p(self): return 1\ndef f(): return A().p", "helper{}.A.p"),
    ("class A:\n  @functools.cached_property\n  def p(self): return 1\na = A()\ndef f(): return a.p", "helper{}.A.p"),
    ("class A:\n  @staticmethod\n  def f(): return 1\nf = A.f", "f{}"),
    ("class A:\n  @classmethod\n  def g(cls): return 1\nclass B(A): pass\ndef f(): return B.g()", "helper{}.A.g"),
    ("class A:\n  def __call__(self): return 1\nf = A()", "helper{}.A.__call__"),
    ("S = {0, 1}\ndef f(): return max(S)", "helper{}.S"),
    ("class A:\n  __slots__ = ('v',)\na = A()\na.v = 1\ndef f(): return a.v", "helper{}.a.v"),
    (
        "@dataclasses.dataclass\nclass A:\n  v: list = dataclasses.field(default_factory=lambda: [1])\n"
        "def f(): return A().v[0]",
        "helper{}.A",
    ),
    ("class E(enum.Enum):\n  V = 1\ndef f(): return E.V.value", "helper{}.E"),
    ("def make(v): return lambda: v\nf = make(1)", "f{}.v"),
    ("f = functools.partial(abs, 1)", "f{}"),
    ("D = scipy.stats.expon(scale=1)\ndef f(): return D.mean()", "helper{}.D"),
    ("T = pd.DataFrame({'a': [1.0]})\ndef f(): return T.a[0]", "helper{}.T"),
    ("Q = np.poly1d([1.0])\ndef f(): return Q(0)", "helper{}.Q"),
    ("f = np.vectorize(lambda: 1)", "f{}"),
    ("def g(): return 1\ndef f(): return globals()['g']()", "helper{}.g"),
    ("P = {'set': 0, 'kept': 1}\ndef f():\n  P['set'] = 2\n  return P['kept']", "helper{}.P"),
    ("V = np.array([2e-300, 1e-300])\ndef f(): return V[-2 + True]", "helper{}.V"),
]


@pytest.mark.bytecode
def test_a_change_to_any_kind_of_helper_is_refused_by_name():
    """The model imports each `f` by name, so that only `f` leads to the rest of its module."""
    numbers = range(len(HELPERS))
    for number, (text, _) in enumerate(HELPERS):
        write(f"helper{number}.py", IMPORTS + text)
    imports = "".join(f"from helper{number} import f as f{number}\n" for number in numbers)
    calls = " + ".join(f"f{number}()" for number in numbers)
    model = f"@pr.model(outputs='x', compile=False)\ndef model(rng): return rng.random() + {calls}"
    pr.run(write("model.py", f"import parallel_regen as pr\n{imports}{model}"), replications=10, out="run")
    for number, (text, named) in enumerate(HELPERS):
        edit(f"helper{number}.py")
        with pytest.raises(pr.InputError, match=f"has changed since run began, in .*{named.format(number)}"):
            pr.open("run").resume(replications=30)
        write(f"helper{number}.py", IMPORTS + text)
    assert extend().analyze().to_dict()["replications"] == 20


@pytest.mark.parametrize(
    ("helper", "name"),
    [("def f(): return abs(-2)", "abs"), ("def f(): return globals().get('scale', abs)(-2)", "scale")],
)
@pytest.mark.parametrize("comes", [True, False])
def test_a_global_that_comes_or_goes_under_the_same_code_is_refused_by_name(helper, name, comes):
    texts = [helper, f"{helper}\n{name} = np.sign"][:: 1 if comes else -1]
    pr.run(project(texts[0]), replications=10, out="run")
    project(texts[1])
    with pytest.raises(pr.InputError, match=f"has changed since run began, in .*helper.{name}"):
        extend()


@pytest.mark.parametrize(
    ("helper", "file", "declared"),
    [
        ("T = pd.read_csv(HERE / 'data.csv', header=None)\ndef f(): return T[0][0]", "data.csv", ""),
        ("def f(): return float(np.loadtxt('data.csv'))", "data.csv", ""),
        ("def f(): return float((HERE / 'data.csv').read_text())", "data.csv", ""),
        ("F = open(HERE / 'data.csv')\ndef f():\n  F.seek(0)\n  return float(F.read())", "data.csv", ""),
        ("N = [0]\ndef f():\n  N[0] += 1\n  return N[0] > 12 and 0 * float(open('data.csv').read())", "data.csv", ""),
        ("def f():\n  import lazy\n  return lazy.V", "lazy.py", ""),
        ("def f(): return float(os.popen('cat dat*').read())", "data.csv", ", inputs=['data.csv']"),
    ],
)
def test_a_change_to_a_data_file_is_refused_by_name(helper, file, declared):
    write("data.csv", "1\n"), write("lazy.py", "V = 1")
    options = {"model": project(helper, declared=declared), "replications": 40, "workers": 1, "out": "run"}
    pr.run(**options, task="0/2")
    edit(file)
    for carry_on in (pr.open("run").resume, lambda: pr.run(**options, task="1/2")):
        with pytest.raises(pr.InputError, match=f"the file .*{file}"):
            carry_on()
    edit(file, "5", "1")
    assert pr.open("run").resume().analyze().to_dict()["complete"]


def test_a_module_that_only_a_rare_branch_imports():
    write("storm.py", "V = 1")
    model = project("import importlib", "(rng.random() < 2e-4 and helper.importlib.import_module('storm').V)")
    assert pr.run(model, replications=30_000, seed=1, out="run").to_frame()["x"].max() > 1
    assert "storm" not in Path("run/plan.json").read_text()
    edit("storm.py")
    with pytest.raises(pr.InputError, match=r"in the file .*storm\.py"):
        extend()


def test_a_file_that_a_library_in_c_reads_and_each_scenarios_file():
    def save(name, value):
        with h5py.File(name, "w") as file:
            file["v"] = value

    save("table.h5", 1), write("a.txt", "1"), write("b.txt", "1")
    text = """
        import h5py, pathlib, parallel_regen as pr
        @pr.model(outputs="x", compile=False)
        def model(rng, path=pathlib.Path("a.txt")):
            with h5py.File("table.h5") as file:
                return file["v"][()] + float(path.read_text()) + rng.random()
    """
    run = pr.run(write("model.py", text), replications=4, sweep={"path": "a.txt,b.txt"})
    save("table.h5", 5), write("b.txt", "5")
    with pytest.raises(pr.InputError, match=r"b\.txt.*table\.h5"):
        run.resume(replications=8)


def test_a_commands_scripts_and_inputs():
    write("model.sh", '. ./more.sh; echo "$1" >> calls; echo $((V + 1))')
    write("more.sh", "V=1")
    write("listed.txt", "1")
    write("calls", "")
    write("Main.class", "1")
    table = {"command": ["sh", "-e", "model.sh", "{seed}", "Main"], "outputs": "x", "inputs": ["listed.txt"]}
    pr.run(table, replications=3, out="run")
    extend()
    for file in ("model.sh", "more.sh", "listed.txt", "Main.class"):
        edit(file)
        with pytest.raises(pr.InputError, match=f"the file .*{file}"):
            extend()
        edit(file, "5", "1")


def test_an_input_that_does_not_exist_is_refused_before_anything_is_written():
    with pytest.raises(pr.InputError, match=r"input .*gone\.csv"):
        pr.run(project("def f(): return 1", declared=", inputs='gone.csv'"), replications=2, out="run")
    assert not Path("run").exists()


@pytest.mark.bytecode
def test_caches_counters_logs_comments_and_a_move_are_no_change():
    helper = """
        LOG, MEMO, CALLS = logging.getLogger("model"), {}, 0
        LOG.addHandler(logging.FileHandler(HERE / "messages.txt"))
        TRACE, DATA = open(HERE / "trace.txt", "a"), str(HERE / "data.csv")

        class Patient:
            made = 0

            def __init__(self):
                Patient.made += 1

        def f():
            global CALLS
            CALLS += 1
            count = HERE / "count.txt"
            count.write_text(count.read_text() + ".")
            LOG.warning("called"), TRACE.write("."), Patient()
            return MEMO.setdefault(CALLS, float(open(DATA).read()))

        def unused():
            return 1
    """
    model = project(helper, folder="project")
    write("project/data.csv", "1"), write("project/count.txt", "")
    run = pr.run(model, replications=10, out="project/run")
    run.replay(0, 1)
    run.resume(replications=20)
    edit("project/helper.py")
    edit("project/helper.py", "def f():", "# A comment.\ndef f():")
    extend("project/run")
    shutil.move("project", "moved")
    assert not codes(extend("moved/run").analyze()) & {"nodes-differ", "not-reproducible"}
    edit("moved/data.csv")
    with pytest.raises(pr.InputError, match=r"moved/data\.csv"):
        extend("moved/run")


@pytest.mark.bytecode
def test_a_notebooks_model_may_be_called_between_runs_but_not_changed():
    cell = {"pr": pr, "__name__": "__main__"}
    text = """
        import types
        CONFIG, MEMO, CALLS = types.SimpleNamespace(rate=1.0), {}, [0]

        @pr.model(outputs="x", compile=False)
        def model(rng):
            CALLS[0] += 1
            n = int(rng.integers(1000))
            MEMO[n] = CONFIG.rate * n
            return MEMO[n]
    """
    exec(textwrap.dedent(text), cell)
    run = pr.run(cell["model"], replications=10)
    cell["model"](np.random.default_rng(1))
    run.resume(replications=20)
    cell["CONFIG"].rate = 5.0
    with pytest.raises(pr.InputError, match=r"CONFIG\.rate"):
        run.resume(replications=30)


LAST_BIT = """
    TABLE = np.linalg.solve(np.eye(40) + 0.1, np.arange(40.0))
    if os.environ.get("OTHER_CPU") or "2" in (os.environ.get("PMI_RANK"), os.environ.get("OMPI_COMM_WORLD_RANK")):
        TABLE = np.nextafter(TABLE, np.inf) * float(os.environ.get("OTHER_CPU", 1))
    def f(): return TABLE[3]
"""


def test_a_last_bit_or_another_version_is_a_stored_warning(monkeypatch):
    pr.run(project(LAST_BIT), replications=10, out="run", task="0/2")
    monkeypatch.setenv("OTHER_CPU", "1.000001")
    with pytest.raises(pr.InputError, match=r"helper\.TABLE"):
        pr.open("run").resume(task=1)
    monkeypatch.setenv("OTHER_CPU", "1")
    found = pr.open("run").resume(task=1).analyze()
    assert found.to_dict()["complete"] and codes(found) >= {"nodes-differ"} and "versions-differ" not in codes(found)
    monkeypatch.setattr(numba, "__version__", "0.1")
    assert any("numba 0.1" in one.message for one in extend().analyze().warnings)


@pytest.mark.mpi
def test_a_rank_whose_last_bit_differs_runs_and_says_so():
    found = cli_json("run", project(LAST_BIT), "--replications=50", ranks=3)
    assert any(one["code"] == "nodes-differ" and "helper.TABLE" in one["message"] for one in found["warnings"])


def test_a_script_resumes_from_the_command_line():
    project("@dataclasses.dataclass\nclass Costs:\n  fixed: float = 1.0")
    script = """
        import helper, parallel_regen as pr
        @pr.model(outputs="x", compile=False)
        def model(rng, costs=None): return costs.fixed
        pr.run(model, replications=5, set={"costs": helper.Costs(3.0)}, out="run")
    """
    shell([sys.executable, write("script.py", script)])
    cli("resume", "run", "--replications=9")
    assert pr.open("run").to_frame()["x"].tolist() == [3] * 9


def test_rounding_is_told_from_a_change_in_any_array():
    def part(array):
        made = Part(FIRM, "")
        made.note_array(array)
        return made.to_json()

    rng = np.random.default_rng(1)
    for _ in range(200):
        array = rng.normal(size=rng.integers(2, 3000)) * 10.0 ** rng.integers(-200, 200)
        rounded, changed, swapped = array * (1 + 4e-16 * rng.choice([-1, 1], len(array))), array.copy(), array.copy()
        changed[rng.integers(len(array))] += 1e-4 * np.abs(array).max()
        swapped[[0, -1]] = array[[-1, 0]]
        found = [compared(part(array), part(other)) for other in (array.copy(), rounded, changed, swapped)]
        assert found == ["same", "rounding", "changed", "changed"]
