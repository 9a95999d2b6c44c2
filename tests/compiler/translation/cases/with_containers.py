"""Dicts, sets, text as labels, and what a script keeps at its top level."""

import itertools
import logging
import random
from collections import Counter, OrderedDict, defaultdict, deque

import numpy as np

log = logging.getLogger(__name__)


def t_dicts():
    stock = {"nuts": 3, "bolts": 0}
    for _ in range(20):
        name = random.choice(["nuts", "bolts", "nails"])
        stock[name] = stock.get(name, 0) + random.random()
        if stock[name] > 3:
            del stock[name]
    doubled = {name: 2 * count for name, count in stock.items()} | {"pins": 1}
    return list(doubled.values()), max(doubled, key=doubled.get), "nuts" in stock


def t_records():
    people = [{"age": random.randint(1, 80), "state": "well", "contacts": []} for _ in range(6)]
    for person in people:
        if person["age"] > 50:
            person["state"] = "ill"
            person["contacts"].append(random.choice(people))
    return {"ill": sum(person["state"] == "ill" for person in people), "first": people[0]["state"], "path": [1, 2.5]}


def t_records_with_other_keys():
    person = random.choice([{"age": 30}, {"age": 40, "debt": 5}, {"debt": 7}])
    return person.get("age", 0) + person.get("debt", 100), "debt" in person


def t_a_record_that_gains_a_key():
    result = {"start": random.random()}
    result["end"] = result["start"] + 1
    return result


def t_counters():
    hand = Counter(random.choice("AKQJ") for _ in range(7))
    groups = defaultdict(list)
    totals = defaultdict(float)
    for _ in range(9):
        groups[random.randrange(3), "x"].append(random.random())
        totals[random.random() < 0.5] += 1
    recent = OrderedDict.fromkeys(range(4))
    recent.move_to_end(random.randrange(4))
    return hand.most_common(1)[0][0], hand["Z"], sorted(hand.values()), len(groups[0, "x"]), totals[True], list(recent)


def t_sets_keep_pythons_order():
    ill = set(random.sample(range(200), 9))
    ill |= {random.randrange(200) for _ in range(9)}
    ill -= {1, 2, 3}
    ill.discard(min(ill))
    cells = {(random.randint(-5, 5), random.randint(-5, 5)) for _ in range(12)}
    return list(ill), [x for x, _ in cells], ill.pop(), len(ill & set(range(100))), list({64, 8, 0, 32, 16})


def t_deques():
    window = deque(maxlen=3)
    for _ in range(7):
        window.append(random.random())
    window.rotate(1)
    window.appendleft(2)
    return list(window), window[-1]


RANKS = [2, 3, 10, "J", "Q", "A"]


def points(card):
    if card == "A":
        return 11
    return 10 if isinstance(card, str) else card


def t_lists_of_several_kinds():
    hand = random.sample(RANKS * 4, 5)
    row = ["Ann", 30, random.random()]
    row[1] += 1
    return sum(map(points, hand)), hand.count("J"), round(row[1] + row[2], 9), row[0] == "Ann"


def t_text():
    deck = [rank + suit for rank in "23456789T" for suit in "SH"]
    random.shuffle(deck)
    tosses = "".join(random.choice("HT") for _ in range(8))
    names = {f"player {number}": number for number in range(3)}
    return (
        len({card[1] for card in deck[:3]}),
        "23456789T".index(deck[0][0]),
        "HTH" in tosses,
        tosses.count("H"),
        names["player %d" % random.randrange(3)],
        int(str(random.randint(10, 99))[::-1]),
        sorted(["b", "a", deck[1].lower()])[0],
        len(tosses.split("T")),
    )


def report(message):
    print(message)


def t_what_is_only_printed():
    x = random.random()
    report(f"{x:.2f} " + "{:>8.3f}".format(x) + "%5.1f" % x + str([x]))
    print("drawn:", random.random(), sep="")
    log.info("drawn: %s", random.random())
    return random.random()


class Team:
    def __init__(self, name, rating):
        self.name = name
        self.rating = rating
        self.rival = None


TEAMS = [Team(name, 1000 + 37.5 * number) for number, name in enumerate(["Ajax", "Brest", "Como"])]
TEAMS[0].rival = TEAMS[2]
TEAMS[2].rival = TEAMS[0]
BY_NAME = {team.name: team for team in TEAMS}
STATES = {f"state {number}": {"votes": number % 7 + 3, "lean": number / 300} for number in range(300)}
MOVES = {"sun": (["sun", "rain"], [0.8, 0.2]), "rain": (["sun", "rain"], [0.4, 0.6])}
BOARD = tuple(range(0, 80, 2))
WINNING = {7, 11}
MATRIX = np.array([[0.5, 0.5], [0.1, 0.9]])


def t_tables():
    team = random.choice(TEAMS)
    votes = sum(state["votes"] for state in STATES.values() if random.random() < state["lean"])
    weather = "sun"
    for _ in range(4):
        weather = random.choices(*MOVES[weather])[0]
    roll = random.randint(2, 12)
    is_mutual = team.rival is not None and team.rival.rival is team
    return votes, weather, BOARD[roll], roll in WINNING, BY_NAME[team.name] is team, is_mutual, MATRIX[1].sum()


SCRATCH = np.zeros(4)
LOG = []
clock = 0
calls = 0
TICKETS = itertools.count(5, 2)


def tick():
    global clock, calls
    clock += random.random()
    calls += 1
    LOG.append(clock)


def t_scratch_state():
    global clock
    clock = 0
    LOG.clear()
    SCRATCH[:] = 1
    for place in range(4):
        tick()
        SCRATCH[place] += clock
    return SCRATCH.sum(), len(LOG), next(TICKETS) - next(TICKETS)


DURATIONS = {"dig": [1, 5, 2], "pour": [2, 4, 3]}


def t_a_list_of_known_length_is_spread():
    bounds = [1, 6]
    bounds[1] += 1
    pairs = list(itertools.combinations_with_replacement(range(random.randint(0, 3)), 2))
    return random.randint(*bounds), sum(random.triangular(*row) for row in DURATIONS.values()), sum(map(max, pairs))


def t_settings(demand=[1, 2, 3], costs={"holding": 0.5}, policy="fifo", rule=max, limit=None, on=True):
    demand.append(random.random())
    return sum(demand * 2) * costs["holding"], policy == "fifo", rule(demand), limit or 5, on
