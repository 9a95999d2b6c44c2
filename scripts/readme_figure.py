"""Draw docs/coverage.png, the README's figure. It needs pandas: python scripts/readme_figure.py"""

import tempfile
from pathlib import Path

import parallel_regen as pr
from parallel_regen.report import drawing

LINES = {
    "pooled/finish": ("parallel_regen (pooled/finish)", drawing.GOOD, "o"),
    "pooled/completed": ("average what finished (pooled/completed)", drawing.BAD, "s"),
}


def main() -> None:
    lanes = [4, 16, 64, 256, 1024]
    with tempfile.TemporaryDirectory() as folder:
        study = pr.study("mm1", clock="customers", lanes=lanes, budgets=2000, repetitions=800, seed=1, out=folder)
        cells = study.analyze().to_frame()
    with drawing.style():
        figure, (axes,) = drawing.panels(height=3.3)
        axes.axhline(95, color=drawing.GREY, linewidth=0.8, linestyle=":")
        for name, (label, colour, marker) in LINES.items():
            rows = cells[cells.estimator == name]
            axes.errorbar(rows.lanes, 100 * rows.inside, 200 * rows.inside_se, color=colour, marker=marker, label=label)
        drawing.logarithmic(axes, "x", lanes)
        axes.set(xlabel="cores (lanes)", ylabel="% of 95% intervals that hold the truth", ylim=(-4, 104))
        axes.set_title("M/M/1 queue at load 0.9, 2,000 customers a core, 800 runs a point, ± 2 standard errors")
        axes.legend(loc="center right")
        drawing.save(figure, Path(__file__).parents[1] / "docs" / "coverage.png")


if __name__ == "__main__":
    main()
