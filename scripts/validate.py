"""Measure how often intervals cover. It prints the tables of docs/validation.md, and exits 1 if a target is missed.

python scripts/validate.py [NAME ...]     NAME is a topic or one of its parts; by default all
"""

from __future__ import annotations

import importlib
import pkgutil
import sys

import validation
from validation import Part


def topics() -> dict[str, tuple[Part, ...]]:
    names = [module.name for module in pkgutil.iter_modules(validation.__path__)]
    return {name: importlib.import_module(f"validation.{name}").PARTS for name in names}


def printed(part: Part) -> bool:
    """Print its table, and say whether every row meets its target."""
    all_met = True
    for number, (cells, met) in enumerate(part()):
        line = f"| {' | '.join(cells)} |"
        print(line if met else f"{line} MISSED", flush=True)
        if not number:
            print("|---" * len(cells) + "|")
        all_met &= bool(met)
    print()
    return all_met


def main() -> int:
    every = topics()
    asked = set(sys.argv[1:]) or set(every)
    if asked - set(every) - {part.__name__ for parts in every.values() for part in parts}:
        lines = [f"{topic}: {', '.join(part.__name__ for part in parts)}" for topic, parts in every.items()]
        sys.exit("\n".join([str(__doc__), *lines]))
    met = [printed(part) for topic, parts in every.items() for part in parts if asked & {topic, part.__name__}]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
