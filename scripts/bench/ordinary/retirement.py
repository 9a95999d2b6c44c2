"""Will the savings last? One life, month by month."""

import random

import numpy as np

TAX_BANDS = [(12_000, 0.0), (50_000, 0.2), (float("inf"), 0.4)]


def tax(income):
    owed = 0
    lower = 0
    for upper, rate in TAX_BANDS:
        if income > lower:
            owed += (min(income, upper) - lower) * rate
        lower = upper
    return owed


def monthly_return(age):
    stocks = max(0.3, (110 - age) / 100)
    return stocks * np.random.normal(0.006, 0.045) + (1 - stocks) * np.random.normal(0.003, 0.015)


def simulate(savings=150_000, start_age=45, retire_at=65, deposit=900, spending=30_000):
    balance = savings
    prices = 1
    balances = []
    last_age = round(random.triangular(70, 102, 86))
    for age in range(start_age, last_age):
        for _month in range(12):
            balance *= 1 + monthly_return(age)
            if age < retire_at:
                balance += deposit * prices
            else:
                balance -= (spending + tax(spending)) * prices / 12
        prices *= 1 + random.gauss(0.025, 0.01)
        balances.append(max(balance, 0) / prices)
        if balance <= 0:
            break
    return {"ran_out": balance <= 0, "left": round(balances[-1], 2), "most": max(balances)}
