"""A model to start from: parallel-regen run jobs/my_model.py:queue --budget 2s"""

import parallel_regen as pr


@pr.model(outputs=("wait", "customers"), estimands={"mean_wait": "wait / customers"})
def queue(rng, arrival=0.9, service=1.0):
    """One busy cycle of an M/M/1 queue. The true mean wait is arrival / (service · (service - arrival))."""
    wait = total = 0.0
    customers = 0
    while True:
        total += wait
        customers += 1
        wait += rng.exponential(1 / service) - rng.exponential(1 / arrival)
        if wait <= 0:
            return total, customers
