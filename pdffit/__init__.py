"""Fast neural-network fits of parton distribution functions through FK tables.

The names in `__all__` are the public interface. Each is imported when it is first used, so that
the command and its worker processes start quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pdffit.errors import PdffitError, PdffitWarning
from pdffit.version import __version__

if TYPE_CHECKING:
    from pdffit.api.fits import closure, compare, export, fit, pseudodata, write_report
    from pdffit.api.tables import build_table, evolve_grid
    from pdffit.fitting.direct import fit_network
    from pdffit.fk.formats import read_fk, write_fk
    from pdffit.network import Network
    from pdffit.pdf.sets import load_pdf
    from pdffit.store.results import load_fit

__all__ = [
    "Network",
    "PdffitError",
    "PdffitWarning",
    "__version__",
    "build_table",
    "closure",
    "compare",
    "evolve_grid",
    "export",
    "fit",
    "fit_network",
    "load_fit",
    "load_pdf",
    "pseudodata",
    "read_fk",
    "write_fk",
    "write_report",
]

_HOMES = {
    "api.fits": ("closure", "compare", "export", "fit", "pseudodata", "write_report"),
    "api.tables": ("build_table", "evolve_grid"),
    "fitting.direct": ("fit_network",),
    "store.results": ("load_fit",),
    "fk.formats": ("read_fk", "write_fk"),
    "network": ("Network",),
    "pdf.sets": ("load_pdf",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"pdffit.{home}"), name)
    raise AttributeError(f"module 'pdffit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
