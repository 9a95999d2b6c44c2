"""Classes that inherit, and instances that share, refer to each other, and wait in lists, heaps and queues."""

from __future__ import annotations

from ...grammar import Templates, definition, expression, kind, leaf, statement
from ...scope import Scope, indented

_OF_AGENT = "{out} += {name}.digest()"
_OF_AGENTS = "for item in {name}:\n    {out} = {out} * 1.1 + item.digest()"
_AGENT = """class Agent:
    {slots}
    toll = 2
    def __init__(self, size, friend=None):
        self.size = size
        self.visits = 0
        self.start = None
        self.friend = friend
        self.is_busy = False
    def __lt__(self, other):
        return {order}
    @property
    def load(self):
        return self.size + self.visits * self.toll
    @load.setter
    def load(self, load):
        self.size = load - self.visits
    @classmethod
    def small(cls):
        return cls(1)
    def meet(self, other):
        self.friend = other
        other.friend = self
        return self
    def digest(self):
        start = -1 if self.start is None else self.start
        return self.size + 3 * self.visits + 5 * start + (7 * self.friend.size if self.friend else 0.3)
"""
_TRADER = """class Trader(Agent):
    toll = 0.5
    def __init__(self, size, friend=None):
        {start}
        self.deals = []
    def digest(self):
        return super().digest() + 11 * len(self.deals) + 0.7
"""


@definition("Agent")
def base_class(scope: Scope) -> Templates:
    slots = scope.choose(("", "", '__slots__ = ("size", "visits", "start", "friend", "is_busy")'))
    order = scope.choose(("self.size < other.size", "(self.visits, -self.size) < (other.visits, -other.size)"))
    change = scope.choose(("self.size += amount", "self.start = $real", "if $test:\n    self.friend = None"))
    act = scope.function("act(self, amount=1)", f"self.visits += 1\n{change}\nreturn $real", amount="real")
    return _AGENT.format(slots=slots, order=order) + indented(act)


@definition("Trader")
def subclass(scope: Scope) -> Templates:
    start = scope.choose(("super().__init__(size, friend)", "Agent.__init__(self, size * 2, friend=self)"))
    act = scope.function("act(self, amount=2)", "self.deals.append(amount)\nreturn super().act($int) + self.deals[0]")
    return _TRADER.format(start=start) + indented(act)


def _new(scope: Scope) -> str:
    return scope.choose(("Agent($int)", "Agent(size=$real)", "Trader($real)", "Agent.small()", "Trader.small()"))


@kind("objects", _OF_AGENT)
def agent(scope: Scope) -> Templates:
    return _new(scope)


@kind("objects", _OF_AGENTS)
def agents(scope: Scope) -> Templates:
    return f"[{_new(scope)} for _ in range($size)]", f"[{_new(scope)}, {_new(scope)}]", f"[{_new(scope)}] * 2"


@kind("objects", _OF_AGENTS)
def waiting(scope: Scope) -> Templates:
    return "deque()", f"deque([{_new(scope)}], maxlen=3)"


@leaf("someone")
def someone(scope: Scope) -> Templates:
    return "$agent", "$agent", "$agents[$die % len($agents)]", "$agents[-1]", "$agent.friend or $agent", _new(scope)


@expression("someone", "objects")
def chosen(scope: Scope) -> Templates:
    return (
        "min($agents)",
        "max($agents, key=lambda a: a.load)",
        "random.choice($agents)",
        "$someone if $test else $someone",
        "Agent($int, $someone)",
        "copy.copy($someone)",
    )


@expression("real", "objects", 5)
def of_agent(scope: Scope) -> Templates:
    return "$someone.size", "$someone.load", "$someone.act($real)", "$someone.start or $int"


@expression("test", "objects", 4)
def about_agents(scope: Scope) -> Templates:
    return "$someone is $someone", "$someone > $someone", "isinstance($someone, Trader)", "$someone in $agents"


@expression("test", "objects")
def flag_of_agent(scope: Scope) -> Templates:
    return "$someone.is_busy"


@expression("numbers", "objects", 3)
def of_agents(scope: Scope) -> Templates:
    return "[a.size for a in $agents]", "[a.act() for a in $agents]"


@statement("objects", 4)
def change_field(scope: Scope) -> Templates:
    return (
        "$someone.size += $real",
        "$someone.load -= $real",
        f"$someone.is_busy = {scope.choose(('True', 'False', '$test'))}\nif $agent.is_busy:\n    $x += 1",
        "$someone.start = $real if $test else None",
        "$x += $someone.act()",
        "$agent.size, $agents[0].size = $agents[0].size, $agent.size + $agent.act()",
        "for a in $agents:\n    if a.start is None and $test:\n        a.start = a.act($real)",
    )


@statement("objects", 3)
def link(scope: Scope) -> Templates:
    node = scope.name("node")
    walk = f"if {node} is not None:\n    {node}.size += 1\n    {node} = {node}.friend"
    return (
        "$someone.friend = $someone",
        "$agent = $someone.meet($someone)",
        "$agent = $someone\n$agent.size += $int",
        f"{node} = $agent.friend\n$agent.friend = {_new(scope)}\nif {node}:\n    $out += {node}.digest()",
        f"{node} = $someone.meet($someone)\nfor _ in range(3):\n{indented(walk)}",
        f"{node} = copy.deepcopy($someone.meet($agent))\n{node}.friend.friend.size += 1\n$out += {node}.digest()",
    )


@statement("objects", 4)
def keep_agents(scope: Scope) -> Templates:
    return (
        "$agents.append($someone)",
        "$agents[0] = $someone",
        "$agents = [a for a in $agents if a.size > $real] + [$someone]",
        "if len($agents) > 1:\n    $agents.remove(random.choice($agents))",
        f"$agents.sort({scope.choose(('', 'reverse=True', 'key=lambda a: a.load // 2'))})",
        "heapq.heappush($agents, $someone)\nheapq.heappush($agents, $someone)\n$agent = heapq.heappop($agents)",
        "$waiting.append($someone)\nif $test:\n    $agent = $waiting.popleft()",
        "$waiting.extend($agents)\nwhile $waiting and $test:\n    $x += $waiting.pop().act()",
    )


@statement("objects", 1.5)
def serve(scope: Scope) -> Templates:
    name = scope.name("calendar")
    new = f"queue.{scope.choose(('Queue', 'LifoQueue', 'PriorityQueue'))}()"
    get = f"while not {name}.empty():\n    $out = $out * 1.1 + {name}.get().load"
    push = f"for k, a in enumerate($agents):\n    heapq.heappush({name}, ($real, k, a.act))"
    return (
        f"{name} = {new}\n{name}.put($someone)\nfor a in $agents:\n    {name}.put(a)\n{get}",
        f"{name} = []\n{push}\nwhile {name}:\n    $x = heapq.heappop({name})[2]($real)",
        f"{name} = {{a: k for k, a in enumerate($agents)}}\n$n = {name}.get($someone, -1)",
    )


@statement("objects", 3, risky=True)
def miss_field(scope: Scope) -> Templates:
    return (
        "$out += $someone.friend.size",
        "$out += $someone.start",
        "$out += len($someone.deals)",
        "$agent = $waiting.popleft()",
        "$n = $agents.index($someone)",
    )
