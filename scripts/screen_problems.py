"""Look for intervals that miss in silence, among random problems whose truth is known.

python scripts/screen_problems.py --seed 5
python scripts/screen_problems.py --seed 5 --only "controls|band" --runs 200

Every cell is measured cheaply, and the worst again on fresh seeds. The exit status is 1 if one of those misses in
silence in more than 9% of runs, beyond sampling error.
"""

from __future__ import annotations

import argparse
import sys

from problems import screening
from validate import printed
from validation import generated


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", default="", help="a pattern for the names of the features")
    parser.add_argument(
        "--runs", type=int, default=generated.RUNS, help="of each cell; a table gets three times as many"
    )
    parser.add_argument("--worst", type=int, default=generated.WORST, help="how many cells are measured again")
    parser.add_argument("--runs-again", type=int, default=generated.RUNS_AGAIN)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    found = screening.screen(**vars(arguments))
    printed(lambda: generated.by_feature(found))
    return 0 if printed(lambda: generated.worst_again(found, arguments.worst)) else 1


if __name__ == "__main__":
    sys.exit(main())
