"""The library's containers and built-in functions, run as plain Python beside the real ones."""

import bisect
import collections
import functools
import heapq
import itertools
import math
import operator
import queue
import random

import numpy as np
import pytest

from parallel_regen.compiler.translation.library.containers import lists
from parallel_regen.compiler.translation.library.numeric import operators
from parallel_regen.compiler.translation.library.registry import METHODS, STAND_INS
from parallel_regen.compiler.translation.refusal import Untranslatable

pytestmark = pytest.mark.bytecode


def real(original):
    return original


def ours(original):
    return STAND_INS[original]


def outcome(action, *arguments, **keywords):
    try:
        return action(*arguments, **keywords)
    except Untranslatable:
        raise
    except Exception as error:
        return type(error)


def numbers(rng, most=12, top=8):
    return [rng.randrange(-2, top) for _ in range(rng.randrange(most))]


def logged(log, function):
    def call(*arguments):
        log.append(arguments)
        return function(*arguments)

    return call


def watched(log, values):
    for value in values:
        log.append(value)
        yield value


def agree(history, seeds):
    """`history` yields what it sees of the real things, or of their stand-ins."""
    for seed in range(seeds):
        steps = zip(history(real, random.Random(seed)), history(ours, random.Random(seed)), strict=True)
        for step, (expected, actual) in enumerate(steps):
            assert actual == expected, (seed, step)


def test_the_methods_of_a_list_and_a_tuple():
    rng = random.Random(1)
    for _ in range(600):
        items = numbers(rng)
        other = rng.choice([numbers(rng), items[:-1], list(items)])
        item = rng.randrange(8)
        at = rng.randrange(-14, 14)
        searches = [("index", item), ("index", item, at), ("index", item, at, rng.randrange(-14, 14))]
        searches += [("count", item), ("__contains__", item)]
        calls = [("clear",), ("copy",), ("reverse",), ("pop",), ("pop", at), ("__delitem__", at), ("remove", item)]
        calls += [("insert", at, item), ("extend", tuple(other))]
        calls += [(name, other) for name in ("extend", "__add__", "__iadd__", "__eq__", "__lt__", "__le__")]
        calls += [(name, at % 5 - 1) for name in ("__mul__", "__rmul__", "__imul__")]
        for kind, cases in ((list, calls + searches), (tuple, searches)):
            for name, *arguments in cases:
                expected = kind(items)
                actual = kind(items)
                result = outcome(getattr(expected, name), *arguments)
                assert (outcome(METHODS[kind, name], actual, *arguments), actual) == (result, expected), name
    items = [1, 2]
    assert lists.extended(items, items) is items
    assert items == [1, 2, 1, 2]
    assert not lists.equal([1], (1,))
    assert ours(list)() == []


@pytest.mark.parametrize("name", ["__add__", "__iadd__", "__eq__"])
def test_a_list_is_not_mixed_with_an_array(name):
    with pytest.raises(Untranslatable, match="list"):
        METHODS[list, name]([1], np.ones(1))


def test_every_slice_of_a_short_list():
    ends = [None, *range(-6, 7)]
    for length, *bounds in itertools.product([0, 1, 5], ends, ends, [None, -3, -2, -1, 0, 1, 2, 7]):
        cases = [("get_slice", operator.getitem), ("delete_slice", operator.delitem)]
        cases += [("set_slice", operator.setitem, values) for values in ([], [8, 9], [7, 8, 9])]
        for name, action, *values in cases:
            expected = list(range(length))
            actual = list(range(length))
            result = outcome(action, expected, slice(*bounds), *values)
            assert (outcome(METHODS[list, name], actual, *bounds, *values), actual) == (result, expected)


class Ranked:
    def __init__(self, rank):
        self.rank = rank

    def __lt__(self, other):
        return self.rank < other.rank


def test_sorting_is_stable_and_takes_each_key_once():
    def history(the, rng):
        items = [Ranked(rank) for rank in numbers(rng, rng.choice([6, 60, 400]), 30)]
        places = {item: place for place, item in enumerate(items)}
        for reverse in (False, True):
            log = []
            key = logged(log, lambda place: items[place])
            yield the(sorted)(range(len(items)), key=key, reverse=reverse), log
            yield [places[item] for item in the(sorted)(items, reverse=reverse)]

    agree(history, 60)
    with pytest.raises(ValueError, match="NaN"):
        ours(sorted)([1.0, math.nan])


def test_the_built_in_functions():
    def history(the, rng):
        values = numbers(rng, 6)
        log = []
        key = logged(log, lambda value: value % 3)
        for extreme in (the(min), the(max)):
            for keywords in ({}, {"key": key}, {"default": None}, {"key": key, "default": 9}):
                yield outcome(extreme, watched(log, values), **keywords)
            several = rng.choices([0, 0.0, 1, 1.0, math.nan, 2], k=rng.randrange(2, 6))
            yield repr((extreme(*several), extreme(*several, key=abs)))
        yield the(any)(watched(log, values)), the(all)(watched(log, values))
        reals = [rng.random() * 10 ** rng.randrange(9) for _ in values]
        for terms in (values, reals, np.array(reals), [*reals, math.inf]):
            yield the(sum)(terms), the(sum)(terms, 0.1)
        yield the(sum)([values, values], [])
        yield outcome(the(functools.reduce), operator.sub, values), the(functools.reduce)(operator.sub, values, 3)
        yield list(the(enumerate)(values, start=2))
        yield list(the(map)(key, watched(log, values))), list(the(map)(operator.sub, values, range(3)))
        yield list(the(filter)(key, values)), list(the(filter)(None, values))
        for sequence in (values, tuple(values), "text", range(1, 9, 3), the(dict).fromkeys(values)):
            yield list(the(reversed)(sequence))
        yield [values.pop() + (values.pop() if values else 0) + value for value in the(reversed)(values)]
        yield log

    agree(history, 200)


def test_next_gives_the_first_item_of_what_cannot_step():
    assert ours(next)([4, 5]) == 4
    assert ours(next)([], None) is None
    assert outcome(ours(next), []) is StopIteration


def test_the_operators():
    binary = [name for name in vars(operators) if name in operator.__all__]
    for name in {*binary, "pow"} - {"neg", "itemgetter"}:
        function = getattr(operator, name)
        for pair in ((7, 3), (3, 3), (-2, 5), (1, 0)):
            assert outcome(ours(function), *pair) == outcome(function, *pair)
    assert ours(operator.neg)(2) == -2
    assert ours(operator.itemgetter)(1)("abc") == "b"


def each_with(container, action):
    return [action(item) for item in container]


@pytest.mark.parametrize("kind", [dict, collections.defaultdict, collections.OrderedDict, collections.Counter])
def test_dictionaries(kind):
    def history(the, rng):
        make = functools.partial(the(kind), int) if kind is collections.defaultdict else the(kind)
        table = make()
        top = rng.choice([4, 20, 200])
        form = rng.choice([int, str, lambda n: n / 4, lambda n: (n % 5, n // 5)])
        for _ in range(300):
            key = form(rng.randrange(top))
            value = rng.randrange(-2, 5)
            other = make(the(dict)([(form(n), rng.randrange(-2, 5)) for n in numbers(rng, 5, top)]))
            calls = [("__setitem__", key, value)] * 8 + [("setdefault", key, value), ("popitem",), ("update", other)]
            calls += [(name, key) for name in ("__getitem__", "__delitem__", "__contains__", "get", "pop")]
            calls += [("get", key, 7), ("pop", key, None), ("update", [(key, value)]), ("__ior__", other)]
            calls += [("__or__", other), ("copy",), ("__eq__", other), ("__eq__", make(table))]
            calls += [("__eq__", make(the(dict)(reversed(table.items()))))]
            calls += [("clear",)] * (rng.random() < 0.1)
            if kind is collections.OrderedDict:
                calls += [("popitem", False), ("move_to_end", key), ("move_to_end", key, False)]
            if kind is collections.Counter:
                calls += [(f"__{name}__", other) for name in ("add", "sub", "and", "iadd", "isub", "iand", "le")]
                calls += [("subtract", other), ("subtract", [key]), ("total",), ("most_common",)]
                calls += [("most_common", value)]
                yield list(table.elements())
            name, *arguments = rng.choice(calls)
            result = outcome(getattr(table, name), *arguments)
            yield name, (type(result) is the(kind), list(result.items())) if isinstance(result, the(dict)) else result
            yield list(table), list(table.values()), list(reversed(table.items())), len(table.keys())
            yield key in table.keys(), value in table.values(), (key, value) in table.items()  # noqa: SIM118

    agree(history, 12)


def test_a_loop_may_change_a_dictionarys_values_but_not_its_keys():
    table = ours(dict).fromkeys("abc", 0)
    each_with(table, lambda key: table.update([(key, 1)]))
    assert list(table.values()) == [1, 1, 1]
    assert outcome(each_with, table, table.pop) is RuntimeError
    assert outcome(each_with, table.items(), lambda pair: table.setdefault("z", 0)) is RuntimeError


def test_a_dictionary_stays_small_under_endless_turnover():
    table = ours(dict)()
    for key in range(5000):
        table[key] = key
        table.pop(key - 5, None)
    assert max(len(table._slots), len(table._keys)) <= 32


@pytest.mark.parametrize("form", [int, lambda n: -n * 8**9, lambda n: (n % 7, n / 4), lambda n: (n, n % 3)])
def test_a_set_has_the_order_of_cpythons(form):
    def history(the, rng):
        top = rng.choice([10, 40, 300])
        pool = [the(set)(), the(set)(), the(frozenset)()]
        for _ in range(250):
            chosen = rng.choice(pool)
            item = form(rng.randrange(top))
            values = [form(n) for n in numbers(rng, rng.choice([4, top]), top)]
            other_set = rng.choice([*pool, the(set)(values)])
            mappings = [the(dict).fromkeys(values), the(collections.Counter)(values)]
            other = rng.choice([other_set, other_set, values, *mappings])
            calls = [(name, other) for name in ("symmetric_difference", "issubset", "issuperset", "isdisjoint")]
            calls += [(f"__{name}__", other_set) for name in ("or", "and", "sub", "xor", "eq", "le", "lt", "ge", "gt")]
            calls += [("copy",), ("__contains__", item)]
            several = ["union", "intersection", "difference"]
            if isinstance(chosen, the(set)):
                several += ["update", "intersection_update", "difference_update"]
                calls += [(f"__{name}__", other_set) for name in ("ior", "iand", "isub", "ixor")]
                calls += [("add", item), ("pop",)] * 10 + [("discard", item), ("remove", item)] * 3
                calls += [("symmetric_difference_update", other), ("clear",)]
            calls += [(name, *others) for name in several for others in ([other], [other, other_set])]
            name, *arguments = rng.choice(calls)
            result = outcome(getattr(chosen, name), *arguments)
            if isinstance(result, (the(set), the(frozenset))):
                pool[rng.randrange(3)] = result
                result = isinstance(result, the(set))
            yield name, result, [list(each) for each in pool]
            yield list(the(set)(other)), list(the(frozenset)(other)), hash(the(frozenset)(other))
        yield outcome(each_with, chosen := the(set)([1, 2]), chosen.discard)

    agree(history, 6)


def test_a_large_set_grows_as_cpythons_does():
    values = range(0, 80_000 * 1021, 1021)
    assert list(ours(set)(values)) == list(set(values))


def test_a_set_and_a_view_are_not_joined_by_an_operator():
    with pytest.raises(Untranslatable, match="set"):
        ours(set)() & ours(dict)().keys()


def test_deques():
    def history(the, rng):
        line = the(collections.deque)(numbers(rng), rng.choice([None, None, 0, 1, 8, 11]))
        for _ in range(150):
            item = rng.randrange(8)
            at = rng.randrange(-12, 12)
            other = rng.choice([numbers(rng, 5), line, line.copy()] if len(line) < 40 else [[]])
            calls = [(name, item) for name in ("append", "appendleft", "remove", "index", "count", "__contains__")]
            calls += [(name, at) for name in ("rotate", "__getitem__", "__delitem__")]
            calls += [("pop",), ("popleft",)] * 3 + [("reverse",), ("rotate",)] + [("clear",)] * (item == 0)
            calls += [("insert", at, item), ("__setitem__", at, item), ("index", item, at, 9)]
            calls += [("extend", other), ("extendleft", other)]
            name, *arguments = rng.choice(calls)
            action = functools.partial(getattr(line, name), *arguments)
            yield name, outcome(action), list(line), line == other, line.copy().maxlen
            if name in ("pop", "append", "rotate", "__setitem__"):
                yield outcome(each_with, rng.choice([line, reversed(line)]), lambda _, action=action: action())

    agree(history, 40)
    assert outcome(ours(collections.deque), maxlen=-1) is ValueError


@pytest.mark.parametrize("kind", [queue.Queue, queue.LifoQueue, queue.PriorityQueue])
def test_queues(kind):
    def history(the, rng):
        line = the(kind)(rng.choice([0, 3]))
        for _ in range(60):
            item = rng.randrange(9)
            name, *arguments = rng.choice(
                [("put_nowait", item), ("put", item, True, 0), ("get_nowait",), ("get", 1, 0)]
            )
            yield outcome(getattr(line, name), *arguments), list(line.queue), line.qsize(), line.empty(), line.full()

    agree(history, 8)
    line = ours(kind)(1)
    assert outcome(line.get) is RuntimeError
    line.put(1)
    assert outcome(line.put, 2) is RuntimeError


def test_heaps_keep_cpythons_layout_among_ties():
    items = [Ranked(rank % 6) for rank in range(60)]

    def history(the, rng):
        heap = rng.sample(items, rng.choice([0, 5, 40]))
        the(heapq.heapify)(heap)
        for _ in range(60):
            action = rng.choice([heapq.heappush, heapq.heappop, heapq.heapreplace, heapq.heappushpop])
            arguments = [] if action is heapq.heappop else [rng.choice(items)]
            yield outcome(the(action), heap, *arguments), heap
        for action, n in itertools.product([heapq.nsmallest, heapq.nlargest], [-1, 0, 1, 3, 99]):
            log = []
            yield the(action)(n, heap, key=logged(log, lambda item: item.rank)), log, the(action)(n, numbers(rng))

    agree(history, 30)


def test_bisection():
    def history(the, rng):
        for action in (bisect.bisect_left, bisect.bisect, bisect.insort_left, bisect.insort):
            items = sorted(numbers(rng))
            log = []
            bounds = rng.choice([{}, {"lo": rng.randrange(-1, 5)}, {"hi": rng.randrange(-2, 9)}])
            key = rng.choice([None, logged(log, lambda item: item // 2)])
            yield outcome(the(action), items, rng.randrange(8), key=key, **bounds), items, log

    agree(history, 200)


def test_itertools():
    def history(the, rng):
        def taken(function, *arguments, **keywords):
            return outcome(lambda: list(itertools.islice(the(function)(*arguments, **keywords), 400)))

        values = numbers(rng, 7, 3)
        log = []
        for r in range(-1, 6):
            yield taken(itertools.combinations, values, r), taken(itertools.permutations, values, r)
            yield taken(itertools.repeat, "a", r)
        yield taken(itertools.permutations, values), taken(itertools.repeat, "a")
        pools = [values, "ab", range(2), (5, 6), [7]][: rng.randrange(1, 6)]
        yield [taken(itertools.product, *pools, repeat=repeat) for repeat in range(-1, 5)]
        yield taken(itertools.chain, *pools), taken(itertools.chain.from_iterable, pools)
        yield taken(itertools.accumulate, values), taken(itertools.accumulate, values, operator.sub, initial=4)
        yield taken(itertools.count, 0.1, 0.3), taken(itertools.cycle, values)
        for kept in (the(itertools.count)(), the(itertools.cycle)(values)):
            yield [outcome(the(next), kept) for _ in range(9)]
        for _ in range(8):
            bounds = rng.choices([None, -1, 0, 1, 2, 3, 5], k=rng.randrange(1, 4))
            yield taken(itertools.islice, watched(log, values), *bounds), log
        yield taken(itertools.takewhile, bool, watched(log, values)), taken(itertools.pairwise, values), log
        yield taken(itertools.dropwhile, logged(log, bool), values), log
        yield taken(itertools.zip_longest, values, "abc"), taken(itertools.zip_longest, range(2), values, fillvalue=0)
        for key in (None, logged(log, abs)):
            yield [(label, list(group)) for label, group in the(itertools.groupby)(values, key)], log

    agree(history, 60)
    with pytest.raises(Untranslatable, match="generator"):
        ours(itertools.cycle)(value for value in "ab")
