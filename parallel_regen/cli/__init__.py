"""The `parallel-regen` command. Heavy modules are imported inside the commands, so that `--help` stays quick."""

from __future__ import annotations

import gc
import os
import signal
import sys
import time

import click

from .._version import __version__
from ..backends import launcher
from ..errors import Error
from . import analysing, cluster, inspecting, running


@click.group(
    commands=[*running.COMMANDS, *analysing.COMMANDS, *cluster.COMMANDS, *inspecting.COMMANDS],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="parallel-regen")
def command() -> None:
    """Run a stochastic simulator on any number of cores, without parallel bias.

    Under mpirun or srun the same command line uses MPI. Otherwise it uses local processes.

    \b
    Example:
      parallel-regen run mm1 --clock customers --budget 500 --lanes 4096
    """


def main() -> None:
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # a worker has one core
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    first, patience = launcher.rank() == 0, 1
    try:
        code = command.main(prog_name="parallel-regen", standalone_mode=False)
    except click.ClickException as error:
        if first:
            error.show()
        code = error.exit_code
    except Error as error:
        # An error from before the ranks met may be one node's own, so each node tells its own.
        if first or (launcher.first_on_node() and not error.relayed):
            click.echo(f"error: {error}", err=True)
        code, patience = error.exit_code, 1 if error.relayed else 3  # rank 0 may still be importing
    except (click.Abort, KeyboardInterrupt):
        code = 128 + signal.SIGINT
    if code and not first:
        time.sleep(patience)  # a launcher ends every rank when one fails, and rank 0 has yet to say why
    gc.freeze()  # spares the interpreter a last, slow collection of numba's objects
    sys.exit(code or 0)
