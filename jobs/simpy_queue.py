"""An M/M/1 queue in SimPy: parallel-regen run jobs/simpy_queue.py:queue --precision 5%"""

import simpy

import parallel_regen as pr


@pr.model(outputs=("wait", "customers"), estimands={"mean_wait": "wait / customers"}, compile=False)
def queue(rng, arrival=0.5, service=1.0):
    """One busy cycle. The true mean wait is 1."""
    env = simpy.Environment()
    server = simpy.Resource(env)
    waits = []

    def customer():
        arrived = env.now
        with server.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(rng.exponential(1 / service))

    def arrivals():
        while True:
            env.process(customer())
            yield env.timeout(rng.exponential(1 / arrival))
            if server.count == 0:  # the next customer finds it empty, and begins the next cycle
                return

    env.run(env.process(arrivals()))
    return sum(waits), len(waits)
