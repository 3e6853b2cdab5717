"""Start this machine's workers before the central fit, so that they are ready for the replicas."""

import contextlib
from functools import partial
from typing import Any

from pdffit.fitting.prepare import Prepared
from pdffit.fk.packed import load_kernel
from pdffit.parallel import workers_in_reserve


def early_workers(
    prepared: Prepared, n_tasks: int, workers: int | None, scheduler: Any, report: bool = True
) -> contextlib.AbstractContextManager[None]:
    has_two_hadrons = any(each.has_two_hadrons for each in prepared.predictor.datasets)
    get_ready = partial(_get_ready, has_two_hadrons, report)
    return workers_in_reserve(workers, n_tasks if scheduler is None else 0, get_ready)


def _get_ready(has_two_hadrons: bool, report: bool) -> None:
    import pdffit.fitting.methods

    if has_two_hadrons:
        load_kernel()
    if report:
        import pdffit.report.fit_page  # noqa: F401
