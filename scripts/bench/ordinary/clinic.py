"""A day at a walk-in clinic, where urgent patients are seen first."""

import heapq
import random
from collections import deque


class Patient:
    def __init__(self, arrived):
        self.arrived = arrived
        self.urgent = random.random() < 0.15
        self.seen = None


class Event:
    def __init__(self, time, kind, patient=None):
        self.time = time
        self.kind = kind
        self.patient = patient

    def __lt__(self, other):
        return self.time < other.time


class Clinic:
    def __init__(self, doctors, visit):
        self.free = doctors
        self.visit = visit
        self.now = 0
        self.events = []
        self.waiting = deque()
        self.done = []

    def schedule(self, delay, kind, patient=None):
        heapq.heappush(self.events, Event(self.now + delay, kind, patient))

    def call_next(self):
        if self.free > 0 and self.waiting:
            patient = self.waiting.popleft()
            patient.seen = self.now
            self.free -= 1
            self.schedule(random.gammavariate(3, self.visit / 3), "departure", patient)


def simulate(doctors=3, per_hour=11, visit=15, hours=10):
    clinic = Clinic(doctors, visit)
    clinic.schedule(0, "arrival")
    while clinic.events:
        event = heapq.heappop(clinic.events)
        clinic.now = event.time
        if event.kind == "arrival":
            patient = Patient(clinic.now)
            if patient.urgent:
                clinic.waiting.appendleft(patient)
            else:
                clinic.waiting.append(patient)
            if clinic.now < hours * 60:
                clinic.schedule(random.expovariate(per_hour / 60), "arrival")
        else:
            clinic.free += 1
            clinic.done.append(event.patient)
        clinic.call_next()
    waits = [p.seen - p.arrived for p in clinic.done]
    return {"mean_wait": sum(waits) / len(waits), "longest_wait": max(waits), "patients": len(waits)}
