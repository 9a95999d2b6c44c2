"""The cores that this process may use, and ordered work on that many threads."""

from __future__ import annotations

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def usable() -> int:
    """The affinity mask's size, or less if Slurm or a container's quota says so. `os.cpu_count` sees the node."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    granted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE") or ""
    if granted.isdigit():
        count = min(count, int(granted))
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        count = min(count, math.ceil(int(quota) / int(period)))
    except (OSError, ValueError):
        pass
    return max(1, count)


def in_threads(function: Callable[[Item], Result], items: Iterable[Item], most: int = 8) -> Iterator[Result]:
    """Like `map`, for work that releases the GIL. Results keep their order, so sums do not depend on the threads."""
    items = list(items)
    threads = min(usable(), most, len(items)) if len(items) > 1 else 1  # asking costs as much as a small item
    if threads <= 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[Result]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
