"""A small model with a tally and a quantile, as a newcomer writes it. Release 1.1.0 runs it too."""

import parallel_regen as pr


@pr.model(
    outputs=("patients",),
    tallies=("wait",),
    estimands={"mean_wait": "wait", "long_wait": "quantile(wait, 0.95)"},
)
def day(rng, wait, per_hour=5.0, minutes=10.0, hours=8.0, shape=2.0):
    free, patients = 0.0, 0
    now = rng.exponential(60 / per_hour)
    while now < 60 * hours:
        wait.add(max(0.0, free - now))
        free = max(free, now) + rng.gamma(shape, minutes / shape)
        patients += 1
        now += rng.exponential(60 / per_hour)
    return patients
