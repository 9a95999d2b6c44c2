import numpy as np
import pytest
from scipy import signal

import parallel_regen as pr
from parallel_regen.estimators.series import variances
from support import codes, columns, exported, near


def literal(y, b, m, r):
    """Sections 2 and 3 of Dingeç et al., line by line."""
    n = b * m

    def nbm(b, m):
        return m / (b - 1) * ((y.reshape(b, m).mean(axis=1) - y.mean()) ** 2).sum()

    def obm(m):
        return n * m / ((n - m + 1) * (n - m)) * sum((y[i : i + m].mean() - y.mean()) ** 2 for i in range(n - m + 1))

    def area(f, size):
        k = np.arange(1, size + 1)
        paths = [k * (batch[:size].mean() - np.cumsum(batch[:size]) / k) / np.sqrt(size) for batch in y.reshape(b, m)]
        return np.mean([np.mean(f(k / size) * path) ** 2 for path in paths])

    def f0(t):
        return np.sqrt(12)

    def f2(t):
        return np.sqrt(840) * (3 * t**2 - 3 * t + 0.5)

    m1, m2 = round(r * m), round(r * r * m)
    beta_n, beta_o = (b + r) / (b * (1 - r)), (b - 1) * (b**2 + r**2) / ((1 - r) * b * (b**2 - b * (r + 1) - r))
    zeta = r * (1 - r**3) * m**2 / (1 - r + r * (1 - r**3) * m**2)
    return {
        "nbm": nbm(b, m),
        "obm": obm(m),
        "area-f0": area(f0, m),
        "area-f2": area(f2, m),
        "nbm+jackknife": beta_n * nbm(b, m) + (1 - beta_n) * nbm(n // m1, m1),
        "obm+jackknife": beta_o * obm(m) + (1 - beta_o) * obm(m1),
        "area-f0+j1": (area(f0, m) - r * area(f0, m1)) / (1 - r),
        "area-f0+j13": zeta * (area(f0, m) - (r + r**3) * area(f0, m1) + r**4 * area(f0, m2)) / ((1 - r) * (1 - r**3)),
        "area-f2+j2": (area(f2, m) - r**2 * area(f2, m1)) / (1 - r**2),
    }


def ar1(seed, phi, shape):
    noise = np.random.default_rng(seed).standard_normal(shape)
    noise[..., 1:] *= np.sqrt(1 - phi**2)
    return signal.lfilter([1], [1, -phi], noise)


@pytest.mark.parametrize(("b", "m", "r"), [(10, 32, 0.5), (2, 64, 0.25), (7, 27, 1 / 3)])
@pytest.mark.parametrize(("level", "block"), [(0, 1 << 17), (0, 13), (1e12, 50)])
def test_the_nine_estimators_equal_their_formulas(b, m, r, level, block, monkeypatch):
    monkeypatch.setattr(variances, "BLOCK", block)
    y = ar1(b, 0.7, b * m) + level
    for method, expected in literal(y - level, b, m, r).items():
        assert pr.variance_parameter(y, method, batches=b, ratio=r) == pytest.approx(expected, rel=1e-9)


def test_sizes_that_do_not_divide_still_cancel_the_bias_and_are_reported():
    b, m, r, phi = 6, 83, 0.4, 0.5
    factor = np.linalg.cholesky(phi ** np.abs(np.subtract.outer(*[np.arange(b * m)] * 2)))
    terms = [variances.estimate(lambda start, stop, y=y: y[start:stop], b, m, r) for y in factor.T]
    bias = {method: sum(term[method] for term in terms) - 3 for method in variances.METHODS}
    for plain, corrected in (("nbm", "nbm+jackknife"), ("obm", "obm+jackknife"), ("area-f0", "area-f0+j13")):
        assert abs(bias[corrected]) < abs(bias[plain]) / 50
    results = pr.analyze(ar1(1, 0.5, 1003), series=True, batches=10, warmup=0)
    assert results.to_dict()["series"][0]["dropped"] == 3
    assert "dropped-values" in codes(results)


def test_automatic_choices_cover():
    found = [pr.analyze(y, series=True).estimate() for y in ar1(2, 0.9, (400, 10**4))]
    assert np.mean([one.low <= 0 <= one.high for one in found]) >= 0.92


def test_many_lanes_do_not_hide_their_start_up_bias():
    run = pr.run("ar1", set={"start": 5}, lanes=300, replications=2000, seed=1)
    cut, uncut = run.analyze(), run.analyze(warmup=0)
    assert near(cut.estimate(), 0) and not cut.warnings
    assert not near(uncut.estimate(), 0) and "start-up-bias" in codes(uncut)


def test_warnings_of_a_short_a_constant_and_a_negative_estimate():
    assert "run-too-short" in codes(pr.analyze(ar1(3, 0.99, 1000), series=True))
    for values in (np.ones(500), [1.0]):
        results = pr.analyze(values, series=True)
        assert results.warnings and np.isnan(results.estimate().low)
    # Half batches alternate, so whole ones barely vary.
    results = pr.analyze(np.tile(np.repeat([1.0, -1], 8), 20) + ar1(4, 0, 320) / 100, series=True, batches=20, warmup=0)
    assert "negative-variance" in codes(results)
    assert results.estimate().interval == "obm"


def test_a_series_is_stored_grouped_and_extended_like_any_run():
    whole = pr.run("mm1-waits", set={"arrival": 0.5}, replications=500_001, lanes=3, seed=2, workers=2)
    part = pr.run("mm1-waits", set={"arrival": 0.5}, replications=100_003, lanes=3, seed=2, workers=1, group=8)
    assert exported(part.resume(replications=500_001)) == exported(whole)
    assert columns(whole)["replications"].sum() == 3 * 500_001
    results = whole.analyze()
    assert near(results.estimate(), 1)
    (detail,), variance = results.to_dict()["series"], results.to_dict()["variances"][5]
    assert variance["method"] == "obm+jackknife"
    # σ² = ρ (2 + 5ρ - 4ρ² + ρ³) / (1 - ρ)⁴ = 29
    assert variance["value"] == pytest.approx(29, rel=4 * np.sqrt(2 / detail["degrees_of_freedom"]))


def test_a_python_series_under_a_budget_and_one_that_ends():
    def walk(rng, length=10**9):
        for _ in range(length):
            yield rng.random(), 1

    plain, compiled = (pr.series(walk, outputs=("u", "step"), compile=flag) for flag in (False, True))
    runs = [pr.run(model, clock="step", budget=500, lanes=2, seed=3) for model in (plain, compiled)]
    assert exported(runs[0]) == exported(runs[1])
    assert runs[0].replay(1, 7)["u"] == columns(runs[0])["u"][501 + 7]
    for model in (plain, compiled):
        with pytest.raises(pr.Error, match="replication 20: the series ended"):
            pr.run(model, set={"length": 20}, replications=50)


def test_a_sweep_of_a_series_is_paired():
    run = pr.run("mm1-waits", sweep={"arrival": [0.5, 0.51]}, replications=100_000, seed=4)
    (found,) = run.analyze().to_dict()["differences"]
    assert abs(found["value"] - (0.51 / 0.49 - 1)) < 4 * found["se"] < found["independent_se"]


def test_series_of_unequal_lengths_are_paired_where_they_overlap():
    @pr.series(outputs=("y", "cost"), estimands={"y": "y"})
    def noise(rng, cost=1.0):
        while True:
            yield rng.standard_normal(), cost

    run = pr.run(noise, clock="cost", budget=100_000, lanes=1, sweep={"cost": [1, 1.25]}, group=1, seed=1)
    results = run.analyze(warmup=0).to_dict()
    # The means of one sample's first 100,000 and first 80,000 values.
    exact, error = np.sqrt(1 / 80_000 - 1 / 100_000), np.sqrt(0.5 / results["series"][1]["degrees_of_freedom"])
    assert results["differences"][0]["se"] == pytest.approx(exact, rel=4 * error)
