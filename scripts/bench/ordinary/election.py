"""Seats in a parliament, from polls with national and regional errors, shared out by D'Hondt's rule."""

from collections import Counter

import numpy as np

PARTIES = ["Red", "Blue", "Green", "Yellow"]
REGIONS = [
    {"name": "North", "seats": 14, "poll": [41, 30, 12, 17]},
    {"name": "Coast", "seats": 22, "poll": [33, 35, 20, 12]},
    {"name": "Capital", "seats": 31, "poll": [36, 27, 26, 11]},
    {"name": "Valley", "seats": 12, "poll": [25, 49, 6, 20]},
    {"name": "Hills", "seats": 9, "poll": [28, 46, 7, 19]},
    {"name": "Islands", "seats": 5, "poll": [30, 31, 9, 30]},
]

rng = np.random.default_rng()


def dhondt(votes, seats):
    won = dict.fromkeys(votes, 0)
    for _ in range(seats):
        winner = max(votes, key=lambda party: votes[party] / (won[party] + 1))
        won[winner] += 1
    return won


def simulate(national_error=2.5, regional_error=3.0, threshold=0.05):
    swing = rng.normal(0, national_error, len(PARTIES))
    parliament = Counter()
    for region in REGIONS:
        shares = np.array(region["poll"]) + swing + rng.normal(0, regional_error, len(PARTIES))
        shares = np.clip(shares, 0, None)
        shares /= shares.sum()
        votes = {party: shares[i] for i, party in enumerate(PARTIES) if shares[i] >= threshold}
        for party, seats in dhondt(votes, region["seats"]).items():
            parliament[party] += seats
    return {
        "red_seats": parliament["Red"],
        "blue_largest": parliament.most_common(1)[0][0] == "Blue",
        "coalition": parliament["Red"] + parliament["Green"] > sum(parliament.values()) / 2,
    }
