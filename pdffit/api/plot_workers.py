"""Start the workers that draw a page while the parent still averages the replicas."""

from contextlib import AbstractContextManager

from pdffit.parallel import workers_in_reserve

_FEWEST_PLOTS = 6
"""A fit's page has at least this many."""


def plot_workers(workers: int | None) -> AbstractContextManager[None]:
    return workers_in_reserve(workers, _FEWEST_PLOTS, _get_ready)


def _get_ready() -> None:
    import pdffit.report.data_plots
    import pdffit.report.function_plots  # noqa: F401
