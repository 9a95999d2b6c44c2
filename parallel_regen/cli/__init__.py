"""The `parallel-regen` command. Heavy modules are imported inside the commands, so that `--help` stays quick."""

from __future__ import annotations

import contextlib
import gc
import signal
import sys
import time

import click

from .. import cores
from .._version import __version__
from ..backends import launcher
from ..errors import Error
from ..terminal import printable
from . import analysing, cluster, help_pages, inspecting, running, standard_output


@click.group(
    cls=help_pages.Group,
    commands=[*running.COMMANDS, *analysing.COMMANDS, *cluster.COMMANDS, *inspecting.COMMANDS],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="parallel-regen")
def command() -> None:
    """Run a stochastic simulation many times, on any number of cores, and get estimates with confidence intervals.

    Under mpirun or srun the same command line uses MPI. Otherwise it uses local processes. A run is stored in a
    folder, which the other commands call RUN. `parallel-regen COMMAND --help` gives a command's options and examples.

    \b
    Examples:
      parallel-regen models
      parallel-regen run mm1 --precision 1% --out runs/queue
      parallel-regen report runs/queue queue.html
    """


def _simulates() -> bool:
    """Whether this is a command that a launcher's processes carry out together."""
    return sys.argv[1:2] in (["run"], ["study"], ["resume"]) and "--submit" not in sys.argv


def _rank() -> int:
    """This process's rank if the ranks carry out the command together, and otherwise 0. Rank 0 reports errors."""
    return launcher.rank() if _simulates() else 0


def _tell_other_ranks(error: Error) -> None:
    """Take an error to the ranks' first meeting, at which the others would wait for ever for this one."""
    from ..backends.mpi.world import checked_world

    if (world := checked_world()) is not None:
        from ..backends.mpi.ranks import Ranks

        if launcher.rank():  # it is reported only if rank 0 has found nothing wrong
            error.args = (f"{error}\nThe ranks must share the run's folder and the model's files",)
        Ranks(world).roll_call(error)


def _report(error: Error) -> None:
    if _rank() == 0:
        click.echo(printable(f"error: {error}"), err=True)
    if launcher.joined() is None and _simulates():
        with contextlib.suppress(Error):
            _tell_other_ranks(error)
    if _rank() and launcher.joined() is None:  # the ranks cannot meet, and the cause may be one node's own
        if launcher.first_on_node() or launcher.gives_no_size():
            click.echo(printable(f"error: {error}"), err=True)
        time.sleep(2)  # rank 0 may still be importing


def main() -> None:
    cores.load_with_one_thread()
    standard_output.guard()
    try:
        code = command.main(prog_name="parallel-regen", standalone_mode=False)
        standard_output.check()
    except click.ClickException as error:
        if _rank() == 0:
            error.show()
        code = error.exit_code
    except Error as error:
        _report(error)
        code = error.exit_code
    except (click.Abort, KeyboardInterrupt):
        code = 128 + signal.SIGINT
    if code and _rank():
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # or srun would end this rank, and report that in place of `code`
        time.sleep(1)  # a launcher ends every rank when one fails, and rank 0 has yet to say why
    gc.freeze()  # spares the interpreter a last, slow collection of numba's objects
    sys.exit(code or 0)
