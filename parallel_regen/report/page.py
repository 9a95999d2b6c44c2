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
from ..rules import rule_of
from ..store import exporting
from .plots import drawing, figures
from .plots.drawing import Gallery
from .scenarios import ByScenario
from .text import estimate_tables, scenario_tables, summary
from .text.tabular import Block, Tabular, as_html

_IN_DETAIL, _LISTED = 12, 300  # scenarios in the folded tables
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


def _provenance(data: Dataset) -> Tabular:
    if not data.survey:
        return Tabular(
            "",
            ["", ""],
            [["source", data.facts.model], *([f"estimand {g.name}", g.text] for g in data.estimands)],
        )
    plan = data.survey.plan
    hosts = sorted({worker["host"] for worker in data.survey.workers()})
    rows = {
        "model": f"{plan.model.name} ({plan.model.kind})",
        "source hash": plan.model.source_hash,
        "settings": json.dumps(
            {name: value for name, value in plan.scenarios[0].settings.items() if name not in plan.swept}
        )[:2000],
        **{f"estimand {g.name}": g.text for g in data.estimands},
        "seed": f"{plan.seed}, streams {plan.streams}",
        "stop rule": str(rule_of(plan)),
        "plan": plan.id,
        "created": f"{plan.provenance['created'][:19]} UTC, {plan.provenance['platform']}",
        "versions": ", ".join(f"{name} {version}" for name, version in plan.provenance["versions"].items()),
        "hosts": ", ".join(hosts) if len(hosts) <= 50 else f"{', '.join(hosts[:50])} and {len(hosts) - 50:,} more",
    }
    return Tabular("", ["", ""], [list(row) for row in rows.items()])


def _leaders_only(scenarios: ByScenario) -> Analysis:
    found, numbers = scenarios.found, sorted(scenarios.leaders(_IN_DETAIL))
    if len(numbers) == len(scenarios):
        return found
    others, columns = scenarios.others(numbers), scenarios.estimates.items()
    estimates = [row for at in numbers for name, own in columns for row in (own[at], *others[name, at])]
    settings = [row.settings for row in estimates if row.recommended and row.estimand == estimates[0].estimand]
    return dataclasses.replace(
        found,
        estimates=estimates,
        forecast=[row for row in found.forecast if row.settings in settings] if found.clock else [],
        series=[row for row in found.series if row.settings in settings],
        variances=[row for row in found.variances if row.settings in settings],
    )


def _every_estimator(found: Analysis, scenarios: ByScenario) -> Iterator[Block]:
    if found.study:
        yield from summary.study_tables(found, found.study, everything=True)
        return
    some = _leaders_only(scenarios)
    if some is not found:
        yield f"These are of {_IN_DETAIL} of the {len(scenarios):,} scenarios. `analyze --all` prints them all."
    if some.estimates:
        yield estimate_tables.estimates(ByScenario(some), everything=True)
    if some is found and found.differences:
        yield estimate_tables.differences(scenarios)
    if some.series:
        yield from summary.many_series(some, everything=True)
    if some.forecast and some.clock:
        yield summary.forecast(some)


def _section(title: str, content: str, folded: bool = False) -> str:
    if not content:
        return ""
    name = title.lower().replace(" ", "-")
    if folded:
        return f'<details id="{name}"><summary>{title}</summary>\n{content}</details>'
    return f'<h2>{title}</h2>\n<section id="{name}">{content}</section>'


def _body(data: Dataset, found: Analysis, galleries: list[Gallery]) -> list[str]:
    scenarios, (headline, *answers) = ByScenario(found), summary.blocks(found)
    answers = [one for one in answers if not (isinstance(one, Tabular) and one.title == summary.VARIANCES)]
    warnings = [
        f'<p class="warning"><b>{html.escape(one.code)}</b>: {html.escape(one.message)}</p>' for one in found.warnings
    ]
    shown = [(one.folded, _section(one.title, figures.as_html(one), one.folded)) for one in galleries]
    parts = [
        _section("Estimates", as_html(answers)),
        _section("Warnings", "\n".join(warnings) or "<p>None.</p>"),
        *(section for folded, section in shown if not folded),
    ]
    if found.study:  # whose figures say at a glance what its long tables hold
        parts.reverse()
    return [
        as_html([headline]),
        *parts,
        "<h2>More detail</h2>",
        _section("More scenarios", as_html(scenario_tables.longer(scenarios, _LISTED)), folded=True),
        _section("Every estimator", as_html(_every_estimator(found, scenarios)), folded=True),
        *(section for folded, section in shown if folded),
        _section("Provenance", _provenance(data).html()),
    ]


def write(data: Dataset, found: Analysis, path: Path, folder: Path | None, kind: str) -> None:
    kind = drawing.checked_format(kind)
    exporting.check_target(path, Path(found.run or found.model))
    galleries = figures.galleries(data, found)
    title = html.escape(f"Study of {found.model}" if found.study else found.model)
    head = [
        '<!DOCTYPE html>\n<html lang="en">\n<head><meta charset="utf-8"><meta name="viewport" '
        'content="width=device-width">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{title}</title><style>{_STYLE}</style></head>\n<body><h1>{title}</h1>",
    ]
    body = _body(data, found, galleries)
    with exporting.text_output(path) as file:
        file.write("\n".join([*head, *filter(None, body), "</body></html>\n"]))
    if folder:
        files.make_folder(folder)
        for plot in figures.for_files(data, found, galleries):
            drawing.save(plot.figure, folder / f"{plot.name}.{kind}")
