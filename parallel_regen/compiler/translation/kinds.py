"""Kinds: what the translation knows of a value before the script runs, and the type in which numba keeps it.

Two kinds of one `family` join into one, as whole and real numbers do. Kinds of different families join into a `Union`,
and an operation on that is written once for each of its options.
"""

from __future__ import annotations

import dataclasses
import enum
import functools
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import types
from numba.core.registry import cpu_target

from ..semantics.scalars import NUMPY, PYTHON, Owners
from .refusal import Untranslatable

REFERENCE = types.MemInfoPointer(types.voidptr)  # a counted pointer, to a list or an object
_MOST_OPTIONS = 32
_DEEPEST = 12  # tuples within tuples


class Kind:
    @property
    def family(self) -> Any:
        return self

    @property
    def stored(self) -> Any:
        """numba's type for it."""
        return types.none

    @property
    def python_type(self) -> Any:
        return object

    @property
    def inner(self) -> Iterable[Kind]:
        """The kinds of what it holds."""
        return ()

    def joined(self, other: Any) -> Kind:
        """The kind that holds both this and another of its family."""
        return self

    def __str__(self) -> str:
        return str(self.python_type.__name__)


class _Never(Kind):
    """Of a place into which nothing is put, as far as is known. Code that takes something from it cannot go on."""


NEVER: Kind = _Never()


@dataclass(frozen=True, eq=False)
class Static(Kind):
    """One object that is known while translating, and takes no memory: None, a module, a class or a function."""

    value: Any

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Static) and other.value is self.value

    def __hash__(self) -> int:
        return id(self.value)

    @property
    def python_type(self) -> Any:
        return type(self.value)


NONE = Static(None)


@dataclass(frozen=True)
class Number(Kind):
    """`form` is bool, int, float or "mixed": whole at some times and real at others, and kept as a real number."""

    form: Any
    owners: Owners = PYTHON  # whether it is Python's number, NumPy's, or either

    @property
    def family(self) -> Any:
        return bool if self.form is bool else float

    @property
    def stored(self) -> Any:
        return {bool: types.boolean, int: types.int64}.get(self.form, types.float64)

    @property
    def python_type(self) -> Any:
        return float if self.form == MIXED else self.form

    @property
    def is_whole(self) -> bool:
        return self.form in (bool, int)

    def joined(self, other: Number) -> Kind:
        return Number(self.form if self.form == other.form else MIXED, self.owners | other.owners)


MIXED = "mixed"
BOOL, INT, FLOAT = Number(bool), Number(int), Number(float)


@dataclass(frozen=True)
class Text(Kind):
    """A *label* is text that stands in the script, and is kept as its address. Other text is computed, which is slow.

    Most formatted text is only printed. So it is not computed until something is found to read it, and till then
    `unread` has the places that make it.
    """

    is_label: bool
    unread: frozenset[Hashable] = frozenset()

    @property
    def family(self) -> Any:
        return str

    @property
    def stored(self) -> Any:
        if self.unread:
            return types.none
        return types.int64 if self.is_label else types.unicode_type

    @property
    def python_type(self) -> Any:
        return str

    def joined(self, other: Text) -> Kind:
        return Text(self.is_label and other.is_label, self.unread | other.unread)


LABEL, TEXT = Text(True), Text(False)


@dataclass(frozen=True)
class Member(Kind):
    """Of an enumeration. It is kept as its place among the members."""

    cls: type[enum.Enum]

    @property
    def stored(self) -> Any:
        return types.int64

    @property
    def python_type(self) -> Any:
        return self.cls


@dataclass(frozen=True)
class Native(Kind):
    """One of numba's own types, such as an array."""

    type: Any

    @property
    def is_array(self) -> bool:
        return isinstance(self.type, types.Array)

    @property
    def family(self) -> Any:
        return (self.type.dtype, self.type.ndim) if self.is_array else self

    @property
    def stored(self) -> Any:
        return self.type

    @property
    def python_type(self) -> Any:
        return np.ndarray if self.is_array else object

    def joined(self, other: Native) -> Kind:
        return Native(cpu_target.typing_context.unify_pairs(self.type, other.type))


@dataclass(frozen=True)
class Bundle(Kind):
    """A fixed number of values that travel together. `head` says what they make."""

    items: tuple[Kind, ...]
    head: Any = tuple

    def __post_init__(self) -> None:
        if _depth(self) > _DEEPEST:
            raise Untranslatable("tuples or functions are nested ever more deeply", "keep them in a list")

    @property
    def family(self) -> Any:
        return type(self), self.head, len(self.items)

    @property
    def stored(self) -> Any:
        return types.Tuple([item.stored for item in self.items])

    @property
    def inner(self) -> Iterable[Kind]:
        return self.items

    def joined(self, other: Bundle) -> Kind:
        return dataclasses.replace(self, items=tuple(map(join, self.items, other.items)))


class Tuple(Bundle):
    """`head` is `tuple`, or the class of a named tuple."""

    @property
    def python_type(self) -> Any:
        return self.head


class Slice(Bundle):
    @property
    def python_type(self) -> Any:
        return slice


class Keywords(Bundle):
    """What `**` collects, which can be passed on, or asked for its `items`. `head` has the names."""

    def __str__(self) -> str:
        return "**keywords"


class Bound(Bundle):
    """The function `head` with its first arguments: a method and its receiver, or a closure and its variables."""

    def __str__(self) -> str:
        return "function"


class Lazy(Bundle):
    """A generator that has not begun: the source `head`, and its arguments."""

    def __str__(self) -> str:
        return "generator"


def _depth(kind: Kind) -> int:
    return 0 if isinstance(kind, Heap) else 1 + max(map(_depth, kind.inner), default=0)


@dataclass(frozen=True)
class Union(Kind):
    """It is kept as the number of its option, and then a cell for each type that an option is kept in."""

    options: tuple[Kind, ...]

    @property
    def pointer(self) -> Kind | None:
        """Its other option, if it is None or an address. Then it is kept as that address, and None as 0."""
        others = [option for option in self.options if option != NONE]
        return others[0] if len(others) == 1 and (isinstance(others[0], Heap) or others[0] == LABEL) else None

    @property
    def cells(self) -> list[Any]:
        return list(dict.fromkeys(option.stored for option in self.options if option.stored != types.none))

    @property
    def stored(self) -> Any:
        return self.pointer.stored if self.pointer else types.Tuple([types.int64, *self.cells])

    @property
    def inner(self) -> Iterable[Kind]:
        return self.options

    def __str__(self) -> str:
        return " or ".join(map(str, self.options))


class Slot:
    """A place whose kind grows with what is put there: a list's items, a field, a function's result.

    If all that is put there is True, or all is False, then `flag` is that.
    """

    revisions = 0  # of all slots, so that a change in any is seen

    def __init__(self) -> None:
        self.kind: Kind = NEVER
        self.flag: bool | None = None

    def admit(self, kind: Kind, flag: bool | None = None) -> None:
        if kind is NEVER:
            return
        before = self.kind, self.flag
        self.flag = flag if self.kind is NEVER or flag is self.flag else None
        self.kind = join(self.kind, kind)
        Slot.revisions += (self.kind, self.flag) != before


class Heap(Kind):
    """The lists or objects that one place in the script makes. Places whose products meet are merged into one."""

    def __init__(self, cls: Any, site: Hashable) -> None:
        self.cls = cls
        self._merged = self
        self._slots: dict[str, Slot] = {}
        self._sites = [site]
        self._is_written = False
        self._lengths: set[int | None] = set()

    def __hash__(self) -> int:
        return hash(self.cls)  # which a merge does not change

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Heap) and other.root is self.root

    @property
    def root(self) -> Heap:
        return self if self._merged is self else self._merged.root

    @property
    def slots(self) -> dict[str, Slot]:
        return self.root._slots

    @property
    def sites(self) -> list[Hashable]:
        return self.root._sites

    @property
    def is_written(self) -> bool:
        """Whether a replication may change one."""
        return self.root._is_written

    def note_write(self) -> None:
        Slot.revisions += not self.is_written
        self.root._is_written = True

    def slot(self, name: str) -> Slot:
        return self.slots.setdefault(name, Slot())

    @property
    def family(self) -> Any:
        return type(self), self.cls

    @property
    def stored(self) -> Any:
        return REFERENCE

    @property
    def python_type(self) -> Any:
        return self.cls

    @property
    def inner(self) -> Iterable[Kind]:
        return [slot.kind for slot in self.slots.values()]

    def joined(self, other: Heap) -> Kind:
        kept = self.root
        gone = other.root
        if kept is not gone:
            gone._merged = kept
            kept._sites += gone._sites
            kept._is_written |= gone._is_written
            kept._lengths |= gone._lengths
            Slot.revisions += 1
            for name, slot in list(gone._slots.items()):
                self.slot(name).admit(slot.kind, slot.flag)
        return self


class Sequence(Heap):
    """`cls` is `list`, or `tuple` for one whose length is not known while translating."""

    @property
    def item(self) -> Slot:
        return self.slot("item")

    @property
    def length(self) -> int | None:
        """The length of them all, if that is known and never changes."""
        lengths = self.root._lengths
        return next(iter(lengths)) if len(lengths) == 1 else None

    def note_length(self, length: int | None) -> None:
        Slot.revisions += length not in self.root._lengths
        self.root._lengths.add(length)


class Object(Heap):
    """An instance of the class `cls`, with a slot for each field."""


class Record(Object):
    """A dict that is only ever indexed by constant text, so that its keys can be fields. `cls` is their tuple."""

    @property
    def python_type(self) -> Any:
        return dict


def options_of(kind: Kind) -> tuple[Kind, ...]:
    if isinstance(kind, Union):
        return kind.options
    return () if kind is NEVER else (kind,)


def join(first: Kind, second: Kind) -> Kind:
    """The kind of a value that may be of either."""
    if first == second or second is NEVER:
        return first
    options = {option.family: option for option in options_of(first)}
    for option in options_of(second):
        known = options.get(option.family)
        options[option.family] = option if known is None else known.joined(option)
    if len(options) > _MOST_OPTIONS:
        raise Untranslatable("a value here takes ever more forms, as a growing tuple does", "use a list")
    joined = tuple(options.values())
    return joined[0] if len(joined) == 1 else Union(joined)


def join_all(kinds: Iterable[Kind]) -> Kind:
    return functools.reduce(join, kinds, NEVER)


def reached_from(kind: Kind) -> Iterator[Kind]:
    """The kinds of all that it holds, at any depth."""
    seen: set[Kind] = set()
    waiting = list(kind.inner)
    while waiting:
        if (inner := waiting.pop()) not in seen:
            seen.add(inner)
            waiting += inner.inner
            yield inner


def is_array(kind: Kind) -> bool:
    return isinstance(kind, Native) and kind.is_array


def numpy_number(stored: Any) -> Number:
    return Number({types.boolean: bool, types.int64: int, types.float64: float}[stored], NUMPY)
