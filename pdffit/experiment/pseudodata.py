"""Pseudodata: the predictions of a truth, with uncertainties and, from level 1, noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdffit.errors import InputError
from pdffit.experiment.covariance import covariance_of
from pdffit.experiment.dataset import Dataset, ErrorSource, split_by_dataset
from pdffit.numerics import Array, first_true


def noiseless(
    dataset: Dataset, truth: Array, uncertainty: tuple[float, float], generator: np.random.Generator
) -> Dataset:
    """Level 0. A measurement lends its uncertainties; otherwise σ = |truth|·U(a, b)."""
    if dataset.sources or dataset.matrix is not None:
        return dataset.centred_on(truth)
    if (row := first_true(~(np.abs(truth) > 0))) is not None:
        raise InputError(
            f"The truth gives {truth[row]:g} for point {dataset.points[row]} of the dataset "
            f"'{dataset.name}', so a relative uncertainty is no use. Cut it, or fit more flavours."
        )
    sigma = np.abs(truth) * generator.uniform(*uncertainty, truth.size)
    return replace(dataset, values=truth, shifts=sigma[:, None], sources=[ErrorSource()])


def with_noise(datasets: Sequence[Dataset], generator: np.random.Generator) -> list[Dataset]:
    """Level 1: one draw from the full covariance. The uncertainties stay those of the truth."""
    noise = split_by_dataset(datasets, covariance_of(datasets).noise(generator))
    return [
        replace(
            dataset,
            values=dataset.values + shift,
            # The truth has set their size, which is what t0 aims at: they must not be rescaled.
            sources=[source._replace(multiplicative=False) for source in dataset.sources],
        )
        for dataset, shift in zip(datasets, noise, strict=True)
    ]
