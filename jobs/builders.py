"""Models made from matrices: parallel-regen run jobs/builders.py:repair_shop --clock time --budget 100 --lanes 1000"""

import numpy as np

import parallel_regen as pr


@pr.markov_model
def repair_shop(machines=5, failure=0.1, repair=1.0):
    """The number of machines that are down, with one repairer."""
    down = np.arange(machines + 1)
    rates = np.diag(failure * (machines - down[:-1]), 1) + np.diag([repair] * machines, -1)
    return pr.MarkovChain(rates, rewards=down)


@pr.jackson_model
def rework_line(arrival=0.5, rejected=0.2):
    """Machining, then inspection, which sends some parts back."""
    return pr.JacksonNetwork(arrivals=[arrival, 0], services=[1.0, 2.0], routing=[[0, 1], [rejected, 0]])
