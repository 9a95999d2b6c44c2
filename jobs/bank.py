"""An ordinary script, with one trial in a function: parallel-regen run jobs/bank.py:day --precision 1%"""

import random


class Teller:
    def __init__(self):
        self.free_at = 0

    def serve(self, arrival, minutes):
        start = max(arrival, self.free_at)
        self.free_at = start + random.expovariate(1 / minutes)
        return start - arrival


def day(tellers=2, per_hour=25, minutes=4.0):
    staff = [Teller() for _ in range(tellers)]
    waits = []
    now = 0
    while now < 8 * 60:
        teller = min(staff, key=lambda teller: teller.free_at)
        waits.append(teller.serve(now, minutes))
        now += random.expovariate(per_hour / 60)
    return {"wait": sum(waits) / len(waits), "customers": len(waits)}
