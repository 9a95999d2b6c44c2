"""The tables of options, against the Python signatures, the commands and the manual."""

import inspect
import re

import pytest

import parallel_regen as pr
from parallel_regen import rules
from parallel_regen.api.request import JOB_KEYS
from parallel_regen.options.analysing import AnalysisOptions, Columns, Hints
from parallel_regen.options.declaring import flag, options_of
from parallel_regen.options.running import RunOptions
from parallel_regen.options.slurm import SlurmOptions
from support import ROOT, write


def keywords(function):
    return {name for name, one in inspect.signature(function).parameters.items() if one.kind == one.KEYWORD_ONLY}


@pytest.mark.parametrize(
    ("function", "command", "own"),
    [(pr.run, "run", set()), (pr.study, "study", set()), (pr.Run.resume, "resume", {"task", "model"})],
)
def test_each_flag_is_a_keyword(function, command, own):
    assert keywords(function) - own == set(options_of(RunOptions, command)) - {"json"}


def test_each_flag_of_analyze_is_a_keyword():
    assert keywords(pr.analyze) == {*options_of(AnalysisOptions), *options_of(Columns), *options_of(Hints)}


def test_each_option_is_a_job_files_key_and_is_in_the_manual():
    assert set(JOB_KEYS) == set(options_of(RunOptions)) - {"task"} | {"model", "slurm"}
    manual = (ROOT / "docs/commands.md").read_text()
    for table in (RunOptions, AnalysisOptions, Columns, Hints, SlurmOptions):
        for name in options_of(table):
            assert f"`{flag(name)}" in manual, name


def test_a_rules_options_are_in_the_table_and_only_the_rules_know_a_rule_by_name():
    for rule in rules.RULES:
        assert {rule.option, *rule.further} <= set(options_of(RunOptions, rule.command))
    for folder in ("store", "engine", "backends", "analysis"):
        for path in (ROOT / "parallel_regen" / folder).rglob("*.py"):
            named = re.search(r"rules\.(budget|count|precision|selection|study)\b|\.rule (==|!=|in) ", path.read_text())
            assert not named or path.name == "study.py", path


def test_a_run_remembers_its_level():
    run = pr.run("exponential", replications=50, level=0.99, seed=1)
    assert pr.open(run.path).analyze().estimate() == run.analyze(level=0.99).estimate()
    assert run.analyze().estimate().level == 0.99 and run.analyze(level=0.9).estimate().level == 0.9


def test_a_number_in_quotes_is_that_number():
    job = 'model = "exponential"\nreplications = "1e2"\nlevel = "0.9"\nseed = "3"\nquiet = "false"\n[set]\nmean = "2"'
    found = pr.run(write("job.toml", job)).analyze().estimate()
    assert found == pr.run("exponential", replications=100, level=0.9, seed=3, set={"mean": 2}).analyze().estimate()
