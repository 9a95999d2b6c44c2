"""Dicts whose keys are written out, and whose values differ in kind."""

from __future__ import annotations

from ...grammar import Templates, expression, kind, leaf, statement
from ...scope import Scope

_OF_ONE = '{name}["age"] + 3 * {name}["cash"] + 5 * len({name}["state"]) + 7 * len({name}["log"])'
_OF_PEOPLE = "for item in {name}:\n    {out} = {out} * 1.1 + " + _OF_ONE.format(name="item")
_PERSON = (
    '{"age": $int, "cash": 0, "state": "well", "log": []}',
    'dict(age=$int, cash=$real, state="ill", log=[0])',
    '{"state": "well", "log": [], "cash": $float, "age": 1}',
)


@kind("records", "{out} += " + _OF_ONE)
def person(scope: Scope) -> Templates:
    return _PERSON


@kind("records", _OF_PEOPLE)
def people(scope: Scope) -> Templates:
    return f"[{scope.choose(_PERSON)} for _ in range($size)]"


@leaf("record")
def record(scope: Scope) -> Templates:
    return "$person", "$people[$die % len($people)]", 'max($people, key=lambda p: p["cash"])'


@expression("real", "records", 4)
def of_record(scope: Scope) -> Templates:
    return '$record["cash"]', '$record.get("debt", $int)', '$record["age" if $test else "cash"]'


@expression("test", "records", 3)
def about_record(scope: Scope) -> Templates:
    return '$record["state"] == "ill"', '"debt" in $record', "$record is $record"


@expression("numbers", "records", 3)
def of_records(scope: Scope) -> Templates:
    return '[p["cash"] for p in $people]', '$record["log"] + [len($record)]'


@statement("records", 5)
def change_record(scope: Scope) -> Templates:
    return (
        '$record["cash"] += $real',
        '$record["state"] = "immune" if $test else "ill"',
        '$record["log"].append($real)',
        'if $test:\n    $record["debt"] = $real',
        "$record.update(age=$int)",
        "$people.append($record)",
        f"$person = {scope.choose(('$record', '$record.copy()', 'dict($record)'))}\n" + '$person["age"] += 1',
        '$person = {**$record, "cash": $real}',
        'for p in $people:\n    if p["state"] == "well" and $test:\n        p["cash"] -= $real',
    )


@statement("records", risky=True)
def miss_in_record(scope: Scope) -> Templates:
    return '$out += $record["debt"]', '$out += $record["log"][0]', '$out += $record.pop("debt")'
