"""The manual, held to the code. `python scripts/refresh_manual.py` mends output and pictures that are stale."""

import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw

import build_site
import parallel_regen as pr
import refresh_manual
from parallel_regen.cli import command
from support import ROOT, cli, columns, shell

STALE = "stale: run python scripts/refresh_manual.py"


def read(page):
    return (ROOT / page).read_text()


def check_page(page):
    """Follow the page, and compare all the output and pictures that it shows with the real ones."""
    outputs = refresh_manual.follow(page)
    assert len(outputs) == read(page).count("```text") > 0
    for output in outputs:
        assert output.shown == output.printed, STALE
    for picture in refresh_manual.pictures(page):
        assert not picture.is_stale(), STALE


@pytest.mark.mpi
def test_the_readme():
    check_page("README.md")
    readme = read("README.md")
    scripts = re.findall(r"^sh (scripts/\S+)", readme, re.MULTILINE)
    assert scripts == ["scripts/demo.sh", "scripts/test.sh"]
    assert all(script in read(".ci/run") for script in scripts)
    assert read("scripts/demo.sh").splitlines()[-1].removesuffix(' "$@"') in readme


@pytest.mark.slurm
def test_the_tutorial(cluster):
    check_page("docs/tutorial.md")
    assert pr.open("runs/cluster").analyze().to_dict()["complete"]


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_first_script_is_the_one_in_jobs(page):
    _docstring, script = read("jobs/bank.py").split("\n\n", 1)
    assert f"```python\n# bank.py\n{script}```" in read(page)


@pytest.mark.parametrize(
    "page", [pytest.param(page, marks=[pytest.mark.r] * page.endswith("/r.md")) for page in refresh_manual.GUIDES]
)
def test_a_guides_examples(page):
    check_page(page)


def test_every_picture_is_checked():
    checked = {picture.shown for page in refresh_manual.PAGES for picture in refresh_manual.pictures(page)}
    assert checked == set((ROOT / "docs/pictures").rglob("*.png"))


def test_a_picture_is_stale_if_one_digit_differs():
    picture = refresh_manual.Picture(shown=Path("shown.png"), drawn=Path("drawn.png"))

    def draw(label):
        image = Image.open(ROOT / "docs/coverage.png").convert("RGB")
        ImageDraw.Draw(image).text((5, 5), label, "black")
        image.save(picture.drawn)

    draw("23.8")
    picture.refresh()
    assert not picture.is_stale()
    draw("23.9")
    assert picture.is_stale()


def test_the_formats_own_reader_needs_only_h5py():
    run = pr.run("mm1", clock="customers", budget=100, lanes=300, seed=1, out="runs/queue")
    (reader,) = re.findall(r"^```python\n(.*?)^```", read("docs/format.md"), re.MULTILINE | re.DOTALL)
    names = {}
    exec(reader, names)
    assert "parallel_regen" not in reader
    assert np.array_equal([names["records"][key][1] for key in sorted(names["records"])], columns(run)["wait"])


def test_every_command_has_an_example_and_every_option_is_in_the_manual():
    page = read("docs/commands.md")
    reference = build_site.with_references(page)
    for name, subcommand in command.commands.items():
        if subcommand.hidden:
            continue
        assert re.search(rf"Examples?:.*parallel-regen {name}", subcommand.help, re.DOTALL)
        flags = [option.opts[0] for option in subcommand.params if option.opts[0].startswith("--")]
        section = reference.partition(f"## `{name}`")[2].partition("\n## ")[0]
        assert section and f"`{name}`" in page
        for flag in flags:
            assert f"`{flag}`" in page and re.search(rf"`{flag}\b", section), flag


def test_the_manual_names_no_flag_that_the_commands_lack():
    flags = {flag for subcommand in command.commands.values() for option in subcommand.params for flag in option.opts}
    assert set(re.findall(r"`(--[a-z-]+)", read("docs/commands.md"))) <= flags


def test_every_warning_is_in_the_manual():
    source = "".join(path.read_text() for path in (ROOT / "parallel_regen").rglob("*.py"))
    for code in re.findall(r'(?:Notice|Cause)\(\s*"([-a-z]+)"', source):
        assert f"`{code}`" in read("docs/output.md")


def test_every_public_name_is_in_the_reference():
    reference = build_site.with_references(read("docs/python.md"))
    for name in pr.__all__:
        assert getattr(pr, name)
        assert re.search(rf"^::: parallel_regen\.{name}$|`pr\.{name}`", reference, re.MULTILINE), name


def test_links_lead_somewhere():
    """In the repository. The site's build checks its own links, and their anchors."""
    for page in (ROOT / "README.md", ROOT / "CHANGELOG.md", *(ROOT / "docs").rglob("*.md")):
        for target in build_site.linked(page.read_text(), page.parent):
            assert target.exists(), (page, target)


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
