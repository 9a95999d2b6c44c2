"""NumPy and SciPy, as scripts use them."""

import copy
import random

import numpy as np
from numpy.random import default_rng, normal
from scipy import stats

SERVICE = stats.gamma(2, scale=0.5)
GENERATOR = np.random.default_rng(7)


def t_reductions():
    table = np.random.normal(size=(4, 3))
    waits = [np.random.exponential(2) for _ in range(6)]
    return (
        table.mean(axis=0),
        table.var(ddof=1),
        table.max(axis=1).round(2),
        np.mean(waits),
        np.std(waits, ddof=1),
        np.percentile(waits, 90),
        np.median(waits),
        np.cumsum(table, axis=1)[:, -1],
        np.argmax(waits),
        sum(table[0] > 0),
    )


def t_making_arrays():
    counts = np.zeros([2, 3], dtype=int)
    counts[1, np.random.randint(3)] += 2
    rows = np.array([[np.random.rand(), 1] for _ in range(3)])
    grown = np.array([])
    for _ in range(3):
        grown = np.append(grown, np.random.rand())
    flags = np.ones(4, dtype=bool)
    flags[np.random.randint(0, 4, 2)] = False
    return (
        counts,
        rows.T @ rows,
        np.concatenate([grown, [1.0]]),
        np.arange(4)[flags].sum(),
        (~flags).astype(int).tolist(),
    )


def t_paths():
    steps = np.random.choice([-1, 1], size=20, p=[0.4, 0.6])
    price = 100 * np.exp(np.cumsum(0.01 * normal(0, 1, 20)))
    drawdown = 1 - price / np.maximum.accumulate(price)
    price[price < 100] = 100
    price[1:] -= np.diff(price)
    crossed = np.where(np.abs(steps.cumsum()) >= 3)[0]
    return drawdown.max(), np.clip(price, 99, 101)[-3:], crossed[0] if crossed.size else -1, np.count_nonzero(steps > 0)


def t_lattice():
    spins = 2 * np.random.randint(2, size=(4, 4)) - 1
    for _ in range(20):
        row, column = np.random.randint(0, 4, 2)
        around = spins[(row + 1) % 4, column] + spins[row][column - 1]
        if np.random.rand() < np.exp(-2 * spins[row, column] * around):
            spins[row, column] *= -1
    values, counts = np.unique(spins, return_counts=True)
    return np.sum(spins * np.roll(spins, 1, axis=0)), abs(spins.mean()), counts[np.argmax(values)]


def t_arrays_of_parameters():
    sizes = np.array([10, 20, 30])
    return (
        np.random.binomial(sizes, 0.3),
        np.random.normal([0, 10], [1, 2], size=(2, 2)),
        np.random.poisson(lam=sizes / 2),
        np.random.uniform(0, sizes),
        np.random.multinomial(9, [0.2, 0.8]),
        np.random.multivariate_normal([0, 1], [[1, 0.5], [0.5, 1]]),
        np.random.dirichlet([1, 2, 3]),
        np.random.hypergeometric(7, 9, 5),
    )


def t_generators():
    rng = default_rng()
    names = ["a", "b", "c"]
    rng.shuffle(names)
    return (
        rng.integers(5),
        rng.choice(names, p=[0.2, 0.3, 0.5]) == "a",
        rng.choice(10, size=3, replace=False),
        GENERATOR.normal(scale=2),
        np.random.permutation(5),
        np.random.RandomState().randn(2),
        np.random.choice(range(3, 9)),
    )


def t_scipy():
    return (
        SERVICE.rvs(),
        SERVICE.rvs(2),
        stats.norm.rvs(loc=1, scale=2),
        stats.poisson(3).rvs(size=2),
        stats.bernoulli.rvs(0.3),
        stats.expon(scale=2).rvs(random_state=GENERATOR),
        stats.truncnorm.rvs(-1, 2),
    )


def t_numpys_own_numbers():
    draws = np.random.rand(2)
    hits = draws < 0.5
    with_nothing = draws[0] * 0 / (draws[1] * 0)
    return hits[0] + hits[1], sum(hits), ~hits[0], np.isnan(with_nothing), draws[0].round(1), np.float64(2.675).round(2)


def t_sums_to_the_last_digit():
    draws = np.random.rand(np.random.randint(1, 700))
    return draws.sum() * 2**50 % 8, np.mean(draws) * 2**53 % 8, draws[::2].var() * 2**56 % 8


def t_numpy_divides_by_zero():
    counts = np.random.randint(0, 3, 2)
    counts.sort()
    return 7 // counts[0], 7.5 % counts[0], 7 % counts[1]


def t_an_array_is_its_own_index():
    order = np.random.permutation(4)
    order[order] = np.arange(4)
    return order


def t_a_deep_copy_keeps_an_array_shared():
    row = np.random.rand(2)
    first, second, other, counts = copy.deepcopy([row, row, row[:1], np.arange(2)])
    first[0] = 5
    return second[0], other[0], row[0], counts[1] * 1.0


def t_masks_of_two_dimensions():
    across, down = np.meshgrid(np.random.rand(3), [0.2, 0.8])
    grid = across + down
    grid[grid < 0.7] = 0
    grid[grid > 1.2] += 1
    counts = np.zeros(3)
    np.add.at(counts, np.random.randint(0, 3, 5), 1)
    return grid, grid[across > 0.5].sum(), counts


def t_functions_of_laws():
    chance = np.random.rand() ** 40
    return (
        stats.norm.ppf([chance, 1 - chance**0.01, 0.5]),
        stats.norm(1, scale=2).cdf(chance),
        stats.norm.sf(9 * np.random.rand(), 1),
        stats.norm.pdf(chance),
        stats.t.ppf(0.975, df=9) + SERVICE.mean(),
        GENERATOR.dirichlet([1, 2, 3]),
    )


def t_arrays_of_text():
    tosses = np.random.choice(["H", "T"], size=6)
    return (tosses == "H").sum(), tosses[0] == "T", list(tosses).count("H")


def t_a_tuple_of_unknown_length_is_one_place():
    visits = np.zeros((4, 4))
    walkers = np.random.randint(0, 4, (3, 2))
    visits[tuple(walkers.T)] = 1
    visits[tuple(walkers[0])] += 2
    most = np.unravel_index(visits.argmax(), visits.shape)
    return visits, most[0], sum(row * count for (row, _), count in np.ndenumerate(visits))


def t_distances_between_all_pairs():
    points = np.random.rand(3, 2)
    return np.linalg.norm(points[:, None] - points[None], axis=-1)


BOARD = np.zeros((2, 3))


def t_a_global_is_changed_through_its_rows():
    for row in BOARD:
        row[:] = 0
    BOARD[np.random.randint(2)][1] = 5
    return BOARD.sum(1)


def t_a_list_of_zeros_that_is_filled_with_truth_values():
    hit = [0] * 3
    for place in range(np.random.randint(2, 4)):
        hit[place] = np.random.rand() < 0.5
    return np.array([10, 20, 40])[hit].sum(), (~np.array(hit))[0] + 0, np.mean(hit), hit


def t_a_list_of_none_that_is_filled_in():
    waits = [None] * 2
    for place in range(2):
        waits[place] = np.random.rand()
    return np.mean(waits), np.max(sum([np.array(waits), np.ones(2)])), sum(np.eye(2)).sum()


def t_negative_powers_of_numpys_whole_numbers():
    base, count = np.arange(5)[random.randint(1, 4)], random.randint(0, 1)
    way = random.randrange(6)
    if way == 0:
        return base**-1
    if way == 1:
        return base**-count
    if way == 2:
        return 2 ** -(base - 1)
    if way == 3:
        return (np.arange(1, 4) ** -count).sum()
    return int(base) ** -count + (base * 1.0) ** -2 + 2.0**-base + base**count
