"""The Ising model on a square lattice, by the Metropolis algorithm."""

import numpy as np


def neighbours(spins, i, j):
    n = len(spins)
    return spins[(i + 1) % n, j] + spins[i - 1, j] + spins[i, (j + 1) % n] + spins[i, j - 1]


def sweep(spins, beta):
    n = spins.shape[0]
    for _ in range(n * n):
        i = np.random.randint(0, n)
        j = np.random.randint(0, n)
        cost = 2 * spins[i, j] * neighbours(spins, i, j)
        if cost <= 0 or np.random.rand() < np.exp(-beta * cost):
            spins[i, j] *= -1


def energy(spins):
    return -np.sum(spins * (np.roll(spins, 1, axis=0) + np.roll(spins, 1, axis=1))) / spins.size


def simulate(size=8, temperature=2.5, warm_up=10, sweeps=15):
    spins = np.random.choice([-1, 1], size=(size, size))
    energies = []
    magnetisations = []
    for step in range(warm_up + sweeps):
        sweep(spins, 1 / temperature)
        if step >= warm_up:
            energies.append(energy(spins))
            magnetisations.append(abs(spins.mean()))
    return np.mean(energies), np.mean(magnetisations)
