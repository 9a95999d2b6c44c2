"""The computer-system network in three event engines, each on one core.

The built-in is a uniformised Markov chain with no event list and no job objects, so this is a difference of method
as well as of engine. The Cimba model also keeps only counts; the SimPy and Ciw models follow each job.
"""

import random
from collections.abc import Iterator

import cimba
import ciw
import numpy as np
import simpy

from .measure import Row, check, engine, in_turns, timed

# A generous bound on the standard deviation of the mean response over one unit of time; the engine's is about 40.
_SPREAD = 50
_ERLANG_LINE, _LINE_SPREAD = 2.21645, 25  # the mean line of the call centre, by Erlang's formula, and a like bound


class Network(cimba.Model):
    cpu: cimba.Container
    disk0: cimba.Container
    disk1: cimba.Container
    disk2: cimba.Container
    disk3: cimba.Container
    inside: cimba.Container
    mean_inside: cimba.Output[float]

    @cimba.process
    def arrive(self):
        while True:
            cimba.hold(cimba.random.exponential(1.0))
            self.inside.put(1)
            self.cpu.put(1)

    @cimba.process
    def compute(self):
        while True:
            self.cpu.get(1)
            cimba.hold(cimba.random.exponential(0.2))
            choice = cimba.random.uniform()
            if choice < 0.25:
                self.disk0.put(1)
            elif choice < 0.5:
                self.disk1.put(1)
            elif choice < 0.75:
                self.disk2.put(1)
            else:
                self.disk3.put(1)

    @cimba.function
    def transfer(self) -> None:
        cimba.hold(cimba.random.exponential(0.5))
        if cimba.random.uniform() < 0.75:
            self.cpu.put(1)
        else:
            self.inside.get(1)

    @cimba.process
    def serve0(self):
        while True:
            self.disk0.get(1)
            self.transfer()

    @cimba.process
    def serve1(self):
        while True:
            self.disk1.get(1)
            self.transfer()

    @cimba.process
    def serve2(self):
        while True:
            self.disk2.get(1)
            self.transfer()

    @cimba.process
    def serve3(self):
        while True:
            self.disk3.get(1)
            self.transfer()

    @cimba.on_end
    def measure(self):
        self.mean_inside = self.inside.mean_level()


def in_cimba(length: float, seed: int) -> float:
    model = Network()
    results = cimba.Experiment(model, replications=1, window=cimba.Window(duration=length), seed=seed).run()
    return float(results[model].mean_inside.values[0, 0])  # Little's law, at the arrival rate 1


def in_simpy(length: float, seed: int) -> float:
    env, rng, responses = simpy.Environment(), random.Random(seed), []
    cpu, *disks = (simpy.Resource(env) for _ in range(5))

    def job():
        entered, again = env.now, True
        while again:
            for station, rate in ((cpu, 5), (rng.choice(disks), 2)):
                with station.request() as turn:
                    yield turn
                    yield env.timeout(rng.expovariate(rate))
            again = rng.random() < 0.75
        responses.append(env.now - entered)

    def arrivals():
        while True:
            yield env.timeout(rng.expovariate(1))
            env.process(job())

    env.process(arrivals())
    env.run(length)
    return float(np.mean(responses))


def in_ciw(length: float, seed: int) -> float:
    ciw.seed(seed)
    simulation = ciw.Simulation(
        ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(1), *[None] * 4],
            service_distributions=[ciw.dists.Exponential(rate) for rate in (5, 2, 2, 2, 2)],
            routing=[[0.0, 0.25, 0.25, 0.25, 0.25], *[[0.75, 0.0, 0.0, 0.0, 0.0]] * 4],
            number_of_servers=[1] * 5,
        )
    )
    simulation.simulate_until_max_time(length)
    left = simulation.nodes[-1].all_individuals
    return float(np.mean([job.data_records[-1].exit_date - job.data_records[0].arrival_date for job in left]))


class CallCentre(cimba.Model):
    """The model of kinds_models.py: five agents, four calls a unit of time. Its line holds only a count."""

    line: cimba.Container
    mean_line: cimba.Output[float]

    @cimba.process
    def arrive(self):
        while True:
            cimba.hold(cimba.random.exponential(0.25))
            self.line.put(1)

    @cimba.process(copies=5)
    def answer(self):
        while True:
            self.line.get(1)
            cimba.hold(cimba.random.exponential(1.0))

    @cimba.on_end
    def measure(self):
        self.mean_line = self.line.mean_level()


def calls_a_second_in_cimba(length: float = 1e6) -> float:
    """In one long run, which spares Cimba the start of each replication."""
    model = CallCentre()
    window, seed = cimba.Window(duration=length), random.randrange(1, 2**31)
    seconds, results = timed(cimba.Experiment(model, replications=1, window=window, seed=seed).run)
    check("Cimba", float(results[model].mean_line.values[0, 0]), _ERLANG_LINE, 6 * _LINE_SPREAD / length**0.5)
    return 4 * length / seconds


def network() -> Iterator[Row]:
    peers = {"Cimba": (in_cimba, 1e6, 3), "SimPy": (in_simpy, 2e4, 100), "Ciw": (in_ciw, 1e4, 100)}
    seeds = iter(range(1, 100))

    def jobs_a_second(name: str) -> float:
        simulate, length, _ = peers[name]
        seconds, response = timed(simulate, length, next(seeds))
        check(name, response, 8, 5 * _SPREAD / length**0.5)
        return length / seconds

    contenders = {name: lambda name=name: jobs_a_second(name) for name in peers}
    rates = in_turns({"ours": lambda: engine("computer-system", 8, "jobs", replications=250_000), **contenders}, 5)
    for name, (_, _, target) in peers.items():
        yield Row("`computer-system` jobs a second, one core", name, rates["ours"] / rates[name], target)
