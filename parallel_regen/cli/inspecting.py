"""The commands that show what the package holds."""

from __future__ import annotations

from typing import Any

import click

from ..options.running import RunOptions
from . import options
from .printing import echo_json


@options.command()
@options.json
def models(json: bool | None) -> None:
    """List the built-in models with their outputs, settings and exact answers.

    \b
    Example:
      parallel-regen models
    """
    from ..simulator.built_in import BUILT_IN
    from ..simulator.loading import load

    rows: list[dict[str, Any]] = [
        {
            "name": model.name,
            "description": model.description,
            "series": model.series,
            "outputs": model.outputs,
            "settings": model.defaults,
            "estimands": model.estimands,
            "exact": {name: float(value) for name, value in model.exact(**model.defaults).items()}
            if model.exact
            else {},
        }
        for model in map(load, BUILT_IN)
    ]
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


@options.command()
@click.argument("tables", metavar="[TABLE]...", nargs=-1)
@click.option("--scale", type=float, default=1.0, metavar="1", help="Multiply the number of runs.")
@click.option("--seed", default="1", metavar="1", help="Of the simulations.")
@options.of(RunOptions, only=["workers"])
@options.figures
@options.json
def reproduce(tables: tuple[str, ...], json: bool | None, **given: Any) -> int:
    """List the published tables, or print our figures beside the paper's; `all` does every one.

    It exits 1 on a disagreement that is not a stated known difference.

    \b
    Examples:
      parallel-regen reproduce 1989-1
      parallel-regen reproduce 2004-4 --figures figures
    """
    from ..errors import unknown
    from ..papers import TABLES

    if not tables:
        if json:
            echo_json({"tables": [{"table": name, "title": entry[2]} for name, entry in TABLES.items()]})
        else:
            click.echo("\n".join(f"{name:10}{entry[2]}" for name, entry in TABLES.items()))
        return 0
    for name in set(tables) - {"all", *TABLES}:
        raise unknown("table", name, [*TABLES, "all"])
    from ..api.reproducing import as_dict, compare
    from ..report.text import summary
    from ..report.text.tabular import as_text

    found = []
    for name in TABLES if "all" in tables else tables:
        found.append(compare(name, **given))
        if not json:
            click.echo(as_text(summary.comparison(found[-1])) + "\n")
    if json:
        echo_json({"tables": list(map(as_dict, found))})
    return 0 if all(table.agrees for table in found) else 1


@options.command()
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
