"""An epidemic, with its curve and its final size.

    parallel-regen run jobs/epidemic.py:epidemic --replications 20000 --out runs/epidemic
    parallel-regen report runs/epidemic epidemic.html

Most outbreaks either die out at once or reach much of the town, so the final size has two humps, and its mean lies
between them where hardly any outbreak ends. The large ones are also the slow ones to simulate. With
`--clock events --budget 2000 --lanes 5000`, "average what finished" leaves many of them out.
"""

import numpy as np

import parallel_regen as pr

DAYS = 60


@pr.model(
    outputs=("final_size", "events", "infectious"),
    axes={"infectious": np.arange(DAYS)},
    estimands={
        "mean_size": "final_size",
        "large_outbreak": "P(final_size > 100)",
        "size_95": "quantile(final_size, 0.95)",
        "mean_infectious": "infectious",
        "median_infectious": "median(infectious)",
    },
)
def epidemic(rng, people=1000, first_cases=1, r0=2.5, days_infectious=5.0):
    """The Markov SIR model, from one infection or recovery to the next.

    In a large town an outbreak dies out early with probability (1 / r0) ** first_cases. Otherwise it reaches the share
    z of the people for which z = 1 - exp(-r0 · z): that is 0.893 at r0 = 2.5.
    """
    susceptible, infectious = people - first_cases, first_cases
    curve = np.zeros(DAYS)
    now, day, events = 0.0, 0, 0
    while infectious > 0:
        recovery = infectious / days_infectious
        infection = r0 * recovery * susceptible / people
        now += rng.exponential(1 / (infection + recovery))
        while day < DAYS and day < now:
            curve[day] = infectious
            day += 1
        if rng.random() * (infection + recovery) < infection:
            susceptible -= 1
            infectious += 1
        else:
            infectious -= 1
        events += 1
    return people - susceptible, events, curve
