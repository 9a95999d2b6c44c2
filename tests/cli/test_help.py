import re

import pytest
from click.testing import CliRunner

from parallel_regen.cli import command
from parallel_regen.cli.words import MEANINGS

SHOWN = {name: subcommand for name, subcommand in command.commands.items() if not subcommand.hidden}


def help_page(*words):
    return CliRunner().invoke(command, [*words, "--help"], terminal_width=80).stdout


def test_each_commands_summary_is_whole():
    page = " ".join(help_page().split())
    for name, subcommand in SHOWN.items():
        summary = " ".join(subcommand.help.partition("\n\n")[0].split())
        assert f"{name} {summary}" in page


@pytest.mark.parametrize("words", [[], *([name] for name in SHOWN)], ids=" ".join)
def test_a_page_defines_the_words_that_it_uses(words):
    page = help_page(*words)
    defined = re.findall(r"^  (\S+(?: \S+)?)  ", page.partition("\nWords:\n")[2], re.MULTILINE)
    used = [word for word in MEANINGS if re.search(rf"\b{word}s?\b", " ".join(page.lower().split()))]
    assert defined == used


def test_help_names_other_options_by_their_flags():
    assert "The most replications, with --precision or --within." in " ".join(help_page("run").split())
