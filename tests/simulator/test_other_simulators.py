import functools
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import parallel_regen as pr
from parallel_regen.simulator.external.commands import read_outputs
from parallel_regen.streams import addressed
from support import JOBS, MODELS, cli, codes, columns, exported, near, processes_in, shell, started, until, write

COMPILER = pytest.mark.compiler
FORTRAN = pytest.mark.skipif(not shutil.which("gfortran"), reason="no gfortran")


def queue(name, count, *marks):
    """The tests of one version share a run, and so a process of pytest."""
    return pytest.param(name, count, marks=[pytest.mark.xdist_group(Path(name).stem), *marks])


QUEUES = [
    queue("simpy_queue.py:queue", 4000),
    queue("ciw_queue.py:queue", 3000),
    queue("compiled/library.toml", 100_000, COMPILER),
    queue("compiled/executable.toml", 100, COMPILER),
    queue("compiled/persistent.toml", 100, COMPILER),
    queue("compiled/fortran.toml", 100_000, COMPILER, FORTRAN),
]


@pytest.fixture(scope="module")
def jobs(tmp_path_factory):
    copy = shutil.copytree(JOBS, tmp_path_factory.mktemp("examples") / "jobs")
    if shutil.which("cc") and shutil.which("c++"):
        shell(["sh", copy / "compiled/build.sh"])
    return copy


@functools.cache
def on_one_worker(job, count):
    return pr.run(str(job), replications=count, seed=1, workers=1, out=f"{job}.run")


@pytest.mark.parametrize(("name", "count"), QUEUES)
def test_each_version_of_the_queue_gives_its_exact_answer_for_any_workers(jobs, name, count):
    one = on_one_worker(jobs / name, count)
    two = pr.run(str(jobs / name), replications=count, seed=1, workers=2)
    assert near(one.analyze().estimate(), 1)
    assert exported(one) == exported(two)


@pytest.mark.mpi
@pytest.mark.parametrize(("name", "count"), QUEUES[:5])
def test_and_under_mpi(jobs, name, count):
    cli("run", jobs / name, "--replications", count, "--seed=1", "--out=run", ranks=3)
    assert exported(pr.open("run")) == exported(on_one_worker(jobs / name, count))


def test_a_python_model_gets_a_real_generator_and_seeded_global_ones():
    real = pr.model(lambda rng: type(rng) is np.random.Generator, compile=False)
    assert pr.run(real, replications=2).analyze().estimate().value == 1
    one, two = (pr.run(f"{MODELS}:global_random", replications=3000, seed=1, workers=workers) for workers in (1, 2))
    assert exported(one) == exported(two)
    assert stats.kstest(columns(one)["x"], stats.triang(0.5, 0, 2).cdf).pvalue > 1e-4


def test_generators_spawned_from_rng_are_addressed_too():
    model = pr.model(lambda rng: [child.random() for child in rng.spawn(2)], outputs=("a", "b"), compile=False)
    one, two, other = (pr.run(model, replications=500, seed=seed, workers=n) for seed, n in ((1, 1), (1, 2), (2, 1)))
    assert exported(one) == exported(two)
    assert len({x for run in (one, other) for name in "ab" for x in columns(run)[name]}) == 2000


def library(body, outputs, **settings):
    write("model.c", f'#include "parallel_regen.h"\nint f(pr_stream *rng, const double *in, double *out) {{ {body} }}')
    name = f"model{len(list(Path().glob('*.so')))}.so"
    shell(["cc", "-O2", "-shared", "-fPIC", f"-I{pr.get_include()}", "model.c", "-o", name, "-lm"])
    return {"library": name, "function": "f", "outputs": list(outputs), "settings": settings}


@COMPILER
def test_the_headers_samplers():
    body = (
        "out[0] = pr_uniform(rng); out[1] = pr_exponential(rng, in[0]); out[2] = pr_normal(rng, in[1], in[2]); "
        "return 0;"
    )
    table = pr.run(library(body, "uen", mean=2.0, normal=[1.0, 3.0]), replications=400_000, group=1, seed=1).to_frame()
    assert table["u"][7] == addressed.generator(1, 0, 7).random()
    for name, law in (("u", stats.uniform), ("e", stats.expon(scale=2)), ("n", stats.norm(1, 3))):
        assert stats.kstest(table[name], law.cdf).pvalue > 1e-4
        for beyond in (table[name] > law.isf(1e-4), table[name] < law.ppf(1e-4)):
            assert stats.binomtest(int(beyond.sum()), len(table), 1e-4).pvalue > 1e-4


@COMPILER
@pytest.mark.parametrize(
    ("body", "said"), [("return 7;", "status 7"), ("return 0;", "x = nan"), ("return *(volatile int *)0;", "SIGSEGV")]
)
def test_a_failing_library(body, said):
    with pytest.raises(pr.Error, match=f"replication 0: .*{said}"):
        pr.run(library(body, "x"), replications=1)


@COMPILER
def test_an_array_of_another_length_is_warned_of_if_it_moves_other_settings():
    model = library("out[0] = in[2] + pr_uniform(rng); return 0;", "x", first=[1.0, 2.0], b=3.0, last=[1.0])
    for changed, is_warned in (({"first": [1, 2, 7]}, True), ({"first": [5, 6], "last": [1, 2]}, False)):
        assert ("moved-settings" in codes(pr.run(model, set=changed, replications=10).analyze())) == is_warned


def script(body, **more):
    write("program.sh", body)
    return {"command": ["sh", "program.sh", "{seed}"], "outputs": ["x"]} | more


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("exit 3", "exited with status 3"),
        ("sleep 60", "timed out after 2 s"),
        ("echo done", "printed 'done'"),
        ("kill -9 $$", "signal 9"),
    ],
)
def test_a_failing_command_is_reported_with_its_standard_error(body, said):
    with pytest.raises(pr.Error, match=rf"(?s){said}.*sh program.sh \d+.*its own complaint.*replay"):
        pr.run(script(f"echo its own complaint >&2; {body}", timeout=2), replications=3, out="run")
    assert pr.open("run").analyze().to_dict()["replications"] == 0
    until(lambda: not processes_in(Path.cwd()), 10)


def test_settings_reach_a_command_as_text_with_no_shell():
    text = "a b; $(touch hit) {seed}"
    model = script(
        'printf %s "$2" > seen; echo "x = 1"',
        command=["sh", "program.sh", "{seed31}", "{{{name}}}"],
        settings={"name": ""},
    )
    pr.run(model, set={"name": text}, replications=1)
    assert Path("seen").read_text() == "{" + text + "}" and not Path("hit").exists()


def test_the_cpu_clock_counts_the_child():
    burn = [sys.executable, "-S", "-c", "import time\nwhile time.process_time() < 0.1: pass\nprint(1)", "{seed}"]
    assert np.all(columns(pr.run({"command": burn, "outputs": "x"}, replications=2, clock="cpu"))["tau"] >= 0.1)
    endless = script("while :; do :; done")
    assert pr.run(endless, budget=0.2, clock="cpu", overrun="never", lanes=1).analyze().to_dict()["complete"]


def test_a_signal_leaves_no_child_behind():
    write(
        "job.toml",
        'replications = 4\n[model]\ncommand = ["sh", "-c", "touch began; sleep 600", "{seed}"]\noutputs = ["x"]',
    )
    with started("run", "job.toml") as process:
        until(Path("began").exists)
        process.terminate()
        assert process.wait(10) == 143
    until(lambda: not processes_in(Path.cwd()), 10)


@pytest.mark.parametrize(
    "text", ["log\n1.5 2", "1.5,2", "b=2 a=1.5", '{"a": 1.5, "b": 2, "c": "x"}', " 0.15D+01  2.0\r"]
)
def test_outputs_as_programs_print_them(text):
    assert read_outputs(text, ("a", "b")) == (1.5, 2)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"command": "sh x"}, "no shell"),
        ({"command": ["sh"]}, "must pass {seed}"),
        ({"command": ["./gone", "{seed}"]}, "cannot find"),
        ({"command": ["sh", "{sed}"]}, "did you mean"),
        ({"output": 1}, "outputs"),
    ],
)
def test_a_bad_model_table(change, said):
    with pytest.raises(pr.InputError, match=said):
        pr.run(script("") | change, replications=1)
