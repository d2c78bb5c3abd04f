"""A report as HTML, for the application's page and for a file that needs nothing else."""

import json
from collections.abc import Sequence
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from tracking.formats.poses import csv_cells, csv_text
from tracking.formats.replacing import replace_bytes

from .plan_answer import plan_answer

BADGE = '<span class="badge simulated">simulated</span>'
SCRIPT_SAFE = {ord(sign): f"\\u{ord(sign):04X}" for sign in "<>&"}


def blocks_html(report: dict[str, Any]) -> str:
    """`static/js/report.js` draws the figures, and makes the buttons work."""
    return "\n".join(_block(report["name"], block, report["simulated"]) for block in report["blocks"])


def standalone_html(reports: Sequence[dict[str, Any]], static: Path) -> str:
    plotly = find_spec("plotly")
    assert plotly
    library = (Path(str(plotly.origin)).parent / "package_data" / "plotly.min.js").read_text("utf-8")
    styles = "".join((static / "css" / name).read_text("utf-8") for name in ("site.css", "verdict.css", "report.css"))
    title = escape(reports[0]["title"] if len(reports) == 1 else "Studies of Klein et al. 2016")
    links = " · ".join(f'<a href="#{own["name"]}">{escape(own["title"])}</a>' for own in reports if len(reports) > 1)
    sections = "".join(
        f'<h1 id="{own["name"]}">{escape(own["title"])} {BADGE * own["simulated"]}</h1>\n'
        f"{_answer(own)}{blocks_html(own)}"
        for own in reports
    )
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><link rel="icon" href="data:,">'
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><title>{title}</title>'
        f'<style>{styles}</style></head><body><main class="report">'
        f'<p class="lead">Made with NLOS Lab {escape(reports[0]["software"])}. {links}</p>{sections}</main>'
        f'<script>{library}</script><script type="module">{(static / "js" / "report.js").read_text("utf-8")}</script>'
        "</body></html>\n"
    )


def write_folder(folder: Path, reports: Sequence[dict[str, Any]], static: Path) -> None:
    for report in reports:
        replace_bytes(folder / f"{report['name']}.json", json.dumps(report).encode())
        for block in (own for own in report["blocks"] if "rows" in own):
            replace_bytes(folder / f"{report['name']}-{block['key']}.csv", _csv(block, report["simulated"]).encode())
    replace_bytes(folder / "report.html", standalone_html(reports, static).encode())


def _answer(report: dict[str, Any]) -> str:
    if not (answer := plan_answer(report)):
        return ""
    verdict = answer.verdict
    return (
        f'<section class="verdict {verdict.grade}"><b class="grade">{verdict.grade.label}</b>'
        f"<p><strong>{escape(verdict.result)}</strong> <span>{escape(verdict.limit)}</span></p></section>"
    )


def _csv(block: dict[str, Any], simulated: bool) -> str:
    header, source = (*block["header"], "source"), "simulated" if simulated else "measured"
    return csv_text(
        [header, *(csv_cells(dict(zip(header, [*row, source], strict=True)), header) for row in block["rows"])]
    )


def _block(name: str, block: dict[str, Any], simulated: bool) -> str:
    if block["kind"] == "text":
        return f'<p class="{"notice" if block["warning"] else "prose"}">{escape(block["text"])}</p>'
    carried = {"file": f"{name}-{block['key']}", "csv": _csv(block, simulated), "plot": block.get("plot")}
    kinds = ["SVG", "PNG", "Data"] if block["kind"] == "figure" else ["Data"]
    buttons = "".join(f'<button class="quiet" data-save="{own.lower()}">{own}</button>' for own in kinds)
    if block["kind"] == "figure":
        body = f'<div class="figure" role="img" aria-label="{escape(block["title"])}"></div>'
    else:
        head = "".join(f"<th>{escape(own)}</th>" for own in block["header"])
        rows = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in block["rows"])
        body = f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"
    return (
        f'<section class="panel stack" data-block="{block["key"]}">'
        f'<div class="heading"><h2>{escape(block["title"])}</h2>'
        f'<div class="actions">{buttons}</div></div><div class="scroll">{body}</div>'
        f"{f'<small>{escape(caption)}</small>' if (caption := block.get('caption')) else ''}"
        f'<script type="application/json">{json.dumps(carried).translate(SCRIPT_SAFE)}</script></section>'
    )


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"<td>{value:,.0f}</td>" if abs(value) >= 1000 else f"<td>{value:.3g}</td>"
    return f"<td>{'–' if value is None else escape(str(value))}</td>"
