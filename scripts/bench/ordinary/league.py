"""A football season, home and away, and then a play-off among the top four."""

import itertools
import random

import numpy as np

RATINGS = {
    "Rovers": 1720,
    "United": 1680,
    "Athletic": 1610,
    "Wanderers": 1590,
    "City": 1540,
    "Albion": 1500,
    "Rangers": 1460,
    "Town": 1390,
}


def play(home, away, advantage):
    edge = (RATINGS[home] + advantage - RATINGS[away]) / 400
    return np.random.poisson(1.35 * 10 ** (edge / 4)), np.random.poisson(1.35 * 10 ** (-edge / 4))


def knockout(a, b):
    goals_a, goals_b = play(a, b, 0)
    if goals_a == goals_b:
        return random.choice([a, b])  # penalties
    return a if goals_a > goals_b else b


def simulate(team="United", advantage=60):
    table = {name: {"points": 0, "difference": 0} for name in RATINGS}
    for home, away in itertools.permutations(RATINGS, 2):
        scored, conceded = play(home, away, advantage)
        table[home]["difference"] += scored - conceded
        table[away]["difference"] += conceded - scored
        if scored > conceded:
            table[home]["points"] += 3
        elif scored < conceded:
            table[away]["points"] += 3
        else:
            table[home]["points"] += 1
            table[away]["points"] += 1
    order = sorted(table, key=lambda name: (table[name]["points"], table[name]["difference"]), reverse=True)
    champion = knockout(knockout(order[0], order[3]), knockout(order[1], order[2]))
    return {"points": table[team]["points"], "place": order.index(team) + 1, "champion": champion == team}
