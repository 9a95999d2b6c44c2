"""A colony grows from one cell. Each cell dies or divides, and a daughter may become resistant."""

import math
import random


def grow(born, resistant, end, birth, death, mutation):
    """The numbers of sensitive and of resistant cells that descend from this one at the end."""
    time = born + random.expovariate(birth + death)
    if time > end:
        return (0, 1) if resistant else (1, 0)
    if random.random() < death / (birth + death):
        return 0, 0
    sensitive_cells, resistant_cells = 0, 0
    for _ in range(2):
        s, r = grow(time, resistant or random.random() < mutation, end, birth, death, mutation)
        sensitive_cells += s
        resistant_cells += r
    return sensitive_cells, resistant_cells


def simulate(hours=7, birth=1.0, death=0.3, mutation=0.002):
    sensitive, resistant = grow(0, False, hours, birth, death, mutation)
    size = sensitive + resistant
    return {
        "extinct": size == 0,
        "any_resistant": resistant > 0,
        "log_size": math.log10(size + 1),
    }
