"""Datasets that `nnpdf-data` has wrong, and how they are corrected when they are read."""

import math
from dataclasses import replace

from pdffit.experiment.dataset import Dataset

_ATHENA = {
    "ATHENA_NC_29GEV_EP_ALL": 0.01587368803699,
    "ATHENA_NC_45GEV_EP_ALL": 0.007838567183447,
    "ATHENA_NC_63GEV_EP_ALL": 0.0064179909848381,
    "ATHENA_NC_105GEV_EP_ALL": 0.0121394662176807,
}
"""The sum of each one's faulty `stat`. A release that has mended it has another sum."""
_POLARISATIONS = 0.8 * 0.7
_ASYMMETRIES = ("E142_NC_NOTFIXED_EN_G1",)


def _has_faulty_stat(dataset: Dataset) -> bool:
    return math.isclose(
        dataset.shifts[:, 0].sum(), _ATHENA.get(dataset.name, math.nan), rel_tol=1e-6
    )


def corrected(dataset: Dataset) -> Dataset:
    if dataset.name in _ASYMMETRIES:
        return replace(dataset, captions=dataset.captions._replace(value="A₁"))
    if not _has_faulty_stat(dataset):
        return dataset
    shifts = dataset.shifts.copy()
    shifts[:, 0] /= abs(dataset.values) * _POLARISATIONS
    return replace(dataset, shifts=shifts)


def may_be_corrected(name: str) -> bool:
    return name in (*_ATHENA, *_ASYMMETRIES)


def describe_correction(dataset: Dataset) -> str:
    """Say what `corrected` does to a dataset as the package has it."""
    if dataset.name in _ASYMMETRIES:
        return "the values are the asymmetry A1, despite the dataset's name"
    if not _has_faulty_stat(dataset):
        return ""
    return (
        "the package's `stat` is |A_LL| times the relative error of the unpolarised yield. pdffit "
        "divides it by |A_LL| and by the beams' polarisations, 0.8 and 0.7, to get ATHENA's own"
    )
