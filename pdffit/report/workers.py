"""The workers that draw a page. They can start before this process has imported Matplotlib."""

import importlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial

from pdffit.parallel import workers_in_reserve
from pdffit.parallel.cpus import pool_size
from pdffit.parallel.forks import can_fork
from pdffit.parallel.handle import RESERVE

_CHARTS_PER_START = 6.0
"""A worker takes as long to start as this many charts take to draw."""
_GENERAL_CHARTS = 8
"""A page has about this many charts besides one for each dataset."""


def drawing_workers(n_charts: int, workers: int | None) -> int:
    """Return how many processes should draw. It is one, unless more repay their start."""
    count = pool_size(workers, max(n_charts, 1))
    return count if RESERVE.get() or n_charts * (1 - 1 / count) > _CHARTS_PER_START else 1


def plot_workers(
    n_datasets: int, workers: int | None, before: Callable[[], None] | None = None
) -> AbstractContextManager[None]:
    """Start the workers for a page early. They may first get ready for other work, by `before`."""
    n_charts = n_datasets + _GENERAL_CHARTS
    is_early = before is not None and can_fork()
    count = workers if is_early else drawing_workers(n_charts, workers)
    return workers_in_reserve(count, n_charts, partial(_get_ready, before), is_early)


def _get_ready(before: Callable[[], None] | None) -> None:
    if before is not None:
        before()
    for module in (
        "pdffit.report.fit_page",
        "matplotlib.backends.backend_pdf",
        "scipy.interpolate",
    ):
        importlib.import_module(module)
