"""Text as labels, and short words that are made from them."""

from __future__ import annotations

from ...grammar import Templates, expression, kind, leaf, statement
from ...scope import Scope

_OF_WORD = "for letter in {name}:\n    {out} = {out} * 1.1 + ord(letter)"
_OF_WORDS = '{out} += len({name})\nfor item in {name}:\n    {out} = {out} * 1.1 + len(item) + (item < "i") / 3'


@kind("text", _OF_WORD)
def word(scope: Scope) -> Templates:
    return '"idle"', '"H" if $test else "T"', 'random.choice(["idle", "busy", "H"])'


@kind("text", _OF_WORDS)
def words(scope: Scope) -> Templates:
    return '["idle"] * count', '[a + b for a in "HT" for b in "12"]', '"H idle busy".split()'


@leaf("label")
def label(scope: Scope) -> Templates:
    return '"idle"', '"H"', "$word", "$word", "$words[$die % len($words)]", 'random.choice("HT")'


@expression("label", "text")
def made_label(scope: Scope) -> Templates:
    return (
        "$label + $label",
        "$label if $test else $label",
        "$label[0]",
        "$label[::-1]",
        "$label.upper()",
        'f"H{$die}"',
        '"T%d" % $small',
        "str($small)",
        "max($words)",
    )


@expression("test", "text", 5)
def compare_labels(scope: Scope) -> Templates:
    sign = scope.choose(("==", "==", "!=", "<", "in"))
    return f"$label {sign} $label", "$label in $words", '$label in ("idle", "T")', "$label.startswith($label)"


@expression("int", "text", 3)
def of_label(scope: Scope) -> Templates:
    return "len($label)", "$words.count($label)", '$label.count("H")', '{"idle": 1, "H": $int}.get($label, 0)'


@expression("numbers", "text", 2)
def of_words(scope: Scope) -> Templates:
    return "[len(w) for w in $words]", "[int(digit) for digit in str(abs($int))]"


@statement("text", 5)
def change_label(scope: Scope) -> Templates:
    return (
        "$word = $label",
        '$word += random.choice("HT")',
        '$word = "".join(w[0] for w in $words)',
        "$words.append($label)",
        "$words[$int % len($words)] = $label",
        "$words.sort()",
        'if $label == "idle":\n    $word = "busy"\nelif $word != "H":\n    $x += $real',
        'print("at", $real, $label, f"{$x:.2f}")',
    )


@statement("text", risky=True)
def miss_label(scope: Scope) -> Templates:
    return "$word = $label[$small]", "$n = $words.index($label)", "$n = int($label)", '$n = {"idle": 1}[$label]'
