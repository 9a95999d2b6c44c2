"""Draw docs/coverage.png, the README's figure: python scripts/readme_figure.py"""

from pathlib import Path

import numpy as np

from parallel_regen.report.plots import drawing
from validation.budgets import NAIVE, OURS, QUEUE_LANES, queue_runs

LINES = {
    OURS: ("parallel_regen (pooled/finish)", drawing.GOOD, "o"),
    NAIVE: ("average what finished (pooled/completed)", drawing.BAD, "s"),
}


def main() -> None:
    found = queue_runs()
    with drawing.style():
        figure, (axes,) = drawing.panels(height=3.3)
        axes.axhline(95, color=drawing.GREY, linewidth=0.8, linestyle=":")
        for name, (label, colour, marker) in LINES.items():
            covers = np.array([found[lanes][name].covers for lanes in QUEUE_LANES])
            shares, runs = covers.mean(axis=1), covers.shape[1]
            errors = np.sqrt(shares * (1 - shares) / runs)
            axes.errorbar(QUEUE_LANES, 100 * shares, 200 * errors, color=colour, marker=marker, label=label)
        drawing.logarithmic(axes, "x", list(QUEUE_LANES))
        axes.set(xlabel="cores (lanes)", ylabel="% of 95% intervals that hold the truth", ylim=(-4, 104))
        axes.set_title(f"M/M/1 queue at load 0.9, 2,000 customers a core, {runs:,} runs a point, ± 2 standard errors")
        axes.legend(loc="lower left")
        drawing.save(figure, Path(__file__).parents[1] / "docs" / "coverage.png")


if __name__ == "__main__":
    main()
