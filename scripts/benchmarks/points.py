"""The paper's fit with ever more data points: its table's bins, each measured many times."""

import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import pdffit
from pdffit.card.loading import load_card
from pdffit.fitting.interface import Fitter
from pdffit.fitting.methods import fit_replica, make_fitter
from pdffit.fitting.records import CentralFit, ErrorModel, Task
from pdffit.fk.observables import combine
from pdffit.likelihood.predictions import predictor_of
from pdffit.runs.prepare import prepare
from scripts.benchmarks.common import table


def run(quick: bool, folder: Path) -> Iterator[str]:
    counts = (1000, 2000) if quick else (1000, 10_000, 100_000)
    fitters, seconds, peaks = zip(*map(_set_up, counts), strict=True)
    # Replica by replica, so that a machine whose speed drifts treats all sizes alike.
    tasks = map(Task, range(1, 3 if quick else 21))
    fits = zip(*([fit_replica(each, task) for each in fitters] for task in tasks), strict=True)
    rows = []
    for count, replicas, set_up, peak in zip(counts, fits, seconds, peaks, strict=True):
        assert np.median([replica.chi2 for replica in replicas]) / count < 1e-3
        step = np.median([replica.seconds / replica.iterations for replica in replicas])
        rows.append((f"{count:,}", f"{1e6 * step:.0f}", f"{1e3 * set_up:.0f}", f"{peak / 1e6:.1f}"))
    yield table(("Points", "µs per iteration", "Set-up, ms", "Set-up, MB"), rows)


def _set_up(count: int) -> tuple[Fitter, float, int]:
    """Return the fitter for `count` points, and the seconds and peak bytes that making it takes."""
    definition = prepare(load_card("paper")).definition
    central = CentralFit(ErrorModel(None, []), None, {})
    bins = np.arange(count) % 1000
    observable = combine("join", [pdffit.read_fk("paper_F2.pineappl.lz4")]).select(bins)
    definition = replace(definition, datasets=[definition.datasets[0].select(bins)])
    seconds = []
    for traced in (False, False, True):  # Tracing memory slows the set-up.
        if traced:
            tracemalloc.start()
        began = time.perf_counter()
        _, fitter = make_fitter(
            definition, central, predictor_of([observable], [], definition.card.model.flavours)
        )
        seconds.append(time.perf_counter() - began)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return fitter, min(seconds), peak
