"""One self-contained HTML page: no script, and nothing fetched."""

from __future__ import annotations

import dataclasses
import html
import json
from collections.abc import Iterator
from pathlib import Path

from .. import files
from ..analysis.dataset import Dataset
from ..analysis.results.result_types import Analysis
from ..notices import Notice
from ..rules import rule_of
from ..store import exporting
from .plots import drawing, figures
from .plots.drawing import Gallery
from .plots.figure_data import FigureData
from .scenarios import ByScenario
from .text import estimate_tables, scenario_tables, summary
from .text.tabular import Block, Tabular, as_html

_IN_DETAIL = 12  # scenarios under "Every estimator"
_LISTED = 300  # scenarios under "More scenarios"
_FROM_BEST = (
    "The intervals of the differences allow for the number of scenarios. The best was picked from the same data, so a "
    "small difference may lean in its favour."
)
_BY_THE_RULE = " The stop rule also allows for its many looks, so a contender's interval here may exclude 0."
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 76rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin-bottom: .2rem }
h2 { font-size: 1.15rem; margin-top: 2.2rem; border-bottom: 1px solid #ddd }
section { overflow-x: auto }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums; font-size: .88rem }
caption { text-align: left; font-weight: 600; padding-bottom: .3rem }
th, td { padding: .2rem .6rem; border-bottom: 1px solid #eee; white-space: nowrap }
th { border-bottom-color: #999 }
#provenance td + td { white-space: normal }
td small { color: #555; white-space: normal; overflow-wrap: normal }
tbody tr:hover { background: #f4f8fb }
p { max-width: 60rem }
details { margin-top: 1.2rem; overflow-x: auto }
summary { cursor: pointer; font-size: 1.05rem; font-weight: 600 }
.warning { background: #fff4e5; border-left: 4px solid #D55E00; padding: .5rem .8rem; white-space: pre-line }
"""


def _provenance(data: Dataset) -> dict[str, str]:
    estimands = {f"estimand {g.name}": g.text for g in (*data.estimands, *data.exact)}
    if not data.survey:
        return {"source": data.facts.model, **estimands}
    plan = data.survey.plan
    hosts = sorted({worker["host"] for worker in data.survey.workers()})
    shared = {name: value for name, value in plan.scenarios[0].settings.items() if name not in plan.swept}
    return {
        "model": f"{plan.model.name} ({plan.model.kind})",
        "source hash": plan.model.source_hash,
        "settings": json.dumps(shared)[:2000],
        **estimands,
        "seed": f"{plan.seed}, streams {plan.streams}",
        "stop rule": str(rule_of(plan)),
        "plan": plan.id,
        "created": f"{plan.provenance['created'][:19]} UTC, {plan.provenance['platform']}",
        "versions": ", ".join(f"{name} {version}" for name, version in plan.provenance["versions"].items()),
        "hosts": ", ".join(hosts) if len(hosts) <= 50 else f"{', '.join(hosts[:50])} and {len(hosts) - 50:,} more",
    }


def _leaders_only(scenarios: ByScenario) -> Analysis:
    analysis = scenarios.analysis
    numbers = sorted(scenarios.leaders(_IN_DETAIL))
    if len(numbers) == len(scenarios):
        return analysis
    others = scenarios.others(numbers)
    estimates = []
    for number in numbers:
        for name, rows in scenarios.estimates.items():
            estimates += [rows[number], *others[name, number]]
    settings = [row.settings for row in estimates if row.recommended and row.estimand == estimates[0].estimand]
    return dataclasses.replace(
        analysis,
        estimates=estimates,
        forecast=[row for row in analysis.forecast if row.settings in settings] if analysis.clock else [],
        series=[row for row in analysis.series if row.settings in settings],
        variances=[row for row in analysis.variances if row.settings in settings],
    )


def _every_estimator(scenarios: ByScenario) -> Iterator[Block]:
    analysis = scenarios.analysis
    if analysis.study:
        yield from summary.study_tables(analysis, analysis.study, everything=True)
        return
    leaders = _leaders_only(scenarios)
    if leaders is not analysis:
        yield f"These are of {_IN_DETAIL} of the {len(scenarios):,} scenarios. `analyze --all` prints them all."
    if leaders.estimates:
        yield estimate_tables.estimates(ByScenario(leaders), everything=True)
    if leaders is analysis and analysis.differences:
        yield estimate_tables.differences(scenarios)
    if leaders.series:
        yield from summary.many_series(leaders, everything=True)
    if leaders.forecast and leaders.clock:
        yield summary.forecast(leaders)


def _section(title: str, content: str, folded: bool = False) -> str:
    if not content:
        return ""
    name = title.lower().replace(" ", "-")
    if folded:
        return f'<details id="{name}"><summary>{title}</summary>\n{content}</details>'
    return f'<h2>{title}</h2>\n<section id="{name}">{content}</section>'


def _warning(notice: Notice) -> str:
    return f'<p class="warning"><b>{html.escape(notice.code)}</b>: {html.escape(notice.message)}</p>'


def _sections(galleries: list[Gallery], *, folded: bool) -> list[str]:
    return [_section(each.title, figures.as_html(each), folded) for each in galleries if each.folded == folded]


def _body(plotted: FigureData, galleries: list[Gallery]) -> list[str]:
    scenarios = plotted.scenarios
    from_baseline = ByScenario(plotted.analysis)
    headline, *answers = summary.blocks_of(scenarios)
    answers = [block for block in answers if not (isinstance(block, Tabular) and block.title == summary.VARIANCES)]
    if scenarios.from_best:
        has_rule = scenarios.analysis.selection and scenarios.analysis.selection.within is not None
        answers.append(_FROM_BEST + _BY_THE_RULE * bool(has_rule))
    main = [
        _section("Estimates", as_html(answers)),
        _section("Warnings", "\n".join(map(_warning, scenarios.analysis.warnings)) or "<p>None.</p>"),
        *_sections(galleries, folded=False),
    ]
    if plotted.analysis.study:  # whose figures say at a glance what its long tables hold
        main.reverse()
    if scenarios.baseline != from_baseline.baseline:
        main.append(_section("Differences from the baseline", as_html(scenario_tables.tables(from_baseline))))
    return [
        as_html([headline]),
        *main,
        "<h2>More detail</h2>",
        _section("More scenarios", as_html(scenario_tables.longer(scenarios, _LISTED)), folded=True),
        _section("Every estimator", as_html(_every_estimator(from_baseline)), folded=True),
        *_sections(galleries, folded=True),
        _section("Provenance", Tabular("", ["", ""], [list(row) for row in _provenance(plotted.data).items()]).html()),
    ]


def write(data: Dataset, analysis: Analysis, path: Path, folder: Path | None, kind: str) -> None:
    kind = drawing.checked_format(kind)
    exporting.check_target(path, Path(analysis.run or analysis.model))
    plotted = FigureData(data, analysis)
    galleries = figures.galleries_of(plotted)
    title = html.escape(f"Study of {analysis.model}" if analysis.study else analysis.model)
    head = [
        '<!DOCTYPE html>\n<html lang="en">\n<head><meta charset="utf-8"><meta name="viewport" '
        'content="width=device-width">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{title}</title><style>{_STYLE}</style></head>\n<body><h1>{title}</h1>",
    ]
    body = _body(plotted, galleries)
    with exporting.text_output(path) as file:
        file.write("\n".join([*head, *filter(None, body), "</body></html>\n"]))
    if folder:
        files.make_folder(folder)
        for plot in figures.for_files(plotted, galleries):
            drawing.save(plot.figure, folder / f"{plot.name}.{kind}")
