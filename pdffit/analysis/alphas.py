"""What a fit with αs says besides its value: which data pull it, and what it is correlated with."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdffit.experiment.covariance import Covariance
from pdffit.experiment.dataset import split_by_dataset
from pdffit.store.ensemble import Ensemble


class Value(NamedTuple):
    name: str
    alphas: float
    down: float
    up: float


PUBLISHED = (
    Value("NNPDF4.0, aN³LO with QED (arXiv:2506.13871)", 0.1194, 0.0014, 0.0007),
    Value("MSHT20 (arXiv:2106.10289)", 0.1174, 0.0013, 0.0013),
    Value("ABMP16", 0.1147, 0.0008, 0.0008),
    Value("Particle Data Group, 2023", 0.1180, 0.0009, 0.0009),
)


def preferences(ensemble: Ensemble) -> Iterator[Value]:
    """Yield the αs at which each process's own χ² is lowest, with the range of Δχ² = 1.

    At each αs the PDF is that of the fit to all data, so this is no fit to that process alone. The
    covariance is the fit's, within the process.
    """
    setup, alphas = ensemble.setup, ensemble.alphas
    if alphas is None or setup.alphas_response is None:
        return
    rows, by_process = (
        split_by_dataset(setup.datasets, np.arange(setup.data.size)),
        defaultdict(list),
    )
    for dataset, own in zip(setup.centred_datasets, rows, strict=True):
        by_process[dataset.captions.process or dataset.name].append((dataset, own))
    residuals = setup.data - ensemble.predictions.mean(axis=0)
    for process, members in by_process.items():
        datasets, parts = zip(*members, strict=True)
        points = np.concatenate(parts)
        covariance = Covariance(datasets).plus(setup.theory_errors[:, points].T)
        response, residual = (
            covariance.whiten(v[points]) for v in (setup.alphas_response, residuals)
        )
        error = float(response @ response) ** -0.5
        yield Value(process, float(alphas.mean() + response @ residual * error**2), error, error)
