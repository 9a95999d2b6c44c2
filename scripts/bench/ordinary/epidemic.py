"""An outbreak among people who live in households and also meet at random."""

import random


class Household:
    def __init__(self, size):
        self.members = [Person(self) for _ in range(size)]


class Person:
    def __init__(self, household):
        self.household = household
        self.state = "S"
        self.days_left = 0

    def infect(self):
        if self.state == "S":
            self.state = "I"
            self.days_left = random.randint(3, 8)

    def step(self, people, contacts, p_home, p_outside):
        for other in self.household.members:
            if other is not self and random.random() < p_home:
                other.infect()
        for other in random.sample(people, contacts):
            if random.random() < p_outside:
                other.infect()
        self.days_left -= 1
        if self.days_left == 0:
            self.state = "R"


def simulate(households=40, contacts=4, p_home=0.1, p_outside=0.05, first_cases=2):
    people = []
    for _ in range(households):
        size = random.choices([1, 2, 3, 4, 5], weights=[28, 35, 16, 14, 7])[0]
        people.extend(Household(size).members)
    for person in random.sample(people, first_cases):
        person.infect()

    history = []
    while any(person.state == "I" for person in people):
        infected = [person for person in people if person.state == "I"]
        history.append(len(infected))
        for person in infected:
            person.step(people, contacts, p_home, p_outside)
    recovered = sum(1 for person in people if person.state == "R")
    return {"attack_rate": recovered / len(people), "peak": max(history), "days": len(history)}
