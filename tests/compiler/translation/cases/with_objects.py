"""Classes, dataclasses and enumerations."""

import copy
import enum
import functools
import heapq
import itertools
import operator
import queue
import random
from abc import ABC, abstractmethod
from collections import deque, namedtuple
from dataclasses import dataclass, field, replace
from typing import NamedTuple


class Customer:
    made = 0
    patience = 2.0

    def __init__(self, arrival):
        Customer.made += 1
        self.arrival = arrival
        self.start = None
        self.__secret = 3

    @property
    def wait(self):
        return self.start - self.arrival + self.__secret

    @wait.setter
    def wait(self, wait):
        self.start = self.arrival + wait

    @staticmethod
    def service():
        return random.expovariate(1.2)

    @classmethod
    def at_opening(cls):
        return cls(0)


def t_fields_and_properties():
    Customer.made = 0
    line = deque([Customer.at_opening()])
    for _ in range(5):
        line.append(Customer(line[-1].arrival + random.expovariate(1)))
    line[2].patience = 9
    done = []
    while line:
        customer = line.popleft()
        customer.wait = customer.service()
        done.append(customer)
    return sum(one.wait * one.patience for one in done), Customer.made, hasattr(done[0], "start")


class Event(ABC):
    def __init__(self, time):
        self.time = time

    def __lt__(self, other):
        return self.time < other.time

    @abstractmethod
    def happen(self, shop): ...


class Arrival(Event):
    def happen(self, shop):
        shop.present += 1
        shop.plan(Arrival(self.time + random.expovariate(1)))
        shop.plan(Departure(self.time + random.expovariate(0.5), bill=random.randint(1, 5)))


class Departure(Event):
    def __init__(self, time, bill):
        super().__init__(time)
        self.bill = bill

    def happen(self, shop):
        shop.present -= 1
        shop.takings += self.bill


class Shop:
    __slots__ = ("events", "present", "takings")

    def __init__(self):
        self.events = []
        self.present = self.takings = 0

    def plan(self, event):
        heapq.heappush(self.events, event)

    def __len__(self):
        return self.present


def t_inheritance():
    shop = Shop()
    shop.plan(Arrival(0))
    departures = 0
    while shop.events[0].time < 20:
        event = heapq.heappop(shop.events)
        departures += isinstance(event, Departure)
        event.happen(shop)
    return shop.takings, len(shop), bool(shop), departures


@dataclass(order=True)
class Job:
    due: float
    name: str = field(default="job", compare=False)
    steps: list = field(default_factory=list, compare=False)
    cost: float = field(init=False, compare=False)

    def __post_init__(self):
        self.cost = 2 * self.due


@dataclass(frozen=True)
class Cell:
    row: int
    column: int = 0


@dataclass
class Summary:
    mean: float
    count: int


def t_dataclasses():
    jobs = queue.PriorityQueue()
    for _ in range(6):
        jobs.put(Job(random.random()))
    job = jobs.get()
    job.steps.append(1)
    visits = {}
    for _ in range(9):
        cell = replace(Cell(random.randrange(2)), column=random.randrange(2))
        visits[cell] = visits.get(cell, 0) + 1
    return Summary(job.cost + len(jobs.get().steps), max(visits.values()) + (job == Job(job.due, "other")))


class State(enum.Enum):
    WELL = "well"
    ILL = "ill"
    SICK = "ill"
    IMMUNE = "immune"

    def following(self):
        return State.ILL if self is State.WELL else State.IMMUNE


class Priority(enum.IntEnum):
    LOW = 1
    HIGH = 5


def t_enumerations():
    people = [random.choice(list(State)) for _ in range(8)]
    people = [state.following() if random.random() < 0.5 else state for state in people]
    counts = {state: people.count(state) for state in State}
    priority = Priority(random.choice([1, 5]))
    return counts[State.SICK], people[0].name, people[1].value, priority * 2, priority > Priority.LOW


Point = namedtuple("Point", "x y", defaults=[0])


class Card(NamedTuple):
    rank: int
    suit: str

    def beats(self, other):
        return self.rank > other.rank


def t_named_tuples():
    point = Point(random.random())._replace(y=2)
    cards = sorted(Card(random.randint(1, 3), suit) for suit in ("spades", "clubs", "hearts"))
    x, y = point
    return Point(x + y, cards[2].beats(cards[0]) + (cards[1].suit == "clubs"))


class Node:
    def __init__(self, value, parent=None):
        self.value = value
        self.parent = parent
        self.children = []
        if parent is not None:
            parent.children.append(self)

    def size(self):
        return 1 + sum(child.size() for child in self.children)

    def __iter__(self):
        node = self
        while node:
            yield node.value
            node = node.parent


def t_objects_that_refer_to_each_other():
    nodes = [Node(0)]
    for _ in range(12):
        nodes.append(Node(random.random(), random.choice(nodes)))
    twins = copy.deepcopy(nodes)
    twins[0].value = 100
    shallow = copy.copy(nodes[3])
    return (
        nodes[1].size(),
        sum(nodes[-1]),
        sum(twins[-1]),
        twins[1].parent is twins[0],
        shallow.parent is nodes[3].parent,
    )


@functools.total_ordering
class Money:
    def __init__(self, cents):
        self.cents = cents

    def __add__(self, other):
        return Money(self.cents + other.cents) if isinstance(other, Money) else NotImplemented

    def __rmul__(self, factor):
        return Money(factor * self.cents)

    def __eq__(self, other):
        return isinstance(other, Money) and self.cents == other.cents

    def __lt__(self, other):
        return self.cents < other.cents

    def __call__(self):
        return self.cents / 100


def t_operators():
    purse = Money(5)
    purse += 3 * Money(random.randint(0, 9))
    return purse(), purse >= Money(20), purse != 5, Money(8) in [Money(1), purse]


class Machine:
    def __init__(self, calendar):
        self.calendar = calendar
        self.failures = 0

    def fail(self, now):
        self.failures += 1
        self.calendar.plan(now + random.random(), self.repair)

    def repair(self, now):
        self.calendar.plan(now + 3 * random.random(), lambda later: self.fail(later))


class Calendar:
    def __init__(self):
        self.entries = []
        self.numbers = itertools.count()

    def plan(self, time, action):
        heapq.heappush(self.entries, (time, next(self.numbers), action))


def t_callbacks():
    calendar = Calendar()
    machines = [Machine(calendar) for _ in range(3)]
    for machine in machines:
        machine.repair(0)
    now = 0
    while now < 20:
        now, _, action = heapq.heappop(calendar.entries)
        action(now)
    return [machine.failures for machine in machines]


def t_a_field_is_replaced_while_in_use():
    holder = Node(0)
    holder.parent = Node(random.random())
    old = holder.parent
    holder.parent = Node(2.0)
    other = Node(3.0)
    return old.value + other.value


def t_a_field_that_is_not_there():
    node = Node(1)
    if random.random() < 0.5:
        node.mark = 2
    return getattr(node, "mark", 0), node.mark if random.random() < 0.5 else node.parent.value


def t_a_class_within_a_function():
    rate = 2

    class Walker:
        steps = 3

        def __init__(self):
            self.place = 0

        def walk(self):
            for _ in range(self.steps):
                self.place += random.expovariate(rate)
            return self

    return Walker().walk().place


def t_a_frozen_dataclass_stays_so():
    cells = [Cell(random.randrange(5)), Cell(2)]
    if random.random() < 0.3:
        cells[0].row = 9
    return min(cells, key=operator.attrgetter("row")).row
