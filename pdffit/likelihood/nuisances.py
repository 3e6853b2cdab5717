"""Nuisance parameters: how far the data shift each correlated source of uncertainty.

The data D have the covariance C = U + B·Bᵀ, where the columns of B are the correlated sources. U
has the uncorrelated and the statistical errors, and any matrix that was given whole. The columns of
G are errors of the prediction t. The shifts a and b minimise

    χ² = |(D + B·a) − (t + G·b)|²_U + |a|² + |b|².

These are xFitter's signs: a positive shift adds a source of the data to the data, and a source of
the prediction to the prediction. U may be singular, so the minimum is found through C:

    A = (1 + GᵀC⁻¹G)⁻¹,    b = A·GᵀC⁻¹(D − t),    a = BᵀC⁻¹(t + G·b − D).

A is the covariance of b, and that of a is 1 − Bᵀ(C + G·Gᵀ)⁻¹B.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pdffit.experiment.covariance import Covariance, covariance_of
from pdffit.experiment.dataset import Dataset, ErrorSource, split_by_dataset
from pdffit.experiment.low_rank import Matrix, compact, dense
from pdffit.likelihood.missing_orders import Sources
from pdffit.numerics import Array, Indices

DATA, THEORY, PDF = "data", "theory", "pdf"
_BATCH = 400
"""So many sources are whitened at a time. All those of `global` at once would take 100 MB."""


class Shifted(NamedTuple):
    """One dataset as a plot shows it."""

    values: Array
    sigma: Array
    """The part of the uncertainty that the shifts leave."""
    is_shifted: bool

    @property
    def caption(self) -> str:
        if self.is_shifted:
            return "The dots are shifted by the fitted systematics, and show the other errors."
        return "The data show their total errors."


@dataclass(frozen=True)
class Nuisances:
    """The sources of the data come first, then those of the theory, and then those of the PDFs."""

    datasets: Sequence[Dataset]
    names: list[str]
    kinds: list[str]
    owners: list[str]
    """The dataset that each source belongs to, or nothing if it has no single one."""
    shifts: Array
    errors: Array
    pdf_covariance: Array
    """The matrix A of the PDFs' directions."""
    chi2: float
    penalty: float
    """The sum of the squared shifts. Those of the PDFs count T² times, for the tolerance T."""
    prediction: Array
    """The prediction, moved by the shifts of the PDFs."""
    shifted_values: Array
    """The data, moved by their own shifts, and against those of the theory."""

    @property
    def residual_chi2(self) -> float:
        """The part of χ² that is left between the shifted data and the prediction."""
        return max(self.chi2 - self.penalty, 0.0)

    @property
    def pdf_shifts(self) -> Array:
        return self.shifts[self.shifts.size - len(self.pdf_covariance) :]

    def chi2_parts(self) -> dict[str, float]:
        return {"chi2_residuals": self.residual_chi2, "chi2_shifts": self.penalty}

    def columns(self) -> dict[str, Any]:
        """Return the columns of nuisances.csv."""
        name, kind, dataset = (np.array(t, object) for t in (self.names, self.kinds, self.owners))
        numbers = {"shift": self.shifts, "error": self.errors}
        return {"name": name, "kind": kind, **numbers, "dataset": dataset}

    def point_columns(self) -> dict[str, Array]:
        """Return the shifted data, and the error that the shifts leave to each point."""
        sigma = np.concatenate([_unshifted_error(dataset) for dataset in self.datasets])
        return {"shifted_value": self.shifted_values, "shifted_sigma": sigma}

    def shifted(self) -> list[Shifted]:
        """A dataset is drawn as it is if nothing shifts it, or if a point has no other error."""
        found, parts = [], split_by_dataset(self.datasets, self.shifted_values)
        for dataset, values in zip(self.datasets, parts, strict=True):
            sigma = _unshifted_error(dataset)
            is_shifted = bool((values != dataset.values).any() and (sigma > 0).all())
            unshifted = Shifted(dataset.values, dataset.sigma, False)
            found.append(Shifted(values, sigma, True) if is_shifted else unshifted)
        return found


def nuisances_of(
    datasets: Sequence[Dataset],
    prediction: Array,
    theory: Sources | None = None,
    pdf: Sources | None = None,
    tolerance: float = 1.0,
    covariance: Covariance | None = None,
) -> Nuisances:
    """Fit the shifts of the data's sources together with those of the `theory` and the `pdf`.

    A `tolerance` T puts the PDFs' errors at Δχ² = T². Give the `covariance` of the datasets if it
    is at hand.
    """
    covariance, nothing = covariance or covariance_of(datasets), Sources.none(prediction.size)
    theory, pdf = theory or nothing, pdf or nothing
    of_theory, of_pdf = (sparse.csr_array(each.shifts.T) for each in (theory, pdf))
    further = compact(sparse.hstack([of_theory, of_pdf / tolerance], format="csr"))
    names, owners, of_data = _data_sources(datasets)
    data = np.concatenate([dataset.values for dataset in datasets])

    b, posterior = _further_shifts(covariance, further, data - prediction)
    left = prediction + further @ b - data
    weighted = covariance.solve(left)
    a, variances = of_data.T @ weighted, _data_variances(covariance, of_data, further, posterior)

    n_theory = len(theory.names)
    theory_shifts, pdf_shifts = b[:n_theory], b[n_theory:] / tolerance
    return Nuisances(
        datasets=datasets,
        names=[*names, *theory.names, *pdf.names],
        kinds=[DATA] * len(names) + [THEORY] * n_theory + [PDF] * len(pdf.names),
        owners=owners + [""] * b.size,
        shifts=np.concatenate([a, theory_shifts, pdf_shifts]),
        errors=np.sqrt(np.concatenate([variances, posterior.diagonal()])),
        pdf_covariance=posterior[n_theory:, n_theory:],
        chi2=float(left @ weighted + b @ b),
        penalty=float(a @ a + b @ b),
        prediction=prediction + of_pdf @ pdf_shifts,
        shifted_values=data + of_data @ a - of_theory @ theory_shifts,
    )


def with_t0(datasets: Sequence[Dataset], t0: Array) -> list[Dataset]:
    """Keep the data, and let their multiplicative uncertainties follow the predictions `t0`."""
    parts = zip(datasets, split_by_dataset(datasets, t0), strict=True)
    return [replace(dataset.centred_on(own), values=dataset.values) for dataset, own in parts]


def _further_shifts(covariance: Covariance, columns: Matrix, misses: Array) -> tuple[Array, Array]:
    """Return b and A."""
    if not columns.shape[1]:
        return np.empty(0), np.empty((0, 0))
    whole = covariance.plus(columns)
    return whole.nuisances(misses), whole.nuisance_covariance


def _data_variances(
    covariance: Covariance, of_data: Matrix, further: Matrix, posterior: Array
) -> Array:
    """Return the diagonal of 1 − Bᵀ(C + G·Gᵀ)⁻¹B, by Woodbury's identity."""
    variances = np.ones(of_data.shape[1])
    white_further = covariance.whiten(further) if posterior.size else None
    for start in range(0, variances.size, _BATCH):
        white = covariance.whiten(of_data[:, (batch := slice(start, start + _BATCH))])
        variances[batch] -= (white * white).sum(axis=0)
        if white_further is not None:
            overlap = dense(white.T @ white_further)
            variances[batch] += (overlap @ posterior * overlap).sum(axis=1)
    return variances.clip(0.0)


def _is_shifted(source: ErrorSource) -> bool:
    return source.correlated and (bool(source.shared_as) or not source.statistical)


def _unshifted_error(dataset: Dataset) -> Array:
    stays = np.array([not _is_shifted(source) for source in dataset.sources], dtype=bool)
    return replace(dataset, shifts=dataset.shifts[:, stays]).sigma


def _data_sources(datasets: Sequence[Dataset]) -> tuple[list[str], list[str], Matrix]:
    """Return the name and the dataset of each source, and B. A shared source has one column."""
    places: dict[object, int] = {}
    names: list[str] = []
    owners: list[str] = []
    blocks: list[tuple[Array, Indices]] = []
    for dataset in datasets:
        own = [index for index, source in enumerate(dataset.sources) if _is_shifted(source)]
        columns = []
        for number, index in enumerate(own, 1):
            source = dataset.sources[index]
            column = places.setdefault(source.shared_as or (len(blocks), index), len(places))
            if column == len(names):
                names.append(source.shared_as or source.name or f"source {number}")
                owners.append(dataset.name)
            elif owners[column] != dataset.name:
                owners[column] = ""
            columns.append(column)
        blocks.append((dataset.shifts[:, own], np.array(columns, dtype=np.intp)))
    rows = [
        sparse.csr_array(
            (
                shifts.ravel(),
                np.tile(columns, len(shifts)),
                np.arange(len(shifts) + 1) * columns.size,
            ),
            (len(shifts), len(names)),
        )
        for shifts, columns in blocks
    ]
    matrix = sparse.vstack(rows, format="csr")
    matrix.sum_duplicates()
    return _distinct(names, owners, [isinstance(key, str) for key in places]), owners, matrix


def _distinct(names: Sequence[str], owners: Sequence[str], is_shared: Sequence[bool]) -> list[str]:
    """Put the dataset before a name that several sources have, and number any that still repeat."""
    uses, seen, found = Counter(names), Counter[str](), []
    for name, owner, shared in zip(names, owners, is_shared, strict=True):
        whole = name if shared or uses[name] == 1 else f"{owner}: {name}"
        seen[whole] += 1
        found.append(whole if seen[whole] == 1 else f"{whole} ({seen[whole]})")
    return found
