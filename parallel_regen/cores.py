"""The cores that this process may use, and ordered work on that many threads."""

from __future__ import annotations

import contextlib
import math
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"), "1")
# In which Slurm, Grid Engine, PBS Pro, Torque and LSF give the cores that they have granted.
_GRANTS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC")

_loaded_with_one_thread = False


def _quota(group: Path) -> float:
    """The cores that one control group may use, in either version of cgroups."""
    for names in (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")):
        with contextlib.suppress(OSError, ValueError):
            quota, period = (int(word) for name in names for word in (group / name).read_text().split())
            return math.ceil(quota / period) if min(quota, period) > 0 else math.inf
    return math.inf


def _groups() -> set[Path]:
    """This process's control groups and all above them, since the tightest quota holds."""
    groups = {CGROUPS}
    with contextlib.suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = Path(path.lstrip("/"))
                mounts = {controllers, "cpu"} if controllers else {""}
                groups |= {CGROUPS / mount / part for mount in mounts for part in (group, *group.parents)}
    return groups


def usable() -> int:
    """The affinity mask's size, or less if a scheduler or a control group says so. `os.cpu_count` sees the node."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    granted = next(filter(None, map(os.environ.get, _GRANTS)), "")
    if granted.isdecimal():
        count = min(count, int(granted))
    return max(1, int(min(count, *map(_quota, _groups()))))


def load_with_one_thread() -> None:
    """Have numerical libraries that are yet to load start no threads, unless the user's variables ask for some."""
    global _loaded_with_one_thread
    counts = {os.environ.setdefault(name, "1") for name in ONE_THREAD}
    _loaded_with_one_thread = counts == {"1"} and "numpy" not in sys.modules


def find_libraries() -> None:
    """Before workers are forked. The first search costs hundreds of file-system calls, and they inherit its work."""
    if not _loaded_with_one_thread:
        import threadpoolctl

        threadpoolctl.ThreadpoolController()


def one_thread() -> contextlib.AbstractContextManager[object]:
    """Hold numerical libraries to a worker's one core."""
    if _loaded_with_one_thread:
        return contextlib.nullcontext()
    import threadpoolctl

    libraries = threadpoolctl.ThreadpoolController()
    limits: contextlib.AbstractContextManager[object] = libraries.limit(limits=1)
    # After a fork, any limit makes OpenBLAS start a thread for each core, and each spins for a tenth of a second.
    # They are ended as OpenBLAS itself ends them at a fork, which is safe while no other thread can be using them.
    if threading.active_count() == 1:
        for library in libraries.select(internal_api="openblas").lib_controllers:
            if hasattr(library.dynlib, "blas_thread_shutdown_"):
                library.dynlib.blas_thread_shutdown_()
    return limits


def in_threads(function: Callable[[Item], Result], items: Iterable[Item], most: int = 8) -> Iterator[Result]:
    """Like `map`, for work that releases the GIL. Results keep their order, so sums do not depend on the threads."""
    items = list(items)
    threads = min(usable(), most, len(items)) if len(items) > 1 else 1  # usable() costs as much as a small item
    if threads <= 1:
        yield from map(function, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor  # `--help` and most workers have no need of it

    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[Result]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
