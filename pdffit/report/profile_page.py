"""The page and the tables of a profile."""

import contextlib
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pdffit.analysis.agreement import Agreement
from pdffit.analysis.comparison import Comparison
from pdffit.analysis.profiling import AFTER, Profile, findings
from pdffit.files.output import write_csv, write_json
from pdffit.pdf.lhagrid import member_path
from pdffit.pdf.sets import count_members
from pdffit.report.agreement_sections import chi2_section, data_section
from pdffit.report.comparison_sections import luminosity_sections, parton_sections
from pdffit.report.nuisance_section import nuisance_section
from pdffit.report.page import Section, write_page
from pdffit.results.columns import shifted_columns
from pdffit.results.written import plots_of

PAGE, SUMMARY = "profile.html", "profile.json"
_NUISANCES, _SHIFTED = "nuisances.csv", "shifted_data.csv"
_LINEAR = (
    "In each χ², multiplicative uncertainties follow the prediction before profiling (t0), and no "
    "tolerance enters. The predictions after profiling are those of the linear approximation."
)


def profile_files(folder: Path) -> list[Path]:
    """List the files of the profile in a folder. Its summary names its set."""
    name = None
    with contextlib.suppress(OSError, ValueError, TypeError, KeyError):
        name = Path(json.loads((folder / SUMMARY).read_bytes())["profiled_set"]).name
    if not name or not name.endswith("_profiled"):
        return []
    info = folder / name / f"{name}.info"
    members = (member_path(info.parent, name, number) for number in range(count_members(info)))
    others = (folder / each for each in (SUMMARY, PAGE, _NUISANCES, _SHIFTED))
    return [path for path in (info, *members, *others, *plots_of(folder / PAGE)) if path.is_file()]


def write_profile(
    found: Profile,
    summary: Mapping[str, Any],
    with_data: Agreement,
    partons: Comparison,
    folder: Path,
    workers: int | None,
) -> None:
    write_json(folder / SUMMARY, summary)
    write_csv(folder / _NUISANCES, found.nuisances.columns())
    write_csv(folder / _SHIFTED, shifted_columns(found.nuisances))
    notes = [*findings(summary), found.tolerance.remark, *found.warnings(), _LINEAR]
    notes.append(f"The profiled LHAPDF set is the folder {summary['profiled_set']}.")
    sections = [
        Section("Result", [*filter(None, notes)]),
        *parton_sections(partons),
        *luminosity_sections(partons),
        chi2_section(_without_double_counting(with_data)),
        data_section(with_data, found.nuisances.shifted()),
        *nuisance_section({AFTER: found.nuisances}),
    ]
    write_page(folder / PAGE, f"Profile of {summary['source']}", sections, workers)


def _without_double_counting(found: Agreement) -> Agreement:
    """The profiled PDF errors hold the data's errors already, so χ² with both means nothing."""
    table = found.statistics.copy()
    table.loc[table["source"] == AFTER, table.columns.str.endswith("with_pdf_errors")] = None
    return replace(found, statistics=table)
