"""The generator of problems whose truth is known."""

import numpy as np
import pytest
from scipy import stats

from problems import features, laws, screening


@pytest.fixture(scope="module", autouse=True)
def without_the_problems_afterwards():
    """They hold most of a gigabyte, which each later fork of this process would pay for."""
    yield
    screening.problems.cache_clear()


def test_a_laws_figures_are_those_of_its_draws_and_of_its_formula():
    for law in laws.families(np.random.default_rng(1)):
        rng = np.random.default_rng(2)
        x = np.array([laws.draw.py_func(rng, law.terms) for _ in range(4000)])
        assert abs(x.mean() - law.mean) < 4 * law.sd / np.sqrt(len(x)), law
        assert stats.binomtest(int((x > law.quantile(0.5)).sum()), len(x), law.above(law.quantile(0.5))).pvalue > 1e-4
    law, exact = laws.Law("", laws.Terms(laws.LOGNORMAL, 1.5)), stats.lognorm(1.5)
    figures = exact.mean(), exact.std(), exact.ppf(0.9), exact.expect(lb=exact.ppf(0.9), conditional=True)
    assert (law.mean, law.sd, law.quantile(0.9), law.cvar(0.9)) == pytest.approx(figures, rel=2e-4)


@pytest.mark.xdist_group("problems")
@pytest.mark.parametrize("feature", features.FEATURES, ids=lambda one: one.__name__)
def test_each_feature_is_asked_and_mostly_holds(feature):
    problem = min((one for one in screening.problems(1) if type(one) is feature), key=lambda one: one.n)
    verdicts = [one for seed in range(4) for one in problem.trial(problem.asked, seed).values()]
    assert np.mean([holds or warned for holds, warned in verdicts]) > 0.6


def test_a_wrong_truth_is_a_silent_miss():
    problem = features.Table(laws.Law("", laws.Terms(laws.NORMAL, 10.0)), np.random.default_rng(1))
    problem.truths["g0"] += 2
    assert problem.trial(problem.asked, 1)["g0"] == (False, False)
