"""The manual's own words, which each help page defines if it uses them. docs/glossary.md has more."""

from __future__ import annotations

import re

MEANINGS = {
    "budget": "The cost that each lane may spend.",
    "clock": "What measures the cost of a replication: a time, or one of the model's outputs.",
    "coverage": "How often a confidence interval holds the true value.",
    "estimand": "What you want to know, such as wait / customers or quantile(wait, 0.95).",
    "estimator": "A formula that gives an estimate from the results. Each analysis marks one as recommended.",
    "job file": "A TOML file that names a model, and holds options as its keys.",
    "lane": "A sequence of replications, as one core would run them. Any worker can run any lane.",
    "model": "The simulation: a built-in one, your Python function, or another program.",
    "parallel bias": "The error of averaging what has finished when time is up, which leaves out long replications.",
    "record": "One stored row: the cost and the outputs of a replication, or their sums over several.",
    "replication": "One call of the model, with random numbers of its own.",
    "scenario": "One choice of values for the settings.",
    "series": "One long simulation whose observations are correlated.",
    "setting": "A parameter of the model.",
    "study": "An experiment that is repeated many times, to measure each estimator's bias and coverage.",
    "task": "One element of a cluster's job array, which does a fixed share of the work.",
    "worker": "A process that runs replications.",
}


def used_in(text: str) -> list[tuple[str, str]]:
    """The words that a text uses, and those that their meanings use in turn, each with its meaning."""
    used: list[str] = []
    while new := [word for word in MEANINGS if word not in used and re.search(rf"\b{word}s?\b", text, re.IGNORECASE)]:
        used += new
        text = " ".join(MEANINGS[word] for word in new)
    return [(word, MEANINGS[word]) for word in sorted(used)]
