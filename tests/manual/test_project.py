"""The manual's commands, the public surface, and the layout."""

import ast
import os
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import parallel_regen as pr
from parallel_regen.cli import command
from support import JOBS, ROOT, cli, columns, shell

LAYERS = ["options", "provenance", "streams", "simulator", "compiler", "models", "estimators", "store", "tables"]
LAYERS += ["rules", "engine", "backends", "analysis", "papers", "report", "api", "cli"]
SET_UP = re.compile(r"^(sh scripts/|pip install|\. \.venv).*$", re.MULTILINE)  # .ci/run does these


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def follow(page):
    """Do as a reader would: save each block that starts with a file's name, and run the others."""
    shutil.copytree(JOBS, "jobs")
    ran = 0
    for language, text in blocks(page):
        if named := re.match(r"# (\S+\.(?:py|toml))\n", text):
            Path(named[1]).write_text(text)
        elif language in ("sh", "python"):
            shell(["bash", "-ec", SET_UP.sub("", text)] if language == "sh" else [sys.executable, "-c", text])
            ran += 1
    return ran


@pytest.mark.mpi
def test_the_readme():
    assert follow("README.md") >= 2
    for script in re.findall(r"^sh (scripts/\S+)", (ROOT / "README.md").read_text(), re.MULTILINE):
        assert script in (ROOT / ".ci/run").read_text()


@pytest.mark.slurm
def test_the_tutorial(cluster):
    assert follow("docs/tutorial.md") >= 6
    assert pr.open("runs/cluster").analyze().to_dict()["complete"]


@pytest.mark.parametrize("page", ["scenarios", "distributions", "controls"])
def test_a_pages_examples(page):
    assert follow(f"docs/{page}.md") >= 1


def test_the_formats_own_reader_needs_only_h5py():
    run = pr.run("mm1", clock="customers", budget=100, lanes=300, seed=1, out="runs/queue")
    ((_, reader),) = [block for block in blocks("docs/format.md") if block[0] == "python"]
    names = {}
    exec(reader, names)
    assert "parallel_regen" not in reader
    assert np.array_equal([names["records"][key][1] for key in sorted(names["records"])], columns(run)["wait"])


def test_every_command_has_an_example_and_every_option_is_in_the_manual():
    manual = (ROOT / "docs/commands.md").read_text()
    for name, one in ((name, one) for name, one in command.commands.items() if not one.hidden):
        assert re.search(rf"Examples?:.*parallel-regen {name}", one.help, re.DOTALL)
        for word in (name, *(option.opts[0] for option in one.params if option.opts[0].startswith("--"))):
            assert re.search(rf"`{word}\b", manual), word


def test_every_warning_and_public_name_is_in_the_manual():
    source = "".join(path.read_text() for path in (ROOT / "parallel_regen").rglob("*.py"))
    for code in re.findall(r'(?:Notice|Cause)\(\s*"([-a-z]+)"', source):
        assert f"`{code}`" in (ROOT / "docs/output.md").read_text()
    for name in pr.__all__:
        assert getattr(pr, name) and re.search(rf"`(@?pr\.)?{name}\b", (ROOT / "docs/python.md").read_text())


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)


def test_help_and_completion_load_nothing_heavy():
    check = "import sys, parallel_regen.cli; assert not {'numpy', 'numba', 'h5py', 'mpi4py'} & set(sys.modules)"
    shell([sys.executable, "-c", check])
    assert "_PARALLEL_REGEN_COMPLETE" in cli("completion", "zsh").stdout
    asking = {
        "_PARALLEL_REGEN_COMPLETE": "bash_complete",
        "COMP_WORDS": "parallel-regen run mm1 --bud",
        "COMP_CWORD": "3",
    }
    assert shell(["parallel-regen"], env=os.environ | asking).stdout == "plain,--budget\n"


def test_a_local_run_never_loads_mpi():
    shell(
        [
            sys.executable,
            "-c",
            "import sys, parallel_regen as pr; pr.run('mm1', replications=5).analyze(); assert 'mpi4py' not in "
            "sys.modules",
        ]
    )


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_only_up_the_layers(layer):
    for path in (ROOT / "parallel_regen" / layer).rglob("*.py"):
        depth = len(path.relative_to(ROOT / "parallel_regen").parts)
        imports = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        used = {(node.module or "").partition(".")[0] for node in imports if node.level == depth}
        assert not used & set(LAYERS[LAYERS.index(layer) + 1 :]), path


def test_only_the_compiler_touches_numbas_internals():
    for path in (ROOT / "parallel_regen").rglob("*.py"):
        internal = re.search(r"(from|import) (numba\.(core|np|cpython)|llvmlite)|\bintrinsic\b", path.read_text())
        assert not internal or ROOT / "parallel_regen" / "compiler" in path.parents, path
