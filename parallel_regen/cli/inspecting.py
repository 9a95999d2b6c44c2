"""The commands that show what the package holds."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from ..errors import unknown
from ..options.running import RunOptions
from . import flags
from .printing import echo_json

if TYPE_CHECKING:
    from ..simulator.definition import Model


def _facts_of(model: Model) -> dict[str, Any]:
    exact = model.exact(**model.defaults) if model.exact else {}
    return {
        "name": model.name,
        "description": model.description,
        "series": model.series,
        "outputs": model.outputs,
        "settings": model.defaults,
        "estimands": model.estimands,
        "exact": {name: float(value) for name, value in exact.items()},
    }


@flags.command()
@flags.json
def models(json: bool | None) -> None:
    """List the built-in models with their outputs, settings and exact answers.

    \b
    Example:
      parallel-regen models
    """
    from ..simulator.built_in import BUILT_IN
    from ..simulator.loading import load

    rows = [_facts_of(load(name)) for name in BUILT_IN]
    if json:
        echo_json({"models": rows})
        return
    for row in rows:
        kind = " (series)" if row["series"] else ""
        click.echo(f"{row['name']}{kind}: {row['description']}\n  outputs   {', '.join(row['outputs'])}")
        click.echo("  settings  " + ", ".join(f"{name}={value}" for name, value in row["settings"].items()))
        for name, text in row["estimands"].items():
            exact = f", exactly {row['exact'][name]:.7g}" if name in row["exact"] else ""
            click.echo(f"  estimand  {name} = {text}{exact}")


@flags.command()
@click.argument("tables", metavar="[TABLE]...", nargs=-1)
@flags.single("--scale", "X", "Multiply the number of runs by this. The default is 1.", type=float, default=1.0)
@flags.single("--seed", "S", "The seed of the simulations. The default is 1.", default="1")
@flags.of(RunOptions, only=["workers"])
@flags.figures
@flags.json
def reproduce(tables: tuple[str, ...], json: bool | None, **given: Any) -> int:
    """Recompute a table of the papers that the methods come from, and print it beside the paper's.

    Without TABLE it lists the tables, and `all` does every one. It exits with 1 on a disagreement that is not a stated
    known difference.

    \b
    Examples:
      parallel-regen reproduce 1989-1
      parallel-regen reproduce 2004-4 --figures figures
    """
    from ..papers import TABLES

    if not tables:
        if json:
            echo_json({"tables": [{"table": name, "title": source.title} for name, source in TABLES.items()]})
        else:
            click.echo("\n".join(f"{name:10}{source.title}" for name, source in TABLES.items()))
        return 0
    for name in set(tables) - {"all", *TABLES}:
        raise unknown("table", name, [*TABLES, "all"])
    from ..api.reproducing import as_dict, compare
    from ..report.text import summary
    from ..report.text.tabular import as_text

    comparisons = []
    for name in TABLES if "all" in tables else tables:
        comparisons.append(compare(name, **given))
        if not json:
            click.echo(as_text(summary.comparison(comparisons[-1])) + "\n")
    if json:
        echo_json({"tables": list(map(as_dict, comparisons))})
    return 0 if all(comparison.agrees for comparison in comparisons) else 1


@flags.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print the script that completes commands and options in a shell.

    \b
    Example:
      eval "$(parallel-regen completion bash)"
    """
    from click.shell_completion import shell_complete

    shell_complete(context.find_root().command, {}, "parallel-regen", "_PARALLEL_REGEN_COMPLETE", f"{shell}_source")


COMMANDS = [models, reproduce, completion]
