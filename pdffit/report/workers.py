"""The workers that draw a page. They can start before this process has imported Matplotlib."""

import importlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial

from pdffit.parallel import workers_in_reserve
from pdffit.parallel.cpus import pool_size
from pdffit.parallel.forks import can_fork
from pdffit.parallel.handle import RESERVE

MANY_DATASETS = 30
"""Above this, a fit spends some memory to keep both its start and its page on several cores."""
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
    n_charts, get_ready = n_datasets + _GENERAL_CHARTS, partial(_get_ready, before)
    if before is None or not can_fork():
        return workers_in_reserve(drawing_workers(n_charts, workers), n_charts, get_ready)
    # The forks of a small fit share Matplotlib's memory. A large one leaves them an idle core.
    shared = before if n_datasets > MANY_DATASETS else get_ready
    return workers_in_reserve(workers, n_charts, get_ready, shared)


def _get_ready(before: Callable[[], None] | None) -> None:
    if before is not None:
        before()
    import_page()
    importlib.import_module("matplotlib.backends.backend_pdf")


def import_page() -> None:
    for module in ("pdffit.report.fit_page", "scipy.interpolate"):
        importlib.import_module(module)
