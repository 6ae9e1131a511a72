"""A report on a page: cut down for the centre's, or as one HTML file that needs nothing else."""

from base64 import b64encode
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader

from wayside_aggregator.kit.charts import figure_json, plotly_js_gzip
from wayside_aggregator.kit.report import Column, Report
from wayside_shared import __version__

MOST_ROWS = 200


@dataclass(frozen=True, slots=True)
class PageTable:
    """`rows` are the first of `count`."""

    title: str
    columns: list[Column]
    rows: list[dict[str, Any]]
    count: int


@dataclass(frozen=True, slots=True)
class PageReport:
    """`figures` are Plotly's JSON."""

    summary: list[str]
    warnings: list[str]
    tables: list[PageTable]
    figures: list[str]


def page_report(report: Report) -> PageReport:
    """Only what a page shows, so that the page is quick at any size."""
    tables = [
        PageTable(t.title, list(t.columns), [dict(row) for row in t.rows[:MOST_ROWS]], t.count)
        for t in report.tables
    ]
    figures = [figure_json(figure) for figure in report.figures()]
    return PageReport(list(report.summary), list(report.warnings), tables, figures)


def standalone_page(report: Report) -> str:
    templates = Environment(loader=PackageLoader(__package__), autoescape=True)
    static = files(__package__) / "static"
    figures = [figure_json(figure) for figure in report.figures()]
    return templates.get_template("standalone.html").render(
        report=report,
        figures=figures,
        version=__version__,
        style=(static / "base.css").read_text(encoding="utf-8"),
        plotly_base64=b64encode(plotly_js_gzip()).decode() if figures else "",
        scripts=[(static / js).read_text(encoding="utf-8") for js in ("unpack.js", "charts.js")],
    )
