"""Estimands, parsed from text into a list of steps. Nothing is ever passed to `eval`."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ... import limits
from ...errors import InputError, unknown
from ..results.forms import label_of
from .operations import ABS, ADD, CONSTANT, DIVIDE, EXP, LOG, MULTIPLY, NEGATE, OUTPUT, POWER, SQRT, SUBTRACT

FUNCTIONS = {"sqrt": SQRT, "log": LOG, "exp": EXP, "abs": ABS}
# Functions of a variable's distribution, each with whether it takes a probability after the variable.
DISTRIBUTIONAL = {"quantile": True, "median": False, "cvar": True, "var": False, "sd": False, "P": False}
COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_CONSTANTS = {"inf": math.inf, "True": 1.0, "False": 0.0}  # in a comparison, unless a variable has the name
_BINARY = {"+": ADD, "-": SUBTRACT, "*": MULTIPLY, "/": DIVIDE}
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<name>[^\W\d]\w*(?:\.\w+)*)|(?P<quoted>`[^`]+`|"[^"]*"|'[^']*')
    |(?P<symbol>\*\*|[<>]=?|[=!]=|[-+*/^(),])|(?P<other>\S))""",
    re.VERBOSE,
)


class Step(NamedTuple):
    """One operation. `left` and `right` are earlier steps; for OUTPUT, `left` is a position in `uses`."""

    operation: int
    left: int = 0
    right: int = 0
    constant: float = 0.0


class Term(NamedTuple):
    """What an estimand takes from one variable's distribution. See estimators/distributions/terms.py."""

    kind: str = "mean"  # or quantile, cvar, var, or one of COMPARISONS for a probability
    parameter: float = 0.0
    # Where two variables are compared, each has a term for that same event, and this is the other's place in `uses`.
    against: int | None = None

    @property
    def needs_finite(self) -> bool:
        return self.kind != "quantile" and self.kind not in COMPARISONS


MEAN = Term()


class Slot(NamedTuple):
    """Where a setting stands in an estimand. It holds NaN until `Estimand.at` fills it."""

    setting: str
    place: int  # among the steps, or among the terms if it is the threshold of a probability
    is_threshold: bool = False


@dataclass(frozen=True)
class Estimand:
    name: str
    text: str
    uses: tuple[int, ...]  # the variables that it reads, by position
    steps: tuple[Step, ...]  # the last one is the value
    terms: tuple[Term, ...] = ()  # what it takes from each of `uses`; empty if that is always the mean
    slots: tuple[Slot, ...] = ()

    @property
    def is_exact(self) -> bool:
        """Whether the settings alone give its value."""
        return not self.uses

    def at(self, settings: Mapping[str, Any]) -> Estimand:
        """The estimand in the scenario that has these settings."""
        if not self.slots:
            return self
        steps, terms = list(self.steps), list(self.terms)
        for setting, place, is_threshold in self.slots:
            if is_threshold:
                terms[place] = terms[place]._replace(parameter=1.0 * settings[setting])
            else:
                steps[place] = steps[place]._replace(constant=1.0 * settings[setting])
        return Estimand(self.name, self.text, self.uses, tuple(steps), tuple(terms))

    @property
    def leaves(self) -> list[tuple[int, Term]]:
        return list(zip(self.uses, self.terms or [MEAN] * len(self.uses), strict=True))

    def varies(self) -> list[bool]:
        """For each step, whether it depends on any output."""
        varying: list[bool] = []
        for operation, left, right, _ in self.steps:
            varying.append(operation == OUTPUT or (operation != CONSTANT and (varying[left] or varying[right])))
        return varying

    @property
    def linear(self) -> bool:
        varies = self.varies()
        return all(term.kind in ("mean", *COMPARISONS) for term in self.terms) and all(
            not varies[index]
            or operation in (OUTPUT, ADD, SUBTRACT, NEGATE)
            or (operation == MULTIPLY and not (varies[left] and varies[right]))
            or (operation == DIVIDE and not varies[right])
            for index, (operation, left, right, _) in enumerate(self.steps)
        )

    @property
    def scale_free(self) -> bool:
        """Whether g(c·x) = g(x), so that g of totals is g of means. True of ratios and their functions."""
        degrees: list[float] = []  # of each step: d if it gives c^d times as much for c·x, and otherwise NaN
        for operation, left, right, _ in self.steps:
            if operation in (CONSTANT, OUTPUT):
                degrees.append(float(operation == OUTPUT))
                continue
            a, b = degrees[left], degrees[right]
            exponent = self.steps[right]
            fixed = 0.0 if a == b == 0 else math.nan
            power = a * exponent.constant if exponent.operation == CONSTANT else fixed
            same = a if a == b else math.nan
            by_operation = {MULTIPLY: a + b, DIVIDE: a - b, POWER: power, SQRT: a / 2, LOG: fixed, EXP: fixed}
            degrees.append(by_operation.get(operation, same))
        return degrees[-1] == 0

    @property
    def ratio(self) -> tuple[int, int] | None:
        """The two outputs, if the estimand is just one divided by another."""
        if [step.operation for step in self.steps] == [OUTPUT, OUTPUT, DIVIDE]:
            return self.uses[self.steps[0].left], self.uses[self.steps[1].left]
        return None


def find_name(name: str, names: Sequence[str], what: str) -> int:
    """The position of a name. Case and padding are ignored where that leaves one candidate."""
    if name in names:
        return names.index(name)
    folds: list[Callable[[str], str]] = [
        lambda text: text.strip().casefold(),
        lambda text: re.sub(r"[\s_-]+", "_", text.strip().casefold()),
    ]
    for fold in folds:
        matches = [index for index, other in enumerate(names) if fold(other) == fold(name)]
        if len(matches) == 1:
            return matches[0]
    raise unknown(what, name, names)


def quote(name: str) -> str:
    """A name as an expression writes it."""
    return name if name.isidentifier() and re.fullmatch(r"\w+", name) else f"`{name}`"


def mean_of(name: str, position: int) -> Estimand:
    return Estimand(name, quote(name), (position,), (Step(OUTPUT),))


Token = tuple[str, str]


def _tokens(text: str) -> list[Token]:
    return [*((str(match.lastgroup), match.group().strip()) for match in _TOKEN.finditer(text)), ("end", "")]


def _name_in(token: Token) -> str:
    return token[1] if token[0] == "name" else token[1][1:-1]


def _text_comparison(tokens: Sequence[Token]) -> tuple[str, str] | None:
    """The name and the text, if these tokens begin like `winner == 'A'`, in either order."""
    if len(tokens) < 3 or tokens[1][1] not in ("==", "!="):
        return None
    for name, (kind, text) in ((tokens[0], tokens[2]), (tokens[2], tokens[0])):
        if name[0] in ("name", "quoted") and kind == "quoted" and text[0] != "`":
            return _name_in(name), label_of(text[1:-1])
    return None


def texts_asked(text: str) -> list[tuple[str, str]]:
    """Each output that an estimand compares with a text, and that text."""
    tokens = _tokens(text) if isinstance(text, str) else []
    return [asked for at in range(len(tokens)) if (asked := _text_comparison(tokens[at : at + 3]))]


class _Parser:
    """By recursive descent: `sum`, `product`, `signed`, `atom`. Each adds steps, and returns the last one's number."""

    def __init__(self, text: str, outputs: Sequence[str], what: str, settings: Collection[str], untried: bool) -> None:
        self.text = text
        self.outputs = outputs
        self.settings = settings
        self.what = what
        self.untried = untried
        self.tokens = _tokens(text)
        self.at = self.depth = 0
        self.steps: list[Step] = []
        self.leaves: list[tuple[int, Term]] = []
        self.slots: list[Slot] = []

    def unexpected(self) -> InputError:
        token = self.tokens[self.at][1]
        problem = f"has an unexpected {token[:30]!r}" if token else "ends too soon"
        return InputError(
            f"estimand {self.text[:100]!r} {problem}: use names, numbers, + - * / ^, brackets, and functions like "
            "sqrt(x), quantile(x, 0.9) and P(x > 2), where x is a name; put a name with spaces in backticks"
        )

    def take(self, *symbols: str) -> str | None:
        kind, text = self.tokens[self.at]
        if kind != "symbol" or text not in symbols:
            return None
        self.at += 1
        return text

    def emit(self, operation: int, left: int = 0, right: int | None = None, constant: float = 0.0) -> int:
        self.steps.append(Step(operation, left, left if right is None else right, constant))
        return len(self.steps) - 1

    def sum(self) -> int:
        left = self.product()
        while symbol := self.take("+", "-"):
            left = self.emit(_BINARY[symbol], left, self.product())
        return left

    def product(self) -> int:
        left = self.signed()
        while symbol := self.take("*", "/"):
            left = self.emit(_BINARY[symbol], left, self.signed())
        return left

    def signed(self) -> int:
        self.depth += 1
        limits.check("the estimand's nesting", self.depth, limits.EXPRESSION_DEPTH, "simplify the expression")
        if symbol := self.take("+", "-"):
            result = self.signed() if symbol == "+" else self.emit(NEGATE, self.signed())
        else:
            result = self.atom()
            if self.take("^", "**"):
                result = self.emit(POWER, result, self.signed())
        self.depth -= 1
        return result

    def bracketed(self) -> int:
        inner = self.sum()
        self.expect(")")
        return inner

    def expect(self, *symbols: str) -> str:
        if not (symbol := self.take(*symbols)):
            raise self.unexpected()
        return symbol

    def number(self) -> float:
        sign = -1 if self.take("+", "-") == "-" else 1
        kind, text = self.tokens[self.at]
        if kind != "number" or math.isinf(float(text)):
            raise self.unexpected()
        self.at += 1
        return sign * float(text)

    def setting(self) -> str | None:
        """Take the next token if it names a setting. An output of the same name comes first."""
        token = self.tokens[self.at]
        name = _name_in(token) if token[0] in ("name", "quoted") else ""
        is_setting = (name.partition(".")[0] if self.untried else name) in self.settings
        if not is_setting or name in self.outputs or self.values_of(name):
            return None
        self.at += 1
        return name

    def variable(self) -> int:
        kind, text = self.tokens[self.at]
        if kind not in ("name", "quoted"):
            raise self.unexpected()
        if setting := self.setting():
            raise InputError(f"{setting} is a setting, and has no distribution: use it as a number, like 2 * {setting}")
        self.at += 1
        name = _name_in((kind, text))
        if name not in self.outputs and (values := self.values_of(name)):
            raise InputError(f"{name} is text: ask for the share of a value, like P({quote(name)} == {values[0]!r})")
        if self.untried and name.partition(".")[0] in self.outputs:
            name = name.partition(".")[0]
        return find_name(name, self.outputs, self.what)

    def values_of(self, name: str) -> list[str]:
        """A text output has a variable for each of its values, which is 1 where it has that one."""
        return [output.removeprefix(f"{name}=") for output in self.outputs if output.startswith(f"{name}=")]

    def leaf(self, variable: int, term: Term) -> int:
        if (variable, term) not in self.leaves:
            self.leaves.append((variable, term))
        return self.emit(OUTPUT, self.leaves.index((variable, term)), 0)

    def share_of_text(self, name: str, value: str) -> int:
        is_equal = self.tokens[self.at + 1][1] == "=="
        self.at += 3
        if not (values := self.values_of(name)):
            variable = find_name(name, self.outputs, self.what)
            if self.untried:
                return self.leaf(variable, MEAN)
            raise InputError(
                f"estimand {self.text[:100]!r}: only a model's text output can be compared with text, and {name} is "
                "none. Compare it with a number, or put another name in backticks"
            )
        if value not in values:
            raise InputError(f"{name} was never {value!r}: its values are {', '.join(map(repr, values))}")
        share = self.leaf(self.outputs.index(f"{name}={value}"), MEAN)
        return share if is_equal else self.emit(SUBTRACT, self.emit(CONSTANT, constant=1.0), share)

    def operand(self) -> int | float | str:
        """A variable's position, a threshold, or the setting that gives one."""
        if setting := self.setting():
            return setting
        is_negative = self.tokens[self.at] == ("symbol", "-")
        after_sign = self.at + 1 if is_negative else self.at
        kind, text = self.tokens[after_sign]
        if kind == "name" and text in _CONSTANTS and text not in self.outputs:
            self.at = after_sign + 1
            return -_CONSTANTS[text] if is_negative else _CONSTANTS[text]
        return self.variable() if kind in ("name", "quoted") and not is_negative else self.number()

    def comparison(self) -> int:
        if asked := _text_comparison(self.tokens[self.at : self.at + 3]):
            return self.share_of_text(*asked)
        left, symbol, right = self.operand(), self.expect(*COMPARISONS), self.operand()
        if not isinstance(left, int):
            left, symbol, right = right, _MIRRORED[symbol], left
        if not isinstance(left, int):
            raise InputError(f"estimand {self.text[:100]!r} compares two numbers: compare a name, like P(x > 2)")
        if isinstance(right, float):
            return self.leaf(left, Term(symbol, right))
        place = len(self.leaves)
        if isinstance(right, str):
            self.leaves.append((left, Term(symbol, math.nan)))
            self.slots.append(Slot(right, place, is_threshold=True))
        else:
            self.leaves += [(left, Term(symbol, against=place + 1)), (right, Term(_MIRRORED[symbol], against=place))]
        return self.emit(OUTPUT, place, 0)

    def probability(self, function: str) -> float:
        self.expect(",")
        p = self.number()
        if not 0 < p < 1:
            raise InputError(f"estimand {self.text[:100]!r}: {function}(x, p) needs a p between 0 and 1, like 0.95")
        return p

    def distributional(self, function: str) -> int:
        if function == "P":
            step = self.comparison()
            self.expect(")")
            return step
        variable = self.variable()
        term = Term(function, self.probability(function) if DISTRIBUTIONAL[function] else 0.0)
        self.expect(")")
        step = self.leaf(variable, {"median": Term("quantile", 0.5), "sd": Term("var")}.get(function, term))
        return self.emit(SQRT, step) if function == "sd" else step

    def atom(self) -> int:
        if self.take("("):
            return self.bracketed()
        kind, text = self.tokens[self.at]
        if kind == "number":
            return self.emit(CONSTANT, constant=self.number())
        if kind != "name" or self.tokens[self.at + 1] != ("symbol", "("):
            if setting := self.setting():
                self.slots.append(Slot(setting, len(self.steps)))
                return self.emit(CONSTANT, constant=math.nan)
            return self.leaf(self.variable(), MEAN)
        self.at += 2
        if text in DISTRIBUTIONAL:
            return self.distributional(text)
        if text not in FUNCTIONS:
            raise unknown("function", text, [*FUNCTIONS, *DISTRIBUTIONAL])
        return self.emit(FUNCTIONS[text], self.bracketed())


def parse(
    name: str,
    text: str,
    outputs: Sequence[str],
    what: str = "output",
    *,
    settings: Collection[str] = (),
    untried: bool = False,
) -> Estimand:
    """Parse one estimand. `what` is the word that messages use for the names in `outputs`.

    `settings` names those that are numbers.

    With `untried` it is only checked, for a model whose outputs may yet prove to be text, or to have labels.
    """
    if not isinstance(text, str) or not isinstance(name, str) or not name.strip():
        raise InputError(f"estimand {name!r} must have a name and an expression as text, such as 'wait / customers'")
    limits.check("the estimand's length", len(text), limits.EXPRESSION_LENGTH, "shorten the expression")
    parser = _Parser(text, outputs, what, settings, untried)
    parser.sum()
    if parser.tokens[parser.at][0] != "end":
        raise parser.unexpected()
    if not (parser.leaves or parser.slots):
        raise InputError(f"estimand {text!r} uses no {what}: the valid ones are {', '.join(outputs)}")
    uses, terms = tuple(use for use, _ in parser.leaves), tuple(term for _, term in parser.leaves)
    return Estimand(name, text, uses, tuple(parser.steps), () if set(terms) == {MEAN} else terms, tuple(parser.slots))


def parse_all(
    texts: Mapping[str, str],
    outputs: Sequence[str],
    what: str = "output",
    *,
    settings: Collection[str] = (),
    untried: bool = False,
) -> list[Estimand]:
    return [parse(name, text, outputs, what, settings=settings, untried=untried) for name, text in texts.items()]


def of_setting(name: str) -> Estimand:
    return Estimand(name, quote(name), (), (Step(CONSTANT, constant=math.nan),), slots=(Slot(name, 0),))


def all_at(estimands: Iterable[Estimand], settings: Mapping[str, Any]) -> list[Estimand]:
    return [g.at(settings) for g in estimands]
