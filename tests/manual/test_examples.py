"""The examples of models as people bring them."""

import parallel_regen as pr
from support import JOBS, codes, exported, near


def test_a_mesa_model_with_named_results():
    options = {"replications": 300, "set": {"traders": 5, "steps": 300}, "seed": 1}
    one, two = (pr.run(f"{JOBS / 'mesa_wealth.py'}", workers=workers, **options) for workers in (1, 2))
    results = one.analyze()
    assert [row.estimand for row in results.estimates if row.recommended] == ["gini", "penniless", "richest"]
    assert near(results.estimate("penniless"), 4 / 9)
    assert exported(one) == exported(two) and "not-reproducible" not in codes(results)


def test_coupled_chains_show_the_parallel_bias_and_its_removal():
    results = pr.run(JOBS / "coupled_chains.toml").analyze()
    for estimand, truth in (("mean", 0), ("second_moment", 1)):
        completed = results.estimate(estimand, estimator="pooled/completed")
        assert completed.value > truth + 10 * completed.se
        assert near(results.estimate(estimand), truth)
        assert near(results.estimate(estimand, estimator="averaged/at-least-one"), truth)
