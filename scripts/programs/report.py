"""The outcomes of many programs, as text."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from .comparison import Outcome, Verdict

_COMMONEST = 12
# Addresses, places in files, and the serials of names
_PARTICULARS = re.compile(r" at 0x\w+| File \S+ line \d+|(?<=[a-z#.$_])(?<!int)(?<!float)\d+\b")


def failure(outcome: Outcome) -> str:
    return f"# program {outcome.program.number}: {outcome.verdict.value}\n{outcome.program}\n{outcome.detail}\n"


def summary(outcomes: Sequence[Outcome]) -> str:
    parts = [_table(outcomes)]
    parts += [_reasons(outcomes, verdict) for verdict in (Verdict.REFUSED, Verdict.STOPS, Verdict.STOPS_AT_LINE)]
    compiled = sum(bool(outcome.addresses) for outcome in outcomes)
    cpu_seconds = sum(outcome.cpu_seconds for outcome in outcomes) / len(outcomes)
    parts.append(
        f"{compiled} of {len(outcomes)} programs compiled and ran ({compiled / len(outcomes):.1%}), "
        f"at {cpu_seconds:.2f} CPU-seconds a program"
    )
    return "\n\n".join(filter(None, parts))


def _table(outcomes: Sequence[Outcome]) -> str:
    programs = Counter(outcome.verdict for outcome in outcomes)
    addresses = sum((outcome.addresses for outcome in outcomes), Counter[Verdict]())
    rows = [f"{verdict.value:32}{programs[verdict]:10}{addresses[verdict]:11}" for verdict in Verdict]
    return "\n".join([f"{'verdict':32}{'programs':>10}{'addresses':>11}", *rows])


def _reasons(outcomes: Sequence[Outcome], verdict: Verdict) -> str:
    """The commonest messages of a verdict, each with some of its programs."""
    programs = defaultdict(list)
    for outcome in outcomes:
        if outcome.verdict is verdict:
            message = outcome.detail.partition("\n")[0].removeprefix("cannot compile the model: ")
            programs[_PARTICULARS.sub("", message)[:220]].append(outcome.program.number)
    commonest = sorted(programs.items(), key=lambda item: -len(item[1]))[:_COMMONEST]
    rows = [f"{len(numbers):5}  {reason} (programs {str(numbers[:4])[1:-1]})" for reason, numbers in commonest]
    return "\n".join([f"{verdict.value}:", *rows]) if rows else ""
