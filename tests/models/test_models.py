import numpy as np
import pytest
from scipy import linalg, sparse

import parallel_regen as pr
from parallel_regen.simulator.built_in import BUILT_IN
from parallel_regen.simulator.loading import load
from parallel_regen.streams import addressed
from support import JOBS, cli_json, columns, exported, near

EXAMPLES = [
    f"{JOBS}/closed_forms.py:{name}" for name in ("terminating_variance", "discounted_cost", "steady_state_variance")
]
EXAMPLES += [f"{JOBS}/builders.py:{name}" for name in ("repair_shop", "rework_line")]


@pytest.mark.parametrize("name", [*BUILT_IN, *EXAMPLES], ids=lambda name: name.rpartition(":")[2])
def test_each_model_gives_its_exact_answer(name):
    model = load(name)
    (truth,) = model.exact(**model.defaults).values()
    count = {"computer-system": 100_000, "tandem": 100_000, "flow-line": 20_000}.get(name, 3_000_000)
    found = pr.run(model, replications=count, seed=1).analyze().estimate()
    assert near(found, truth)
    assert found.se < 0.03 * max(abs(truth), 1)


@pytest.mark.parametrize(
    ("name", "constants"),
    [
        ("mm1k", (18.9930, 21.0519, 581_582)),
        ("me2k", (14.4873, 21.0526, 250_599)),
        ("tandem", (11.5229, 73.7090, 3227.12)),
        ("inventory", (401.6962, 31.3492, 46_723.6)),
    ],
)
def test_the_exact_constants_of_the_2004_models(name, constants):
    chain = load(name).chain()
    assert (round(chain.mean, 4), round(chain.mean_cycle, 4), float(f"{chain.variance:.6g}")) == constants
    if name == "inventory":
        assert round(chain.expected_time_average(2 * chain.mean_cycle), 3) == 417.985


@pytest.mark.parametrize("t", [0.3, 5, 1e9])
def test_a_sparse_chain_agrees_with_dense_formulas(t):
    rng = np.random.default_rng(1)
    rates, f = rng.random((6, 6)) * (1 - np.eye(6)), rng.random(6)
    chain, q = pr.MarkovChain(sparse.csr_array(rates), f, start=2), rates - np.diag(rates.sum(axis=1))
    pi = linalg.null_space(q.T)[:, 0]
    pi /= pi.sum()
    decay = linalg.expm(q * min(t, 100))
    w = np.linalg.solve(q - pi, (decay - np.eye(6)) @ (f - pi @ f)) + pi @ f * t
    assert chain.stationary == pytest.approx(pi)
    assert chain.expected_time_average(t) == pytest.approx(w[2] / t, rel=1e-10)


def test_the_expected_time_average_draws_no_random_numbers():
    before = np.random.get_state()[1:3]
    load("inventory").chain().expected_time_average(90)
    np.testing.assert_equal(np.random.get_state()[1:3], before)


def test_builders_take_objects_too():
    chain = pr.MarkovChain([[0, 1, 2], [3, 0, 1], [1, 1, 0]], [0, 1, 5], start=1)
    assert near(pr.run(pr.markov_model(chain), replications=10**5, seed=1).analyze().estimate(), chain.mean)
    network = pr.JacksonNetwork([0.2, 0.5], [1, 2], [[0.1, 0.5], [0.3, 0]])
    assert near(
        pr.run(pr.jackson_model(network), replications=10**5, seed=1).analyze().estimate(), network.mean_response
    )


@pytest.mark.parametrize(
    ("build", "said"),
    [
        (lambda: pr.MarkovChain([[0, 1], [0, 0]], [0, 1]), "not irreducible"),
        (lambda: pr.MarkovChain([[0, -1], [1, 0]], [0, 1]), "negative"),
        (lambda: pr.MarkovChain([[0, 1], [1, 0]], [0, 1, 2]), "shape"),
        (lambda: pr.JacksonNetwork([1], [1.5], [[0.5]]), "station 0 has the load"),
        (lambda: pr.JacksonNetwork([1], [9], [[1]]), "for ever"),
        (lambda: pr.run("computer-system", set={"disks": 0}, replications=1), "cannot build"),
    ],
)
def test_bad_matrices(build, said):
    with pytest.raises(pr.InputError, match=said):
        build()


@pytest.mark.parametrize("name", ["mm1", "tandem", "computer-system"])
def test_a_model_called_uncompiled_gives_the_stored_numbers(name):
    model, table = load(name), columns(pr.run(name, replications=20, seed=3))
    for k in range(20):
        stored = [table[output][k] for output in model.outputs]
        assert model(addressed.generator(3, 0, k))[: len(stored)] == pytest.approx(stored, rel=1e-12)


@pytest.mark.parametrize("group", [1, 4])
def test_time_average_is_the_mean_of_exactly_the_first_t_waits(group):
    found = pr.run("mm1", clock="customers", budget=200, lanes=30, seed=5, group=group).analyze()
    plain, renewal = [], []
    for lane in range(30):
        waits, ends = [], [0]
        for k in range(200 + group):
            rng, wait = addressed.generator(5, lane, k), 0.0
            while waits.append(wait) or (wait := wait + rng.exponential(1.0) - rng.exponential(1 / 0.9)) > 0:
                pass
            ends += [len(waits)] * ((k + 1) % group == 0)
        records = [np.array(waits[a:b]) for a, b in zip(ends, ends[1:], strict=False) if b <= 200]  # noqa: RUF007
        plain.append(np.mean(waits[:200]))
        renewal.append(
            plain[-1] + sum(w @ (np.arange(len(w)) + 0.5) - plain[-1] * len(w) ** 2 / 2 for w in records) / 200**2
        )
    assert found.estimate(estimator="time-average").value == pytest.approx(np.mean(plain))
    assert found.estimate(estimator="time-average+renewal").value == pytest.approx(np.mean(renewal))


def test_a_users_model_opts_into_the_time_average():
    def cycle(rng, until=np.inf, rate=1.0):
        length = min(rng.exponential(1 / rate), until)
        return length**2 / 2, length, length**3 / 3

    options = {
        "outputs": ("age", "time"),
        "estimands": {"age": "age / time"},
        "horizon": {"time": "until"},
        "moments": "age",
    }
    runs = [
        pr.run(pr.model(cycle, compile=flag, **options), clock="time", budget=2, lanes=5000, seed=1)
        for flag in (True, False)
    ]
    assert exported(runs[0]).startswith(b"lane,record,replications,tau,age,time\n")
    for run in runs:  # the mean age of a Poisson process at s is 1 - exp(-s)
        assert near(run.analyze().estimate(estimator="time-average"), 1 - (1 - np.exp(-2)) / 2)


def test_models_lists_every_built_in():
    listed = {row["name"]: row for row in cli_json("models")["models"]}
    assert list(listed) == list(BUILT_IN)
    assert listed["mm1"]["exact"]["mean_wait"] == pytest.approx(9)
    assert listed["computer-system"]["exact"]["mean_response"] == pytest.approx(8)
