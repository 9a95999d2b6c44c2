"""Lists whose items differ in kind: hands of cards, and rows with a kind for each place."""

from __future__ import annotations

from ...grammar import Templates, definition, expression, kind, leaf, statement
from ...scope import Scope

_OF_HAND = "for item in {name}:\n    {out} = {out} * 1.1 + points(item)"
_OF_ENTRY = "{out} += len({name}[0]) + 3 * {name}[1] + 5 * len({name}[2])"
_POINTS = """def points(card):
    if card is None:
        return -1
    if card == "A":
        return 11
    return 10 if {test} else card
"""


@definition("points")
def points(scope: Scope) -> Templates:
    tests = "isinstance(card, str)", 'card in ("J", "Q")', "type(card) is str", "not isinstance(card, (int, float))"
    return _POINTS.format(test=scope.choose(tests))


@leaf("card")
def card(scope: Scope) -> Templates:
    return '"A"', "$int", "$real", "None", 'random.choice([2, 10, "J", "A"])', "$hand[-1]"


@kind("mixed", _OF_HAND)
def hand(scope: Scope) -> Templates:
    return '[$int, "Q"]', 'random.sample([2, 3, "J", "A"] * 2, 3)', "[0] * count", 'list(range(2, 4)) + ["A"]'


@kind("mixed", _OF_ENTRY)
def entry(scope: Scope) -> Templates:
    return '["Ann", $int, []]', '["Bo", $float, [$int]]'


@expression("real", "mixed", 4)
def of_mixed(scope: Scope) -> Templates:
    return "points($card)", "$hand.count($card)", "$entry[1]", "points(max($hand, key=points))"


@expression("test", "mixed", 3)
def about_card(scope: Scope) -> Templates:
    return "$card == $card", "$card in $hand", "not $card"


@expression("numbers", "mixed", 3)
def of_hand(scope: Scope) -> Templates:
    return "list(map(points, $hand))", "[c for c in $hand if isinstance(c, int | float)] + [1]", "$entry[2] + [0]"


@statement("mixed", 5)
def change_mixed(scope: Scope) -> Templates:
    return (
        "$hand.append($card)",
        "$hand[$int % len($hand)] = $card",
        'if "A" in $hand:\n    $hand[$hand.index("A")] = 1',
        "random.shuffle($hand)",
        "$entry[1] += $real",
        "$entry[2].append($real)",
        "_, $x, _ = $entry",
        'match $card:\n    case "A" | None:\n        $n += 1\n    case 2 as two if $test:\n        $x += two\n'
        "    case other:\n        $x = points(other)",
    )


@statement("mixed", 2, risky=True)
def mistake_kind(scope: Scope) -> Templates:
    return "$out += $hand[-1]", "$out += sum($hand)", "$flag = $hand[0] < $hand[-1]", "$out += $entry[$small % 3]"
