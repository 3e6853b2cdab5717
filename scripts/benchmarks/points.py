"""The paper's fit with ever more data points: its table's bins, each measured many times."""

import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import pdffit
from pdffit.fitting.card import load_card
from pdffit.fitting.predictions import Predictor
from pdffit.fitting.problem import fit_replica
from pdffit.fitting.setup import make_problem, prepare
from pdffit.fitting.streams import Task
from pdffit.fk.observables import Observable
from scripts.benchmarks.common import table


def run(quick: bool, folder: Path) -> Iterator[str]:
    setup, _ = prepare(load_card("paper"))
    whole = Observable(pdffit.read_fk("paper_F2.pineappl.lz4"))
    rows = []
    for count in (1000, 2000) if quick else (1000, 10_000, 100_000):
        bins = np.arange(count) % 1000
        observable, datasets = whole.select(bins), [setup.datasets[0].select(bins)]
        seconds = []
        for traced in (False, False, True):  # Tracing memory slows the set-up.
            if traced:
                tracemalloc.start()
            began = time.perf_counter()
            predictor = Predictor([observable], [], setup.card.model.flavours)
            problem = make_problem(replace(setup, datasets=datasets), predictor)
            seconds.append(time.perf_counter() - began)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        replicas = [fit_replica(problem, Task(number)) for number in range(1, 3 if quick else 21)]
        assert np.median([replica.chi2 for replica in replicas]) / count < 1e-3
        step = np.median([replica.seconds / replica.iterations for replica in replicas])
        rows.append(
            (f"{count:,}", f"{1e6 * step:.0f}", f"{1e3 * min(seconds):.0f}", f"{peak / 1e6:.1f}")
        )
    yield table(("Points", "µs per iteration", "Set-up, ms", "Set-up, MB"), rows)
