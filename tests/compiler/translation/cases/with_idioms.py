"""Everyday idioms. Each function whose name begins with `t_` must give the same compiled as in Python."""

import bisect
import functools
import itertools
import math
import operator
import random
import statistics
from random import random as uniform01


def t_comprehensions():
    grid = [[random.randint(0, 9) for _ in range(4)] for _ in range(3)]
    flat = [cell * row_number for row_number, row in enumerate(grid, start=1) for cell in row if cell % 2 == 0]
    return sum(flat), len({cell for row in grid for cell in row}), max(sum(row) for row in grid)


def t_generators_are_lazy():
    found = any(uniform01() < 0.3 for _ in range(10))
    first = next((number for number in itertools.count(5) if uniform01() < 0.2), -1)
    return found, all(uniform01() < 0.9 for _ in range(10)), first, uniform01()


def t_keys():
    jobs = [(random.randint(1, 3), uniform01()) for _ in range(40)]
    weight = random.choice([-1, 1])
    ordered = sorted(jobs, key=lambda job: weight * job[0], reverse=True)
    jobs.sort(key=operator.itemgetter(1))
    return ordered[7][1], min(jobs, key=lambda job: -job[0])[1], max(range(40), key=lambda at: ordered[at][1])


def t_whole_becomes_real():
    total = 0
    free = [0] * 3
    for _ in range(random.randint(0, 4)):
        total += uniform01()
        free[random.randrange(3)] += 1.5
    index = max(0, total - 10)
    return (
        total,
        free,
        [4, 5][index],
        index + len(free) + (2.5 < 3),
        7 // 2,
        -7 // 2,
        -7 % 3,
        2 ** -random.randint(0, 3),
    )


def t_rounding():
    x = uniform01() * 100
    return (
        round(x),
        round(x, 2),
        round(2.675, 2),
        round(int(x), -1),
        math.floor(-x),
        math.ceil(x),
        int(-x),
        divmod(x, 7),
    )


def t_statistics():
    data = [random.gauss(0, 1) for _ in range(9)]
    dice = [random.randint(1, 6) for _ in range(8)]
    return (
        statistics.mean(data),
        statistics.stdev(data),
        statistics.median(dice),
        statistics.mode(dice),
        math.fsum(data),
    )


def t_itertools():
    values = [random.randint(1, 9) for _ in range(5)]
    pairs = sum(a * b for a, b in itertools.combinations(values, 2))
    cells = sum(row * 3 + column for row, column in itertools.product(range(2), values))
    longest = max(len(list(run)) for _, run in itertools.groupby(values))
    totals = list(itertools.accumulate(values))
    return pairs, cells, longest, bisect.bisect(totals, 12), functools.reduce(lambda a, b: a * b, values)


def t_loops():
    count = 0
    for outer in range(10, 0, -3):
        inner = 0
        while inner < outer:
            inner += 1
            if uniform01() < 0.2:
                continue
            if uniform01() < 0.1:
                break
            count += inner
        else:
            count += 100
    a, b = 0, 1
    for _ in range(random.randint(0, 9)):
        a, b = b, a + b
    return count, outer, a, b


def t_unpacking():
    first, *middle, last = [random.randint(0, 9) for _ in range(5)]
    (a, b), c = (first, last), middle
    rows = list(zip(middle, reversed(middle), "abc", strict=False))
    lefts, rights = zip(*[row[:2] for row in rows])
    return a - b, sum(c), lefts, max(rights), rows[0][1], len([*middle, first, *rows[1][:2]])


def t_slices():
    items = list(range(random.randint(5, 9)))
    items[1:3] = [7, 7, 7]
    del items[-2]
    items.insert(-1, 3)
    alias = items
    alias += [items.pop(0), items.pop()]
    return items[::-2], items[-3:], items.index(7), items.count(7), items == alias, items < [9]


def t_a_name_is_used_again():
    value = [1, 2, 3]
    total = 0
    for _ in range(3):
        value = uniform01()
        total += value
        value = "text"
    return total


def t_none_and_false():
    def search(limit):
        for place in range(3):
            if uniform01() < limit:
                return place, limit
        return False

    best = None
    for _ in range(3):
        found = search(0.2)
        if found and (best is None or found[0] > best):
            best = found[0]
    return best, (best or -1) + 1, 0 < (chance := uniform01()) < 0.5, chance


def t_closures_bind_late():
    total = 0

    def add(amount=1, *, times=2):
        nonlocal total
        total += amount * times

    adders = [lambda: number for number in range(3)]
    bound = [lambda number=number: number for number in range(3)]
    for adder in adders:
        add(adder())
    add(random.choice(bound)(), times=uniform01())
    return total


def arrivals(rate, until):
    now = 0
    while True:
        now += random.expovariate(rate)
        if now > until:
            return
        yield now


def both(rate):
    yield from arrivals(rate, 2)
    yield -1


def t_generator_functions():
    count = 0
    for time in both(3.0):
        for other in arrivals(1.0, time):
            if other > 1.5:
                break
            count += 1
        if count > 6:
            break
    return count, sum(both(2))


def family(depth):
    return 1 if depth == 0 else 1 + sum(family(depth - 1) for _ in range(random.randint(0, 2)))


def is_even(number):
    return True if number == 0 else is_odd(number - 1)


def is_odd(number):
    return False if number == 0 else is_even(number - 1)


def paths(route, steps):
    return [route] if not steps else [path for move in (1, -1) for path in paths([*route, move], steps - 1)]


def t_recursion():
    def down(number):
        return 0.5 if number <= 0 else down(number - 1) + number

    return family(5), is_even(random.randint(0, 9)), len(paths([], random.randint(0, 4))), down(random.randint(0, 4))


def twice(function):
    @functools.wraps(function)
    def wrapper(*args, **keywords):
        return function(*args, **keywords) + function(*args, **keywords)

    return wrapper


@twice
def roll(sides, bonus=0):
    return random.randint(1, sides) + bonus


d20 = functools.partial(roll, 20)
STRATEGIES = {"low": min, "high": max, "first": lambda a, b: a}


def t_functions_as_values():
    strategy = STRATEGIES[random.choice(list(STRATEGIES))]
    return strategy(roll(6, bonus=1), d20()), sum(map(abs, filter(None, [-1, 0, roll(2)])))


def t_growing_tuples():
    route = tuple(sorted(random.sample(range(9), 3)))
    seen = {route: 1, (0, 1, 2): 2}
    return seen[route], route < (3, 4), route[1:] == (route[1], route[2]), (1, 2) in [(1, 2), (3, 4)]


def t_draws_of_random():
    deck = list(range(20))
    random.shuffle(deck)
    return (
        deck[0],
        random.sample(deck, 3),
        random.choices([1, 2, 3], weights=[5, 1, 2], k=4),
        random.choices(deck)[0],
        random.triangular(1, 5, 2),
        random.betavariate(2, 3),
        random.weibullvariate(1, 2),
        random.lognormvariate(0, 1),
        random.randrange(0, 20, 3),
        random.uniform(5, 2),
        random.Random().paretovariate(3),
    )


def t_errors_of_a_rare_branch():
    if uniform01() < 0.2:
        late = 1
    items = [1, 2]
    choice = random.randrange(8)
    assert choice != 0, "no zero"
    if choice == 1:
        raise ValueError(f"{choice} is one")
    return items[choice - 2] / (choice - 3) + (late if choice == 2 else 0)


def t_match():
    total = 0
    for _ in range(5):
        match random.choice([1, 2, "a", None, 5, 7]):
            case 1 | 2 as small:
                total += small
            case None:
                continue
            case "a":
                break
            case other if other > 6:
                total += 10 * other
        total *= 2
    return total


class Logger:
    def __init__(self, pauses=False):
        self.pauses = pauses
        self.is_first = True

    def note(self, value):
        if self.pauses:
            input(value)
        weight = 10 if self.is_first else 1
        self.is_first = False
        return weight * value


def t_a_branch_that_is_switched_off_may_hold_anything(plot=False, limit=None):
    if plot or limit is not None:
        open("plot")
    logger = Logger()
    return sum(logger.note(random.random()) for _ in range(3))
