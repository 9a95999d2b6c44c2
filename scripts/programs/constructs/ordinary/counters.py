"""`Counter`, `defaultdict`, and dicts as tables with keys of any kind."""

from __future__ import annotations

from ...grammar import Templates, expression, kind, leaf, statement
from ...scope import Scope

_OF_TALLY = "for item in {name}.values():\n    {out} = {out} * 1.1 + item"
_OF_GROUPS = "for key, item in {name}.items():\n    {out} = {out} * 1.1 + key + 3 * len(item) + sum(item)"


@leaf("key")
def key(scope: Scope) -> Templates:
    """Those of one program are mostly of one kind, as in real scripts."""
    subjects = scope.outline.subjects
    if "text" in subjects:
        return "$label"
    if "enumerations" in subjects:
        return "$member"
    return ("$small", "$small", "$small / 2") if scope.outline.length % 2 else "($small % 2, $test)"


@kind("counters", _OF_TALLY)
def tally(scope: Scope) -> Templates:
    return "Counter()", "Counter($key for _ in range($size))"


@kind("counters", _OF_TALLY)
def totals(scope: Scope) -> Templates:
    return "defaultdict(int)", "defaultdict(float)", "defaultdict(lambda: $small)"


@kind("counters", _OF_TALLY)
def table(scope: Scope) -> Templates:
    return "{}", "dict.fromkeys([$key, $key], 0)", "{$key: k for k in range(count)}", "OrderedDict()"


@kind("counters", _OF_GROUPS)
def groups(scope: Scope) -> Templates:
    return "defaultdict(list)"


@expression("real", "counters", 4)
def look_up(scope: Scope) -> Templates:
    return "$tally[$key]", "$totals[$key]", "$table.get($key, $int)", "len($groups[$small])", "$tally.total()"


@expression("numbers", "counters", 3)
def of_table(scope: Scope) -> Templates:
    return "[*$totals.values(), len($totals)]", "[c for _, c in $tally.most_common(2)] or [0]"


@statement("counters", 6)
def count_in(scope: Scope) -> Templates:
    return (
        "for _ in range($size):\n    $tally[$key] += 1",
        f"$tally.{scope.choose(('update', 'subtract'))}([$key, $key])",
        f"$tally = $tally {scope.choose(('+', '-', '|', '&'))} Counter([$key, $key])",
        "for v in $numbers:\n    $totals[$key] += v",
        "for v in $numbers:\n    $groups[int(v) % 3].append(v)",
        "$table[$key] = $real",
        "$x = $table.pop($key, $int)",
        "$table.update($totals)",
        "$table = {k: v + $real for k, v in $totals.items() if $test}",
        "if $totals:\n    del $totals[max($totals, key=$totals.get)]",
    )


@statement("counters", risky=True)
def miss_in_table(scope: Scope) -> Templates:
    return "$out += $table[$key]", "del $totals[$key]", "$out += $tally.most_common(1)[0][1]"
