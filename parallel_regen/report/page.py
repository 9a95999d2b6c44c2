"""One self-contained HTML page: no script, and nothing fetched."""

from __future__ import annotations

import base64
import html
import json
from pathlib import Path

from .. import files
from ..analysis.dataset import Dataset
from ..analysis.results import Analysis
from ..rules import rule_of
from ..store import exporting
from . import drawing, run_plots, study_plots, summary
from .drawing import Plot
from .tabular import Tabular, as_html

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 76rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin-bottom: .2rem }
h2 { font-size: 1.15rem; margin-top: 2.2rem; border-bottom: 1px solid #ddd }
section { overflow-x: auto }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums; font-size: .88rem }
caption { text-align: left; font-weight: 600; padding-bottom: .3rem }
th, td { padding: .2rem .45rem; border-bottom: 1px solid #eee; white-space: nowrap }
th { border-bottom-color: #999 }
#provenance td + td { white-space: normal }
figure { margin: 1.5rem 0 }
img { max-width: 100%; max-height: 44rem }
figcaption { color: #555; font-size: .92rem }
.warning { background: #fff4e5; border-left: 4px solid #D55E00; padding: .5rem .8rem }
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
            {name: value for name, value in plan.points[0].settings.items() if name not in plan.swept}
        )[:2000],
        **{f"estimand {g.name}": g.text for g in data.estimands},
        "seed": f"{plan.seed}, streams {plan.streams}",
        "stop rule": str(rule_of(plan)),
        "plan": plan.id,
        "created": f"{plan.provenance['created'][:19]} UTC, {plan.provenance['platform']}",
        "versions": ", ".join(f"{name} {version}" for name, version in plan.provenance["versions"].items()),
        "hosts": ", ".join(hosts[:50]) + f" and {len(hosts) - 50} more" * (len(hosts) > 50),
    }
    return Tabular("", ["", ""], [list(row) for row in rows.items()])


def _figure(plot: Plot) -> str:
    image, caption = base64.b64encode(drawing.rendered(plot.figure, "png")).decode(), html.escape(plot.caption)
    width = round(plot.figure.get_figwidth() * 100)
    return (
        f'<figure><img width="{width}" alt="{caption}" '
        f'src="data:image/png;base64,{image}"><figcaption>{caption}</figcaption></figure>'
    )


def write(data: Dataset, found: Analysis, path: Path, figures: Path | None, kind: str) -> None:
    kind = drawing.checked_format(kind)
    exporting.check_target(path, Path(found.run or found.model))
    with drawing.style():
        plots = list(study_plots.plots(found, found.study) if found.study else run_plots.plots(data, found))
    (headline, *brief), (_, *whole) = summary.blocks(found), summary.blocks(found, everything=True)
    warnings = [
        f'<p class="warning"><b>{html.escape(one.code)}</b>: {html.escape(one.message)}</p>' for one in found.warnings
    ]
    sections = {
        "Estimates": "" if found.study else as_html(brief),
        "Warnings": "\n".join(warnings) or "<p>None.</p>",
        "Figures": "\n".join(map(_figure, plots)),
        "Every estimator": as_html(
            block for block in whole if isinstance(block, Tabular) and (found.study or block not in brief)
        ),
        "Provenance": _provenance(data).html(),
    }
    body = [
        f'<h2>{title}</h2>\n<section id="{title.split()[0].lower()}">{content}</section>'
        for title, content in sections.items()
        if content
    ]
    title = html.escape(f"{'Study of ' * bool(found.study)}{found.model}")
    head = [
        '<!DOCTYPE html>\n<html lang="en">\n<head><meta charset="utf-8"><meta name="viewport" '
        'content="width=device-width">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{title}</title><style>{_STYLE}</style></head>\n<body><h1>{title}</h1>{as_html([headline])}",
    ]
    with exporting.text_output(path) as file:
        file.write("\n".join([*head, *body, "</body></html>\n"]))
    if figures:
        files.make_folder(figures)
        for plot in plots:
            drawing.save(plot.figure, figures / f"{plot.name}.{kind}")
