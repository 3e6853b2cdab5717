"""The page of a scan."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pdffit.analysis.largest_changes import headline_text
from pdffit.analysis.prior_share import DECISIVE, Share
from pdffit.analysis.scan import Scan
from pdffit.analysis.scan_changes import BASELINE, AtScale, Row
from pdffit.analysis.scan_text import failure_text, range_text, with_noise, x_text
from pdffit.pdf.kinds import Kind
from pdffit.report.canvas import Chart, grid_of, logarithmic
from pdffit.report.comparison_sections import changes_chart
from pdffit.report.function_plots import Curves, function_titles, symbol
from pdffit.report.page import Link, Section, write_page
from pdffit.results.summary import with_error

_MOST_LINES = 5
"""More variants than this in one panel could not be told apart."""
_HIGHEST_RATIO = 4.0
"""One variant with a far larger error must not flatten the lines of the others."""
_SHARE_X = (1e-5, 1e-3, 0.01, 0.1, 0.3, 0.7)


def write_scan_page(scan: Scan, path: Path, workers: int | None) -> None:
    partons, stems = _parton_sections(scan)
    sections = [
        Section("Result", scan.sentences),
        _fits(scan),
        *_largest_changes(scan, stems),
        *_failures(scan),
        *_prior_share(scan),
        *partons,
    ]
    write_page(path, f"Scan: {path.parent.absolute().name}", sections, workers)


def _fits(scan: Scan) -> Section:
    header = ("Variant", "Points", "χ²/N", "Tension", "Tolerance", "Prior's scale", "αs(MZ)")
    table: list[Sequence[object]] = [(*header, *scan.parameters, "Replicas")]
    for row in scan.rows:
        if (own := row.summary) is None:
            table.append((row.label, "failed", *[""] * (len(table[0]) - 2)))
            continue
        tolerance, scale = own["tolerance"], own["prior_scale"]
        tension = {"value": tolerance["measured"], "error": tolerance["error"]}
        cells = [row.label, own["n_data"], f"{own['chi2_per_point']:.4f}", _value(tension)]
        cells += [f"{tolerance['value']:.3g}", "" if scale is None else f"{scale:.3g}"]
        cells += map(_value, [own["alphas"], *map(own["parameters"].get, scan.parameters)])
        table.append((*cells, own["replicas"]))
    text = "Each χ² is that of a fit's mean prediction, with its own points and published errors."
    return Section("The fits", text, table)


def _value(found: Mapping[str, Any] | None) -> str:
    return "" if found is None or found["value"] is None else with_error(**found)


def _largest_changes(scan: Scan, stems: Mapping[str, str]) -> Iterator[Section]:
    table: list[Sequence[object]] = []
    for row in scan.variants:
        if row.changes and row.label in stems:
            shift, error = row.changes.largest["shift"], row.changes.largest["error_ratio"]
            cells = (
                *_change(with_noise(shift["shift"], shift["shift_noise"], "+"), shift, scan.kind),
                *_change(with_noise(error["error_ratio"], error["noise"]), error, scan.kind),
            )
            table.append((Link(row.label, stems[row.label]), *cells, row.changes.replicas))
    text = (
        f"The largest changes for {headline_text(scan.kind)}, with their Monte Carlo noise. Those "
        "in brackets are not significant: so few replicas can give as much by chance, or they are "
        "negligible. Only the replicas that both fits kept are compared."
    )
    header = ("Variant", "Shift / σ", "Where", "Ratio of errors", "Where", "Replicas")
    if table:
        yield Section("The largest changes", text, [header, *table])


def _change(size: str, found: Mapping[str, Any], kind: Kind) -> tuple[str, str]:
    place = f"{kind.variable} = {found['x']:.2g}, {found['q']:.4g} GeV"
    where = f"{symbol(found['parton'], kind)}, {place}"
    return size if found["is_significant"] else f"({size})", where


def _failures(scan: Scan) -> Iterator[Section]:
    if texts := [failure_text(row) for row in scan.variants if row.error]:
        yield Section("Failures", texts)


def _prior_share(scan: Scan) -> Iterator[Section]:
    if not (shares := scan.shares):
        return
    lowest = shares[q0 := min(shares)]
    text = (
        "Replicas without noise differ only by their draws from the prior. Their variance, over "
        "the baseline's, is the prior's share of a band. Near 0 the data make the band, and near 1 "
        "the prior does. A share can exceed 1, by noise or where the fit is far from linear. "
        f"The table is for Q = {q0:g} GeV."
    )
    kind = scan.kind
    listed = np.unique(np.maximum(_SHARE_X, kind.lowest_shown))
    table = [("Parton", "The data decide at", *(f"{kind.variable} = {x_text(x)}" for x in listed))]
    for k, name in enumerate(lowest.names):
        cells = (with_noise(own.values[k], own.noise[k]) for own in map(lowest.at, listed))
        ends = lowest.decided_range(name)
        otherwise = (
            "too few replicas to tell" if lowest.is_in_doubt(name) else f"no {kind.variable}"
        )
        table.append((symbol(name, kind), range_text(ends, kind) if ends else otherwise, *cells))
    caption = (
        "The prior's share of the variance. The band is its Monte Carlo noise. The data decide in "
        "the shaded range, where the share is on the whole below a half beyond its noise."
    )
    charts = [
        Chart(f"prior_share_{number}", caption, partial(share_figure, own, q, kind, scan.hadron))
        for number, (q, own) in enumerate(shares.items(), 1)
    ]
    yield Section("The prior's share", text, table, charts)


def share_figure(share: Share, q: float, kind: Kind, hadron: str | None = None) -> Figure:
    figure, panels = grid_of(len(share.names), 2.1)
    titles = function_titles(share.names, q, kind, hadron)
    for (axes,), title, name, values, noise in zip(
        panels, titles, share.names, share.values, share.noise, strict=True
    ):
        if ends := share.decided_range(name):
            axes.axvspan(*ends, color="0.92")
        axes.axhline(DECISIVE, color="0.5", linewidth=0.8)
        axes.fill_between(share.x, values - noise, values + noise, alpha=0.3, linewidth=0)
        axes.plot(share.x, values)
        axes.set(title=title, xlabel=kind.variable, xlim=(share.x[0], share.x[-1]))
        highest = np.max(values, where=np.isfinite(values), initial=1.2)
        axes.set(ylabel="prior's share", ylim=(0, 1.08 * highest))
        logarithmic(axes)
    return figure


def _parton_sections(scan: Scan) -> tuple[list[Section], dict[str, str]]:
    """Return a section for each key, and by each variant's label the first chart that shows it."""
    groups: dict[str, list[Row]] = defaultdict(list)
    has_share = bool(scan.shares)
    for row in scan.variants:
        if row.changes and not (row.lacks_noise and has_share):
            groups["the standard checks" if row.check else row.key].append(row)
    sections, stems = list[Section](), dict[str, str]()
    for group, (name, rows) in enumerate(groups.items(), 1):
        charts = []
        for number, (q, shown) in enumerate(_drawn_together(rows), 1):
            charts.append(_chart(f"partons_{group}_{number}", q, shown, scan))
            stems = dict.fromkeys(shown, charts[-1].stem) | stems
        sections.append(Section(f"Partons: {name}", charts=charts))
    return sections, stems


def _drawn_together(rows: Sequence[Row]) -> Iterator[tuple[float, dict[str, AtScale]]]:
    """Variants share a chart, a few at a time, if they have the same scale and partons."""
    for start in range(0, len(rows), _MOST_LINES):
        alike: dict[tuple[float, tuple[str, ...]], dict[str, AtScale]] = defaultdict(dict)
        for row in rows[start : start + _MOST_LINES]:
            for q, own in row.changes.partons.items() if row.changes else ():
                alike[q, tuple(own.names)][row.label] = own
        yield from ((q, alike[q, names]) for q, names in sorted(alike))


def _chart(stem: str, q: float, shown: Mapping[str, AtScale], scan: Scan) -> Chart:
    first = next(iter(shown.values()))
    bands = dict.fromkeys([BASELINE, *shown], first.baseline)  # They choose panels and colours.
    titles = function_titles(first.names, q, scan.kind, scan.hadron)
    curves = Curves(first.x, titles, bands, BASELINE, scan.kind.variable)
    ratios = {label: own.error_ratio for label, own in shown.items()}
    shifts = {label: own.shift for label, own in shown.items()}
    return changes_chart(stem, curves, ratios, shifts, _HIGHEST_RATIO - 1)
