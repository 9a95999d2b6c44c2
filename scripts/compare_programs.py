"""Run random programs compiled and as plain Python, and compare their results.

python scripts/compare_programs.py --seed 1 --count 2000 --workers 2
python scripts/compare_programs.py --seed 1 --show 17
python scripts/compare_programs.py --seed 1 --only 17 204
python scripts/compare_programs.py --scripts --seed 1 --count 2000 --workers 2

Compiled code may refuse a program, or stop where Python goes on. Both are counted. The exit status is 1 if a program
returns what its Python does not, crashes or hangs.

With --scripts the programs are ordinary Python, which is translated. They must also raise the errors of their Python.
"""

from __future__ import annotations

import argparse
import sys

from programs import report
from programs.comparison import FAILURES, Verdict
from programs.generator import generate
from programs.script_generator import generate_script
from programs.workers import outcomes


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not 1 or more")
    return int(text)


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scripts", action="store_true", help="bare scripts, with no decorator and no rng")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=positive, default=200, help="how many programs")
    parser.add_argument("--workers", type=positive, default=1)
    parser.add_argument("--show", type=int, metavar="K", help="print program K, and run nothing")
    parser.add_argument("--only", type=int, nargs="+", metavar="K", help="run these, and print refusals in full too")
    parser.add_argument("--refusals", action="store_true", help="print each refusal in full")
    arguments = parser.parse_args(words)
    write = generate_script if arguments.scripts else generate
    if arguments.show is not None:
        print(write(arguments.seed, arguments.show))
        return 0

    programs = [write(arguments.seed, number) for number in arguments.only or range(arguments.count)]
    printed = (*FAILURES, Verdict.REFUSED) if arguments.only or arguments.refusals else FAILURES
    ended = []
    for outcome in outcomes(programs, arguments.workers):
        ended.append(outcome)
        if outcome.verdict in printed:
            print(report.failure(outcome), flush=True)
    print(report.summary(ended))
    return int(any(outcome.verdict in FAILURES for outcome in ended))


if __name__ == "__main__":
    sys.exit(main())
