"""The workers that draw a page. They can start before this process has imported Matplotlib."""

from contextlib import AbstractContextManager

from pdffit.parallel import workers_in_reserve

_FEWEST_PLOTS = 6
"""The page of a fit or of an impact study has at least this many."""
_FEW_DATASETS = 3
"""Up to here, a fit's page is drawn in the time that workers would take to start."""


def workers_for_fit_page(n_datasets: int, workers: int | None) -> int | None:
    return workers if n_datasets > _FEW_DATASETS else 1


def plot_workers(workers: int | None) -> AbstractContextManager[None]:
    """Start them while what the page shows is still being worked out."""
    return workers_in_reserve(workers, _FEWEST_PLOTS, _get_ready)


def _get_ready() -> None:
    import pdffit.report.data_plots
    import pdffit.report.function_plots  # noqa: F401
