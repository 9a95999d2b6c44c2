"""How often does an A/B test find an effect that is not there, if one looks after every batch?"""

import numpy as np
from scipy import stats


def batch(size, mean):
    return list(np.random.normal(mean, 15, size))


def simulate(looks=4, batch_size=20, effect=0.0, alpha=0.05):
    a = []
    b = []
    stopped = False
    for _ in range(looks):
        a += batch(batch_size, 100)
        b += batch(batch_size, 100 + effect)
        result = stats.ttest_ind(a, b, equal_var=False)
        if result.pvalue < alpha:
            stopped = True
            break
    return {
        "significant": stopped,
        "visitors": len(a) + len(b),
        "difference": np.mean(b) - np.mean(a),
    }
