"""What a script keeps at its top level: constants, tables, and scratch state that the model resets."""

from __future__ import annotations

from ...grammar import Templates, definition, expression, statement
from ...scope import Scope, indented


@definition("count", "rate")
def constants(scope: Scope) -> Templates:
    """The model's parameters hide these, which the holes of other definitions read."""
    return f"count = {scope.chance.randint(2, 6)}\nrate = {scope.choose(('0.25', '1.0', '2.5'))}"


@definition("PRICES")
def prices(scope: Scope) -> Templates:
    return "PRICES = [3, 1.5, 0, -2]", "PRICES = (4, 1, 2)", "PRICES = [k * k % 7 for k in range(40)]"


@definition("MOVES")
def moves(scope: Scope) -> Templates:
    return "MOVES = {0: [(1, 0.5), (2, 1)], 1: [(0, 2)], 2: [(2, 0.25), (0, 3)]}", "MOVES = [[(1, 2)], [(0, 0.5)]] * 2"


@definition("CONFIG")
def config(scope: Scope) -> Templates:
    return 'CONFIG = {"fee": 0.5, "limits": {"low": 1, "high": 4}, "name": "base", "odds": np.array([0.25, 2])}'


@definition("SCRATCH", reset=("SCRATCH[:] = 0", "SCRATCH.fill(1)"))
def scratch(scope: Scope) -> Templates:
    return f"SCRATCH = np.zeros({scope.outline.length})"


@definition("LOG", reset=("LOG[:] = [0]", "LOG.clear()\nLOG.append(1)", "global LOG\nLOG = [0]"))
def log(scope: Scope) -> Templates:
    return "LOG = []"


@definition("SEEN", reset=("SEEN.clear()", "global SEEN\nSEEN = {}"))
def seen(scope: Scope) -> Templates:
    return "SEEN = {}"


@definition("clock", "tick", reset="global clock\nclock = 0")
def clock(scope: Scope) -> Templates:
    tick = scope.function("tick(step)", "global clock\nclock += step\nreturn clock")
    return f"clock = 0\n{tick}", f"clock = None\n{tick}"


@definition("Ledger", reset="Ledger.balance = 0")
def class_variable(scope: Scope) -> Templates:
    book = "@classmethod\ndef book(cls, amount):\n    cls.balance += amount\n    return cls.balance"
    return f"class Ledger:\n    balance = 0\n{indented(book)}"


@expression("real", "module", 6)
def read_global(scope: Scope) -> Templates:
    return (
        "PRICES[$int % len(PRICES)]",
        "MOVES[$int % 3][-1][1]",
        'CONFIG["fee"] * CONFIG["limits"]["low" if $test else "high"]',
        'float(CONFIG["odds"][$int % 2])',
        "float(SCRATCH[$int % 5])",
        "SEEN.get($small, LOG[-1])",
        "clock + tick($real) - 2 * clock",
        "Ledger.book($real)",
    )


@expression("numbers", "module", 3)
def of_global(scope: Scope) -> Templates:
    return "list(PRICES[:5])", "LOG[:]", "SCRATCH.tolist()", "[a + b for a, b in MOVES[$int % 3]]"


@statement("module", 6)
def change_global(scope: Scope) -> Templates:
    return (
        "SCRATCH[$int % 5] += $real\n$out += SCRATCH.sum()",
        "$real_array = SCRATCH\n$real_array[1] = $real\n$out += SCRATCH[1]",
        "LOG.append($real)\n$out += sum(LOG)",
        "$widened = LOG\n$widened.append($real)\n$out += len(LOG)",
        "$widened = list(PRICES[:3])\n$widened[0] += $real\n$out += PRICES[0]",
        "SEEN[$small] = $real\n$out += len(SEEN)",
        "tick($real)\n$x = clock",
        "Ledger.balance -= $real\n$x = Ledger.book($int)",
        "$n, $x = random.choice(MOVES[$n % 3])",
    )


@statement("module", risky=True)
def miss_in_global(scope: Scope) -> Templates:
    return "$out += PRICES[$small]", "$out += len(MOVES[$small])", "$out += SEEN[$small]"
