"""One self-contained HTML page: facts, tables and figures."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2

from pdffit.files.output import write_text
from pdffit.parallel import run_tasks
from pdffit.report.canvas import Chart, render
from pdffit.report.workers import drawing_workers
from pdffit.version import __version__

_NARROW = 700
"""Two figures of fewer pixels than this stand side by side."""


class Link(NamedTuple):
    """A cell of a table that leads to a chart."""

    text: str
    stem: str


class Section(NamedTuple):
    title: str
    text: str | Sequence[str] = ""
    """One paragraph, or several."""
    table: Sequence[Sequence[object]] = ()
    """The first row is the header."""
    charts: Sequence[Chart] = ()
    listing: str = ""


def draw_charts(page: Path, charts: Sequence[Chart], workers: int | None) -> dict[str, bytes]:
    """Write each figure to plots/ beside the page, and return the PNGs by their stems."""
    drawn = run_tasks(render, page.parent / "plots", charts, drawing_workers(len(charts), workers))
    return {chart.stem: png for chart, png in drawn}


def write_page(
    path: Path,
    title: str,
    sections: Sequence[Section],
    workers: int | None,
    drawn: Mapping[str, bytes] | None = None,
) -> None:
    """Draw the charts that have not been `drawn` yet, and write the page."""
    pngs = dict(drawn or {})
    charts = [chart for section in sections for chart in section.charts if chart.stem not in pngs]
    pngs |= draw_charts(path, charts, workers)
    images = {stem: base64.b64encode(png).decode() for stem, png in pngs.items()}
    # A PNG has its width at byte 16.
    narrow = {stem for stem, png in pngs.items() if int.from_bytes(png[16:20]) < _NARROW}
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pdffit.report"), autoescape=True, trim_blocks=True
    )
    content = {"title": title, "sections": sections, "images": images, "version": __version__}
    write_text(path, environment.get_template("page.html").render(content, narrow=narrow))
