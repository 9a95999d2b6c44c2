"""Measure the engine beside hand-written loops and its peers, and print the tables of docs/performance.md.

pip install ".[bench,mpich]"; python scripts/benchmark.py [PART ...]

By default it runs every part. Contenders take turns, and each ratio is the median over the rounds, with its range.
Every contender's answer is checked. It needs C and C++ compilers, 8 GB of disk, 5 GB of memory, and an otherwise idle
machine.

The part `earlier` compares this tree with release 1.1.0, from git. `earlier=COMMIT` takes another commit.
"""

import functools
import os
import sys
import tempfile

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")


def main() -> None:
    from bench import analysis, distributions, earlier, kinds, many_ranks, measure, parallel, peers, scenarios, single

    modules = {
        kinds: ("kinds", "event_list"),
        distributions: ("simpy_controls", "tallies", "far_quantile"),
        scenarios: ("scenarios", "selection"),
        single: ("loops", "clocks", "start"),
        peers: ("network",),
        parallel: ("workers", "pools", "latency"),
        many_ranks: ("many_ranks",),
        earlier: ("earlier",),
        analysis: ("estimators", "scale"),
    }
    parts = {name: getattr(module, name) for module, names in modules.items() for name in names}
    for word in sys.argv[1:]:
        if word.startswith("earlier="):
            parts[word] = functools.partial(earlier.earlier, word.removeprefix("earlier="))
    if set(sys.argv[1:]) - set(parts):
        sys.exit(f"{__doc__}\nThe parts: {', '.join(parts)}")
    print("| work | against | measured | target | met |\n|---|---|---|---|---|")
    before = measure.ticks()
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            for row in parts[name]():
                print(row, flush=True)
            os.chdir(tempfile.gettempdir())
    given, withheld = measure.ticks() - before
    share = 100 * withheld / (given + withheld)
    print(measure.Row("CPU time that the hypervisor withheld meanwhile", "the time asked for", share, unit="%"))


if __name__ == "__main__":
    main()
