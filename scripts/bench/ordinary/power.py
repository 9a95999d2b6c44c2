"""The power of a permutation test, in a small experiment with skewed reaction times and dropouts."""

import numpy as np


def recruit(n, shift, dropout):
    times = np.random.lognormal(mean=6 + shift, sigma=0.3, size=n)
    return times[np.random.rand(n) > dropout]


def cohens_d(a, b):
    pooled = ((len(a) - 1) * a.var(ddof=1) + (len(b) - 1) * b.var(ddof=1)) / (len(a) + len(b) - 2)
    return (a.mean() - b.mean()) / np.sqrt(pooled)


def permutation_test(a, b, permutations):
    observed = abs(np.mean(a) - np.mean(b))
    both = np.concatenate([a, b])
    count = 0
    for _ in range(permutations):
        np.random.shuffle(both)
        if abs(np.mean(both[: len(a)]) - np.mean(both[len(a) :])) >= observed:
            count += 1
    return (count + 1) / (permutations + 1)


def simulate(n=25, effect=0.2, dropout=0.1, alpha=0.05, permutations=199):
    control = recruit(n, 0, dropout)
    treated = recruit(n, effect, dropout)
    p_value = permutation_test(treated, control, permutations)
    return {"significant": p_value <= alpha, "d": cohens_d(treated, control)}
