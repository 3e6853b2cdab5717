"""One self-contained HTML page: facts, tables and figures."""

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2

from pdffit.files.output import write_text
from pdffit.parallel import Pool, can_fork
from pdffit.parallel.cpus import pool_size
from pdffit.report.canvas import Chart, render
from pdffit.version import __version__

_CHARTS_PER_START = 6.0
"""A fresh interpreter takes as long to start as this many charts take to draw."""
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


def drawing_pool(page: Path, n_charts: int, workers: int | None) -> Pool[Chart, bytes]:
    """Start the workers that draw into plots/ beside the page, if they repay their start."""
    count = pool_size(workers, max(n_charts, 1))
    repays = count > 1 and (n_charts * (1 - 1 / count) > _CHARTS_PER_START or can_fork())
    return Pool(render, page.parent / "plots", count if repays else 0)


def charts_of(sections: Sequence[Section]) -> list[Chart]:
    return [chart for section in sections for chart in section.charts]


def write_page(path: Path, title: str, sections: Sequence[Section], workers: int | None) -> None:
    charts = charts_of(sections)
    with drawing_pool(path, len(charts), workers) as pool:
        pool.add(charts)
        finish_page(path, title, sections, pool)


def finish_page(
    path: Path, title: str, sections: Sequence[Section], pool: Pool[Chart, bytes]
) -> None:
    """Wait for the pool, which has been given every chart, and write the page."""
    pngs = {chart.stem: png for chart, png in pool.outcomes()}
    images = {stem: base64.b64encode(png).decode() for stem, png in pngs.items()}
    # A PNG has its width at byte 16.
    narrow = {stem for stem, png in pngs.items() if int.from_bytes(png[16:20]) < _NARROW}
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pdffit.report"), autoescape=True, trim_blocks=True
    )
    content = {"title": title, "sections": sections, "images": images, "version": __version__}
    write_text(path, environment.get_template("page.html").render(content, narrow=narrow))
