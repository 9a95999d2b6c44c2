"""Measure the engine beside hand-written loops and its peers, and print the tables of docs/performance.md.

pip install ".[bench,mpich]"; python scripts/benchmark.py [PART ...]

By default it runs every part. Contenders take turns, and each ratio is the median over the rounds, with its range.
Every contender's answer is checked. It needs C and C++ compilers, R, 8 GB of disk, 5 GB of memory, and an otherwise
idle machine.

The part `earlier` compares this tree with release 1.1.0, from git. `earlier=COMMIT` takes another commit.
"""

import functools
import importlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")


# Each module of bench/ with its parts. It is imported only if one is wanted, since some need the peers installed.
MODULES = {
    "kinds": ("kinds", "event_list"),
    "sampling": ("sampling", "asian"),
    "uncertainty": ("vary", "salib"),
    "ordinary_scripts": ("ordinary",),
    "distributions": ("simpy_controls", "tallies", "far_quantile"),
    "scenarios": ("scenarios", "selection"),
    "single": ("loops", "clocks", "start"),
    "plain_python": ("plain_python",),
    "r_models": ("r",),
    "peers": ("network",),
    "parallel": ("workers", "pools", "latency"),
    "many_ranks": ("many_ranks",),
    "earlier": ("earlier",),
    "analysis": ("estimators", "scale"),
}
PARTS = {name: module for module, names in MODULES.items() for name in names}


def part(word: str) -> Callable[[], Iterator[object]]:
    name, *commit = word.split("=", 1)
    if name not in PARTS or (commit and name != "earlier"):
        sys.exit(f"{__doc__}\nThe parts: {', '.join(PARTS)}")
    return functools.partial(getattr(importlib.import_module(f"bench.{PARTS[name]}"), name), *commit)


def main() -> None:
    from bench import measure

    parts = [part(word) for word in sys.argv[1:] or PARTS]
    print("| work | against | measured | target | met |\n|---|---|---|---|---|")
    before = measure.ticks()
    for rows in parts:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            for row in rows():
                print(row, flush=True)
            os.chdir(tempfile.gettempdir())
    given, withheld = measure.ticks() - before
    share = 100 * withheld / (given + withheld)
    print(measure.Row("CPU time that the hypervisor withheld meanwhile", "the time asked for", share, unit="%"))


if __name__ == "__main__":
    main()
