"""The Generator methods that numba lacks draw NumPy's numbers."""

import numba
import numpy as np
import pytest

from compiled import assert_agrees, compiled, plain

WEIGHTS = np.array([0.1, 0.0, 0.25, 0.3, 0.35])
VALUES = np.array([1.5, 2.5, 4.0, 8.0, 9.0])


def test_single_choices():
    def model(rng):
        return (
            rng.choice(7),
            rng.choice(1),
            rng.choice(2**40),
            rng.choice(VALUES, p=WEIGHTS),
            rng.choice((1, 2.5, 4), p=(0.5, 0.5, 0)),
            rng.choice([3, 1, 4], p=[0.1, 0.2, 0.7]),
            rng.choice(9, replace=False),
            rng.choice(5, replace=False, p=WEIGHTS),
            rng.choice(np.eye(3)),
            rng.random(),
        )

    assert_agrees(model, 300)


def test_arrays_of_choices():
    def model(rng, count, size, replace, shuffle):
        return (
            rng.choice(count, size, replace, shuffle=shuffle),
            rng.choice(VALUES, size=(2, 2), replace=replace, p=WEIGHTS),
            rng.random(),
        )

    for count, size in ((10, 10), (10, 0), (300, 200), (20_000, 300), (20_000, 500), (20_000, 1500), (10_001, 10_001)):
        for replace, shuffle in ((True, True), (False, True), (False, False)):
            assert_agrees(model, 5, count, size, replace, shuffle)


def test_bad_choices_are_refused():
    def model(rng, p):
        return rng.choice(3, p=p)

    replicate = compiled(model)
    for p, message in (([0.5, 0.4, 0], "sum to 1"), ([1.5, -0.5, 0], "negative"), ([0.5, 0.5], "same size")):
        with pytest.raises(ValueError, match=message):
            replicate(0, np.array(p))
    with pytest.raises(ValueError, match="sum to 1"):
        replicate(0, np.array([np.nan, 0.5, 0.5]))


def test_multinomial():
    def model(rng, n):
        return rng.multinomial(n, WEIGHTS), rng.multinomial(n, [0.5, 0.5, 0.0], size=3), rng.random()

    for n in (0, 3, 40, 5000):
        assert_agrees(model, 30, n)


def test_multivariate_normal_factorises_each_covariance_once(monkeypatch):
    def model(rng, cov):
        pair = rng.multivariate_normal([0, 1], [[2.0, 0.3], [0.3, 1.0]], method="cholesky")
        return pair, rng.multivariate_normal(VALUES[:3], cov), rng.multivariate_normal(VALUES[:3], 2 * cov, 4)

    equal = np.full((3, 3), 0.4) + 0.6 * np.eye(3)  # its singular vectors are not unique
    for cov in (equal, np.ones((3, 3)), np.diag([1.0, 3.0, 2.0])):
        assert_agrees(model, 3, cov, rtol=1e-14)
    calls, svd, replicate = [], np.linalg.svd, compiled(model)
    monkeypatch.setattr(np.linalg, "svd", lambda cov: calls.append(cov) or svd(cov))
    for replication in range(10):
        replicate(replication, 5 * equal)
    assert len(calls) == 2
    with pytest.raises(ValueError, match="covariance"):
        replicate(0, equal * np.nan)


@numba.njit
def grandchildren(rng):
    return rng.spawn(3)[1:]


def test_spawn():
    def model(rng):
        before = rng.random()
        arrivals, stays = rng.spawn(2)
        later = [rng.spawn(1)[0] for _ in range(3)]
        young = grandchildren(stays)
        either = rng if before < 0.5 else arrivals
        draws = [child.exponential() for child in later]
        return (
            stays.normal(),
            draws[0],
            draws[2],
            young[1].integers(100),
            young[0].spawn(1)[0].random(),
            either.random(),
        )

    assert_agrees(model)
    assert plain(model, 0) != plain(model, 1)
