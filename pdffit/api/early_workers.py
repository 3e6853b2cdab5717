"""Start this machine's workers ahead of their work, while the parent has one core busy."""

from contextlib import AbstractContextManager
from functools import partial
from typing import Any

from pdffit.fitting.prepare import Prepared
from pdffit.fk.packed import load_kernel
from pdffit.parallel import workers_in_reserve

_FEWEST_PLOTS = 6
"""A fit's page has at least this many."""


def replica_workers(
    prepared: Prepared, n_tasks: int, workers: int | None, scheduler: Any
) -> AbstractContextManager[None]:
    """These get ready during the central fit."""
    has_two_hadrons = any(each.has_two_hadrons for each in prepared.predictor.datasets)
    get_ready = partial(_get_ready_to_fit, has_two_hadrons)
    return workers_in_reserve(workers, n_tasks if scheduler is None else 0, get_ready)


def plot_workers(workers: int | None) -> AbstractContextManager[None]:
    """These get ready while the replicas are read back and averaged."""
    return workers_in_reserve(workers, _FEWEST_PLOTS, _get_ready_to_plot)


def _get_ready_to_fit(has_two_hadrons: bool) -> None:
    import pdffit.fitting.methods  # noqa: F401

    if has_two_hadrons:
        load_kernel()


def _get_ready_to_plot() -> None:
    import pdffit.report.data_plots
    import pdffit.report.function_plots  # noqa: F401
