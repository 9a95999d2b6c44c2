"""The gallery's output is real, and its answers agree with it and with the exact values."""

import re

import nbformat
import numpy as np
import pytest
from scipy import integrate, optimize, signal, stats

import parallel_regen as pr
import refresh_gallery
from refresh_gallery import GALLERY, NOTEBOOKS, PAGES
from support import JOBS, near

STALE = "run scripts/refresh_gallery.py, and read the page's answer again"
NUMBER = re.compile(r"\d+(?:\.\d+)?")


def project():
    days = np.arange(0, 120, 0.01)
    trades = np.prod([stats.gamma.cdf(days, mean) for mean in (20, 18, 16)], axis=0)

    def done_by(day):
        return integrate.trapezoid(trades * stats.gamma.pdf(day - days, 10 + 8), days)

    return [
        ("mean", {}, 10 + integrate.trapezoid(1 - trades, days) + 8),
        ("safe_date", {}, optimize.brentq(lambda day: done_by(day) - 0.9, 38, 60)),
        ("on_plan", {}, done_by(38)),
    ]


def pumps():
    failure, repair = 1 / 1000, 1 / 50
    return [("hours", {}, (3 * failure + repair) / (2 * failure**2))]


def ward():
    """Erlang's loss formula."""
    return [("sent_away", {"beds": n}, stats.poisson.pmf(n, 4) / stats.poisson.cdf(n, 4)) for n in (7, 8)]


def inventory():
    def weekly_cost(reorder_below, order_up_to):
        stock = np.arange(-100, order_up_to + 1)
        orders = stock < reorder_below
        moves = stats.poisson.pmf(np.where(orders, order_up_to, stock)[:, None] - stock, 25)
        cost = orders * (32 + 3 * (order_up_to - stock)) + moves @ np.maximum(stock, -5 * stock)
        chances = [stock == 0]
        for _ in range(25):
            chances.append(chances[-1] @ moves)
        return np.mean(chances, axis=0) @ cost

    policies = {"every two weeks": (18, 54), "every week": (25, 30), "today": (40, 80)}
    return [("weekly_cost", {"scenario": name}, weekly_cost(*policy)) for name, policy in policies.items()]


def epidemic():
    """Between two infections the number of recoveries is geometric, which gives the law of the final size."""
    infectious = np.eye(1, 1001, 1)[0]  # the chance of each number, just after an infection
    sizes = np.arange(1, 1001)
    chances = []
    for size in sizes:
        recovery = 1 / (1 + 2.5 * (1000 - size) / 1000)
        reached = signal.lfilter([1], [1, -recovery], infectious[::-1])[::-1]
        chances.append(reached[0])
        infectious = np.append([0, 0], (1 - recovery) * reached[1:-1])
    return [("mean_size", {}, sizes @ chances), ("large_outbreak", {}, sum(chances[100:]))]


def option():
    """The logarithm of the geometric average is normal."""
    times = np.arange(1, 13) / 12
    mean = np.log(100) + (0.05 - 0.2**2 / 2) * times.mean()
    sd = 0.2 * np.sqrt(np.minimum.outer(times, times).mean())
    d = (mean - np.log(95)) / sd
    payoff = np.exp(mean + sd**2 / 2) * stats.norm.cdf(d + sd) - 95 * stats.norm.cdf(d)
    return [("geometric", {}, np.exp(-0.05) * payoff)]


def neutrons():
    return [("neutrons", {}, 1 / (1 - 2 * 0.45))]


def trial():
    def power(patients):
        degrees, shift = 2 * patients - 2, 5 / 10 * np.sqrt(patients / 2)
        return stats.ncf.sf(stats.f.isf(0.05, 1, degrees), 1, degrees, shift**2)

    assert power(63) < 0.8 < power(64)
    return [("power", {"patients": patients}, power(patients)) for patients in (50, 70)]


def treatment():
    return [("benefit", {}, 5 * 0.8 * 0.4 * 5500 - 7500)]


PROBLEMS = (project, pumps, ward, inventory, epidemic, option, neutrons, treatment, trial)
EXACT = {exact.__name__: exact for exact in PROBLEMS}


def check_answer(name, page, results):
    """Bold numbers and the table's estimates are in the output. Its last column has the true values."""
    printed = " ".join(re.findall(r"^```text\n(.*?)^```", page, re.MULTILINE | re.DOTALL))
    answer = page.partition("## The answer")[2]
    _header, *rows = re.findall(r"^\| .*? \| (.*) \| (.*?) \|$", answer, re.MULTILINE)
    quoted = re.findall(r"\*\*(.*?)\*\*", answer) + [estimate for estimate, _ in rows]
    assert set(NUMBER.findall(" ".join(quoted))) <= set(NUMBER.findall(printed))
    stated = dict.fromkeys(text for _, text in rows if text != "not known")
    for text, (estimand, scenario, exact) in zip(stated, EXACT[name](), strict=True):
        assert text == f"{exact:.{len(text.partition('.')[2])}f}"
        assert near(results.estimate(estimand, **scenario), exact)


@pytest.mark.parametrize("name", PAGES)
def test_a_page(name):
    page = refresh_gallery.follow(name, draw=False)
    assert page == (GALLERY / f"{name}.md").read_text(), STALE
    check_answer(name, page, pr.analyze(f"runs/{name}"))


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_in_a_kernel(name, tmp_path):
    page = (GALLERY / f"{name}.md").read_text()
    for notebook in (refresh_gallery.executed(name), nbformat.read(GALLERY / f"{name}.ipynb", as_version=4)):
        assert refresh_gallery.page_of(name, notebook)[0] == page, STALE
    (run,) = (tmp_path / "runs").iterdir()
    check_answer(name, page, pr.analyze(run))


def test_the_epidemic_is_the_one_in_jobs():
    model = re.search(r"# epidemic\.py\n(.*?)```", (GALLERY / "epidemic.md").read_text(), re.DOTALL)[1]
    assert (JOBS / "epidemic.py").read_text().endswith(model)


def test_the_index_has_every_page_and_every_picture_is_small_and_shown():
    links = {page.stem: set(re.findall(r"\]\(([^)#]+)", page.read_text())) for page in GALLERY.glob("*.md")}
    assert {f"{name}.md" for name in PAGES + NOTEBOOKS} <= links["index"]
    targets = set().union(*links.values())
    assert not [target for target in targets if not (GALLERY / target).exists()]
    for picture in GALLERY.glob("*.png"):
        assert picture.name in targets and picture.stat().st_size < 80_000
