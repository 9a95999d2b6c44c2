"""An executable that stays running: docs/protocol.md."""

import signal
import sys
import textwrap
from pathlib import Path

import numpy as np
import psutil
import pytest

import parallel_regen as pr
from support import codes, columns, exported, processes_in, started, until, write

SERVER = """
import os, random, sys, time
open("starts", "a").write(".")
{start}
print("a banner\\nready", flush=True)
for request in sys.stdin:
    seed, *settings = request.rstrip("\\n").split("\\t")
    x = random.Random(int(seed)).random()
{body}
    print(seed, repr(x), flush=True)
"""


def server(body="", start="", **more):
    write("server.py", SERVER.format(start=start, body=textwrap.indent(body, "    ")))
    return {"command": [sys.executable, "-S", "server.py"], "persistent": True, "outputs": ["x"]} | more


def shell_server(script, **more):
    write("server.sh", script)
    return {"command": ["sh", "server.sh"], "persistent": True, "outputs": ["x"]} | more


@pytest.fixture(autouse=True)
def nothing_is_left(tmp_path):
    yield
    until(lambda: not processes_in(tmp_path), 10)


def test_it_gets_the_seeds_of_an_executable_and_is_started_once_for_each_worker():
    once = {"command": [sys.executable, "-Sc", "import random; print(random.Random({seed}).random())"], "outputs": "x"}
    expected = exported(pr.run(once, replications=12, seed=1, workers=2))
    run = pr.run(server(), replications=12, seed=1, workers=1)
    assert exported(run) == expected and not codes(run.analyze()) & {"not-reproducible"}
    assert not processes_in(Path.cwd())
    Path("starts").unlink()
    assert len(columns(run.resume(replications=5000, workers=3))["x"]) == 5000
    assert 2 <= len(Path("starts").read_text()) <= 4  # one is for the check of the stored records
    assert run.replay(0, 4321) == {"x": columns(run)["x"][4321]}


def test_settings_arrive_in_order_as_text_and_change_between_requests(capfd):
    defaults = {"rate": 1.5, "name": "", "on": True, "grid": [[1, 2], [3, 4]], "long": [0.5] * 30_000}
    model = server("print(settings[1:4], len(settings[4]), file=sys.stderr); x = float(settings[0])", settings=defaults)
    run = pr.run(model, set={"name": "é b; $(touch hit)"}, sweep={"rate": [2, 3]}, replications=3, workers=1)
    assert [row.value for row in run.analyze().estimates if row.recommended] == [2, 3]
    assert "['é b; $(touch hit)', 'true', '1,2,3,4'] 119999" in capfd.readouterr().err and not Path("hit").exists()
    with pytest.raises(pr.Error, match="holds a tab"):
        pr.run(model, set={"name": "a\tb"}, replications=1)


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("exit 3", "exited with status 3"),
        ("kill -SEGV $$", "killed by signal 11"),
        ("sleep 600 & exit 0", "exited with status 0"),
        ("sleep 600", "timed out after 1 s"),
        ("while :; do echo; done", "timed out after 1 s"),
        ("echo 0.25", "printed '0.25', where one line was due"),
        ("echo 17 0.25", "printed '17 0.25', where"),
        ("printf 5", r"printed '5\d+ 1', where"),
        ('printf "$seed 1\\ndone\\n"', r"printed '\d+ 1\\ndone"),
        ('echo "$seed 1 2"; read never', "printed '1 2' as its outputs"),
    ],
)
def test_a_fault_is_reported_with_its_standard_error_and_stores_nothing(fault, said):
    model = shell_server(f'echo ready; while read seed; do echo why >&2; {fault}\necho "$seed 1"; done')
    model["timeout"] = 1 if "timed out" in said else 60
    with pytest.raises(pr.Error, match=rf"(?s)replication 0: the program .*{said}.*sh server.sh.*why.*replay run 0 0"):
        pr.run(model, replications=1, group=1, out="run")
    assert pr.open("run").analyze().to_dict()["replications"] == 0


def test_a_program_that_does_not_flush_is_found_without_a_time_limit():
    with pytest.raises(pr.Error, match=r"hangs: it waits for more input. Flush"):
        pr.run(shell_server("echo ready; cat > /dev/null"), replications=1)


def test_a_program_that_is_never_ready():
    with pytest.raises(pr.Error, match=r"(?s)before it was ready.*status 2.*was 'usage'.*the line `ready`"):
        pr.run(shell_server("echo usage; exit 2"), replications=1)


def test_a_scenario_that_crashes_is_set_aside_and_the_others_get_a_new_process():
    model = server("if settings[0] in '24': os._exit(1)", settings={"k": 1})
    results = pr.run(model, sweep={"k": [1, 2, 3, 4]}, replications=20, seed=1, workers=1).analyze()
    values = {row.settings["k"]: row.value for row in results.estimates if row.recommended}
    assert values[1] == values[3] and "failed-scenario" in codes(results)
    assert "also k=4 (the program exited with status 1)" in " ".join(map(str, results.warnings))


@pytest.mark.parametrize(
    ("start", "body", "said"),
    [
        ("", "x = random.random()", "keeps something from one request to the next"),
        ("before = 0", "x, before = float(x > 0.8 and before > 0.5), x", "keeps something from one request"),
        ("", "x = random.Random(1).random()", "seems to ignore its seed"),
    ],
)
def test_what_is_not_reproducible_is_warned_of(start, body, said):
    results = pr.run(server(body, start), replications=1000, workers=1).analyze()
    assert any(said in notice.message for notice in results.warnings if notice.code == "not-reproducible")


def test_the_cpu_clock_counts_a_wrapped_program_but_neither_its_start_nor_its_sleep():
    burn = "until = time.process_time() + {}\nwhile time.process_time() < until: pass"
    server(burn.format(0.03) + "\ntime.sleep(0.25)", start=burn.format(0.25))
    model = shell_server(f"{sys.executable} -S server.py; exit")
    tau = columns(pr.run(model, replications=3, clock="cpu", group=1, workers=1))["tau"]
    assert np.all((tau > 0.025) & (tau < 0.2))


def test_a_replication_that_is_cut_off_gives_its_answer_to_no_other():
    model = server("while x > 0.9: pass")
    run = pr.run(model, budget=0.05, clock="cpu", overrun="never", lanes=8, group=1, seed=1, workers=1)
    stored = run.to_frame()
    assert run.analyze().to_dict()["complete"] and stored["lane"].nunique() > 1
    server()
    for lane, rows in stored.groupby("lane"):
        assert run.replay(lane, 0)["x"] == rows["x"].iloc[0]


@pytest.mark.parametrize(("number", "victims"), [(signal.SIGTERM, "coordinator"), (signal.SIGKILL, "engine")])
def test_no_signal_leaves_a_hung_program_or_its_children_behind(number, victims):
    shell_server('trap "" TERM; echo ready; read seed; sleep 600 & [ -e run/plan.json ] || exit; touch began; wait')
    write("job.toml", 'replications = 1\n[model]\ncommand = ["sh", "server.sh"]\npersistent = true\noutputs = ["x"]')
    with started("run", "job.toml", "--out=run") as process:
        until(Path("began").exists)
        for one in [process, *process.children() * (victims == "engine")]:
            psutil.Process(one.pid).send_signal(number)
        assert process.wait(20) in (128 + number, -number)
        until(lambda: not processes_in(Path.cwd()), 10)


def test_an_edit_is_refused_by_resume_and_by_a_later_start():
    run = pr.run(server(settings={"a": 1, "b": 2}), replications=4, out="run")
    with pytest.raises(pr.InputError, match="has changed"):
        run.resume(replications=8, model=server(settings={"b": 2, "a": 1}))
    model = server("if settings == ['1'] and os.path.exists('edited'): os.system('echo >> server.py'); os._exit(1)")
    run = pr.run(model | {"settings": {"k": 1}}, sweep={"k": [0, 1, 2]}, replications=4, workers=1, out="edited")
    assert any("server.py was changed while the run went on" in notice.message for notice in run.analyze().warnings)


@pytest.mark.parametrize(
    ("change", "said"),
    [({"command": ["sh", "server.sh", "{seed}"]}, "from standard input"), ({"persistent": "yes"}, "true or false")],
)
def test_a_bad_table(change, said):
    with pytest.raises(pr.InputError, match=said):
        pr.run(shell_server("") | change, replications=1)
