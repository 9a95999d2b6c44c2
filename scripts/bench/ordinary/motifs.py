"""How often does a random stretch of DNA hold a motif by chance?"""

import random
import re

MOTIF = re.compile("TATA[AT]")
REPEAT = re.compile(r"(.)\1{3,}")


def random_base(gc):
    if random.random() < gc:
        return "G" if random.random() < 0.5 else "C"
    return "A" if random.random() < 0.5 else "T"


def random_sequence(length, gc):
    return "".join(random_base(gc) for _ in range(length))


def simulate(length=100, gc=0.4):
    sequence = random_sequence(length, gc)
    return {
        "has_motif": MOTIF.search(sequence) is not None,
        "repeats": len(REPEAT.findall(sequence)),
    }
