"""Any source as the files of an LHAPDF set, with the source's members in their order."""

from pathlib import Path
from typing import Any

from pdffit.pdf.finding import info_file, installed_set
from pdffit.pdf.foreign import are_members_of_one_set, is_set
from pdffit.pdf.sets import PDF
from pdffit.sources.export import export_fit, export_source
from pdffit.sources.opening import FitSource, Source


def as_set(given: Any, source: Source, scratch: Path, workers: int | None) -> Path:
    """Return the .info file of the `source` that was opened from `given`.

    A source that has no files of its own, such as a fit, is exported into `scratch`.
    """
    if own := _own_files(given, source):
        return own
    if isinstance(source, FitSource):
        export_fit(source.replicas, scratch / "set", None, False, workers)
    else:
        export_source(source, scratch / "set", None, None, False, workers)
    return scratch / "set" / "set.info"


def _own_files(given: Any, source: Source) -> Path | None:
    is_list = isinstance(given, list | tuple)
    if is_list and not are_members_of_one_set(given):
        return None
    if isinstance(source.central, PDF):
        return info_file(source.central.info.path.parent)
    is_lhapdf = is_set(given) or (is_list and hasattr(given[0], "memberID"))
    return installed_set(source.central.name) if is_lhapdf else None
