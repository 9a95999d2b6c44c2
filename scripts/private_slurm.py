"""A private two-node Slurm on this machine's loopback address, for tests. It needs root, slurm-wlm and munge.

python scripts/private_slurm.py DIR     prints the SLURM_CONF to use, and runs until it is interrupted
"""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

NODES = ("node1", "node2")
SEARCH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])


def unavailable() -> str | None:
    """Why the cluster cannot start here, if it cannot."""
    if missing := [name for name in ("munged", "slurmctld", "slurmd", "sbatch") if not shutil.which(name, path=SEARCH)]:
        return f"Slurm is not installed (no {', '.join(missing)})"
    return None if os.geteuid() == 0 else "starting Slurm needs root"


def _free_ports(count: int) -> list[int]:
    with contextlib.ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


def _configuration(home: Path, largest_array: int) -> str:
    host, (port, *node_ports) = socket.gethostname().partition(".")[0], _free_ports(1 + len(NODES))
    settings = {
        "ClusterName": "private",
        # MPICH names its shared memory after the job, and hangs on what a killed job of the same number has left.
        "FirstJobId": str(1 + secrets.randbelow(60_000_000)),
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "SlurmctldPort": port,
        "SlurmUser": "root",
        "AuthInfo": f"socket={home}/munge.socket,cred_expire=10",
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "StateSaveLocation": home,
        "SlurmdSpoolDir": home / "%n",
        "SlurmctldPidFile": home / "controller.pid",
        "SlurmdPidFile": home / "%n.pid",
        "ProctrackType": "proctrack/linuxproc",
        "TaskPlugin": "task/none",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SlurmdParameters": "config_overrides",
        "SchedulerParameters": "batch_sched_delay=0,sched_interval=1",
        "MaxArraySize": largest_array,
        "KillWait": 5,
        "ReturnToService": 2,
        "MailProg": "/bin/true",
    }
    lines = [f"{key}={value}" for key, value in settings.items()]
    for name, node_port in zip(NODES, node_ports, strict=True):
        lines.append(f"NodeName={name} NodeHostname={host} NodeAddr=127.0.0.1 Port={node_port} CPUs=4 RealMemory=8000")
    return "\n".join([*lines, "PartitionName=main Nodes=ALL Default=YES State=UP", ""])


def _until(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.1)
    return condition()


@contextlib.contextmanager
def cluster(home: Path, largest_array: int = 1001) -> Iterator[Path]:
    """Yields slurm.conf. The daemons stay in the foreground as our children, so only they are ever stopped."""
    home.mkdir(parents=True, exist_ok=True)
    config = home / "slurm.conf"
    config.write_text(_configuration(home, largest_array))
    (home / "munge.key").write_bytes(os.urandom(128))
    (home / "munge.key").chmod(0o600)
    environment = os.environ | {"PATH": SEARCH, "SLURM_CONF": str(config)}

    def ask(*command: str) -> str:
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=False).stdout

    with contextlib.ExitStack() as stack:

        def start(name: str, *command: str) -> None:
            log = stack.enter_context((home / f"{name}.log").open("w"))
            daemon = subprocess.Popen(command, env=environment, stdout=log, stderr=log, start_new_session=True)
            stack.callback(daemon.wait)
            stack.callback(daemon.kill)

        files = {"key-file": "munge.key", "socket": "munge.socket", "pid-file": "munge.pid", "seed-file": "munge.seed"}
        start("munge", "munged", "--foreground", "--force", *(f"--{key}={home / name}" for key, name in files.items()))
        _until((home / "munge.socket").exists, 10)
        start("controller", "slurmctld", "-D", "-c")
        for name in NODES:
            (home / name).mkdir(exist_ok=True)
            start(name, "slurmd", "-D", "-c", "-N", name)
        if not _until(lambda: ask("sinfo", "-h", "-N", "-o", "%t").split() == ["idle"] * len(NODES), 40):
            raise RuntimeError(f"the nodes did not come up: see the logs in {home}")
        try:
            yield config
        finally:
            ask("scancel", "--partition=main")
            _until(lambda: not ask("squeue", "-h"), 30)


if __name__ == "__main__":
    if len(sys.argv) != 2 or unavailable():
        sys.exit(unavailable() or __doc__)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), cluster(Path(sys.argv[1]).resolve()) as path:
        print(f"export SLURM_CONF={path}", flush=True)
        signal.pause()
