"""Fast neural-network fits of parton distribution functions through FK tables.

The names in `__all__` are the public interface. Each is imported when it is first used, so that
the command and its worker processes start quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pdffit.errors import PdffitError, PdffitWarning
from pdffit.version import __version__

if TYPE_CHECKING:
    from pdffit.api.data import list_data, load_points, show_data
    from pdffit.api.fits import closure, fit, write_report
    from pdffit.api.impact import impact
    from pdffit.api.likelihood import load_likelihood, load_posterior, objective
    from pdffit.api.moments import moment
    from pdffit.api.plot import plot
    from pdffit.api.profile import profile
    from pdffit.api.pseudodata import pseudodata
    from pdffit.api.scan import scan
    from pdffit.api.sources import chi2, compare, export, predict
    from pdffit.api.tables import build_table, evolve_grid, fetch_grids, variations
    from pdffit.fitting.direct import fit_network
    from pdffit.fk.formats import read_fk, write_fk
    from pdffit.network import Network
    from pdffit.results.fit import load_fit, load_pdf

__all__ = [
    "Network",
    "PdffitError",
    "PdffitWarning",
    "__version__",
    "build_table",
    "chi2",
    "closure",
    "compare",
    "evolve_grid",
    "export",
    "fetch_grids",
    "fit",
    "fit_network",
    "impact",
    "list_data",
    "load_fit",
    "load_likelihood",
    "load_pdf",
    "load_points",
    "load_posterior",
    "moment",
    "objective",
    "plot",
    "predict",
    "profile",
    "pseudodata",
    "read_fk",
    "scan",
    "show_data",
    "variations",
    "write_fk",
    "write_report",
]

_HOMES = {
    "api.data": ("list_data", "load_points", "show_data"),
    "api.fits": ("closure", "fit", "write_report"),
    "api.likelihood": ("load_likelihood", "load_posterior", "objective"),
    "api.pseudodata": ("pseudodata",),
    "api.impact": ("impact",),
    "api.moments": ("moment",),
    "api.plot": ("plot",),
    "api.profile": ("profile",),
    "api.scan": ("scan",),
    "api.sources": ("chi2", "compare", "export", "predict"),
    "api.tables": ("build_table", "evolve_grid", "fetch_grids", "variations"),
    "fitting.direct": ("fit_network",),
    "fk.formats": ("read_fk", "write_fk"),
    "network": ("Network",),
    "results.fit": ("load_fit", "load_pdf"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"pdffit.{home}"), name)
    raise AttributeError(f"module 'pdffit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
