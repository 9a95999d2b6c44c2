"""The best design of a flow line whose rates, and whose places, each add up to L: `python jobs/scenarios.py 20`."""

import csv
import sys

import parallel_regen as pr


def designs(total):
    """3,249 for a total of 20, and 57,624 for 50."""
    return [
        {"r1": r1, "r2": r2, "r3": total - r1 - r2, "b2": b2, "b3": total - b2}
        for r1 in range(1, total)
        for r2 in range(1, total - r1)
        for b2 in range(1, total)
    ]


def write(path, total):
    with open(path, "w", newline="") as file:
        table = csv.DictWriter(file, ["r1", "r2", "r3", "b2", "b3"])
        table.writeheader()
        table.writerows(designs(total))


if __name__ == "__main__":
    write("designs.csv", int(sys.argv[1]) if len(sys.argv) > 1 else 20)
    print(pr.run("flow-line", scenarios="designs.csv", maximize="throughput", within=0.1, seed=1).analyze())
