"""The covariance matrix of several datasets, kept as independent blocks.

C = L·Lᵀ, so χ² = |L⁻¹(T − D)|². The entries of L⁻¹(T − D) are independent with unit variance,
which is what lets a training/validation split or a resampling respect the correlations.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import blas, cho_solve, cholesky, eigh, lapack, solve_triangular

from pdffit import limits
from pdffit.errors import InputError
from pdffit.experiment.dataset import Dataset, point_at, split_by_dataset
from pdffit.experiment.low_rank import Matrix, Update, acting_columns, compact, dense
from pdffit.numerics import Array, Indices, Mask, first_true

_BATCH_ENTRIES = 2_000_000
"""A larger matrix is whitened a few columns at a time, which bounds the temporary copies."""


@dataclass(frozen=True)
class _Factor:
    rows: Indices
    factor: Array
    """L, or only its diagonal where the points are uncorrelated."""

    def whiten(self, values: Array) -> Array:
        if self.factor.ndim == 1:
            return (values.T / self.factor).T
        white = np.zeros(values.shape)
        if (start := first_true(values.any(axis=tuple(range(1, values.ndim))))) is not None:
            # Rows of zeros at the top stay zero.
            white[start:] = solve_triangular(
                self.factor[start:, start:], values[start:], lower=True, check_finite=False
            )
        return white

    def given_others(self, white: Array, labels: Indices) -> Array:
        if self.factor.ndim == 1 or not np.ptp(labels) or not white.size:
            return white
        given, inverse = np.empty(white.shape), lapack.dtrtri(self.factor, lower=1)[0]
        for label in np.unique(labels):
            columns = inverse[:, labels == label]
            root = cholesky(columns.T @ columns, lower=True)
            given[labels == label] = solve_triangular(root, columns.T @ white, lower=True)
        return given


@dataclass(frozen=True)
class Covariance:
    """`covariance_of` makes one."""

    _blocks: list[_Factor]
    _is_last: Mask
    _update: Update | None = None
    _columns: Matrix | None = None

    def plus(self, columns: Matrix) -> "Covariance":
        """Return C + U·Uᵀ for the `columns` U, such as theory errors. No dense matrix is formed."""
        assert self._update is None
        if not columns.shape[1]:
            return self
        update = Update(self.whiten(compact(columns)), self._is_last)
        return Covariance(self._blocks, self._is_last, update, columns)

    def whiten(self, values: Matrix) -> Matrix:
        """Return L⁻¹·values, along the first axis."""
        if values.ndim == 2 and not sparse.issparse(values) and values.size > 2 * _BATCH_ENTRIES:
            white, width = np.empty(values.shape), max(_BATCH_ENTRIES // len(values), 1)
            for columns in (np.s_[:, k : k + width] for k in range(0, values.shape[1], width)):
                white[columns] = self._whiten(values[columns])
            return white
        return self._whiten(values)

    def _whiten(self, values: Matrix) -> Matrix:
        white = self._whiten_blocks(values)
        return white if self._update is None else self._update.whiten(white)

    def nuisances(self, differences: Array) -> Array:
        """Return Uᵀ·C⁻¹·differences: how far each column of `plus` is best shifted, in its σ."""
        assert self._update is not None
        return self._update.nuisances(self._whiten_blocks(differences))

    @property
    def nuisance_covariance(self) -> Array:
        """The covariance that the data leave to the shifts of the columns of `plus`."""
        assert self._update is not None
        return np.asarray(self._update.posterior, dtype=np.float64)

    @property
    def nuisance_errors(self) -> Array:
        """The error that the data leave to the shift of each column of `plus`, in its σ."""
        return np.sqrt(self.nuisance_covariance.diagonal())

    def matrix(self) -> Array:
        """Return the whole matrix."""
        size = self._is_last.size
        limits.check(size**2, limits.MATRIX_ENTRIES, "entries", "The covariance matrix")
        matrix = np.zeros((size, size))
        for block in self._blocks:
            if block.factor.ndim == 1:
                matrix[block.rows, block.rows] = block.factor**2
            else:
                matrix[np.ix_(block.rows, block.rows)] = block.factor @ block.factor.T
        return matrix if self._columns is None else matrix + dense(self._columns @ self._columns.T)

    def _whiten_blocks(self, values: Matrix) -> Matrix:
        return self._by_block(values, _Factor.whiten)

    def _by_block(self, values: Matrix, transform: Callable[[_Factor, Array], Array]) -> Matrix:
        """Transform the rows of each block. Sparse columns stay zero in blocks where they are."""
        if not sparse.issparse(values):
            found = np.empty(values.shape)
            for block in self._blocks:
                found[block.rows] = transform(block, values[block.rows])
            return found
        values, entries = sparse.csr_array(values), []
        for block in self._blocks:
            columns, part = acting_columns(values[block.rows])
            rows = np.repeat(block.rows, columns.size)
            entries.append(
                (transform(block, part).ravel(), rows, np.tile(columns, block.rows.size))
            )
        data, *places = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((data, places), values.shape)

    def chi2(self, differences: Array) -> Array:
        """Return χ², summed over the first axis."""
        return (self.whiten(differences) ** 2).sum(axis=0)

    def solve(self, values: Array) -> Array:
        """Return C⁻¹·values, for the experimental matrix alone."""
        assert self._update is None
        solved = np.empty(values.shape)
        for block in self._blocks:
            part, factor = values[block.rows], block.factor
            is_diagonal = factor.ndim == 1
            solved[block.rows] = (
                part / factor**2 if is_diagonal else cho_solve((factor, True), part)
            )
        return solved

    def whiten_given_others(self, white: Matrix, labels: Indices) -> Matrix:
        """Whiten the points of each label m, given those of all other labels.

        From `white` = L⁻¹·v, this makes K^(−1/2)·(C⁻¹·v)[m] with K = C⁻¹[m, m]. The two differ only
        in blocks that have several labels. C is the experimental matrix alone.
        """
        return self._by_block(
            white, lambda block, part: block.given_others(part, labels[block.rows])
        )

    def noise(self, generator: np.random.Generator) -> Array:
        """Draw experimental noise by position. No datum is drawn again for being negative."""
        draw = generator.standard_normal(self._is_last.size)
        for block in self._blocks:
            unit = draw[block.rows]
            draw[block.rows] = (
                block.factor * unit if block.factor.ndim == 1 else block.factor @ unit
            )
        return draw

    def eigenbasis(self) -> Iterator[tuple[Indices, Array | None]]:
        """The rows of each block, and its eigenvectors as columns. None for the unit matrix."""
        for block in self._blocks:
            diagonal = block.factor.ndim == 1
            yield block.rows, None if diagonal else eigh(block.factor @ block.factor.T)[1]


def covariance_of(datasets: Sequence[Dataset], last: Sequence[bool] | None = None) -> Covariance:
    """Datasets flagged in `last` go to the end of their block, so no other row depends on them."""
    is_last = np.repeat(last or [False] * len(datasets), [*map(len, datasets)])
    rows, blocks = split_by_dataset(datasets, np.arange(is_last.size)), []
    for group in _groups(datasets):
        group.sort(key=lambda index: bool(last and last[index]))
        indices = np.concatenate([rows[index] for index in group]).astype(np.intp)
        blocks.append(_Factor(indices, _factorise([datasets[index] for index in group])))
    return Covariance(blocks, is_last)


def _groups(datasets: Sequence[Dataset]) -> list[list[int]]:
    """The datasets, gathered where shared sources link them."""
    groups: list[tuple[set[str], list[int]]] = []
    for index, dataset in enumerate(datasets):
        names = {source.shared_as for source in dataset.sources if source.shared_as}
        linked = [group for group in groups if group[0] & names]
        groups = [group for group in groups if not group[0] & names]
        members = sorted([index, *(member for group in linked for member in group[1])])
        groups.append((names.union(*(group[0] for group in linked)), members))
    return [members for _, members in groups]


def _factorise(datasets: Sequence[Dataset]) -> Array:
    first = datasets[0]
    if len(datasets) == 1 and first.matrix is None and not any(s.correlated for s in first.sources):
        if (row := first_true(~(first.sigma > 0))) is not None:
            raise _not_positive(datasets, row)
        return first.sigma
    names = ", ".join(f"'{dataset.name}'" for dataset in datasets)
    limits.check(sum(map(len, datasets)), limits.CORRELATED_POINTS, "correlated points", names)
    matrix = _matrix(datasets)
    variances = matrix.diagonal().copy()
    factor, failure = lapack.dpotrf(matrix, lower=1, overwrite_a=1)
    # A singular matrix can slip through by rounding, with a pivot that is all noise.
    lost = np.flatnonzero(~(np.diag(factor) ** 2 > 1e-12 * variances))
    if failure or lost.size:
        raise _not_positive(datasets, failure - 1 if failure else lost[0])
    return factor


def _matrix(datasets: Sequence[Dataset]) -> Array:
    """Only the lower triangle is filled. It is in Fortran's order, so that LAPACK need not copy."""
    size = sum(map(len, datasets))
    matrix = np.zeros((size, size), order="F")
    shared: dict[str, Array] = defaultdict(lambda: np.zeros(size))
    start = 0
    for dataset in datasets:
        rows = slice(start, start + len(dataset))
        start = rows.stop
        own = np.array([s.correlated and not s.shared_as for s in dataset.sources], dtype=bool)
        alone = np.array([not s.correlated for s in dataset.sources], dtype=bool)
        block = matrix[rows, rows]
        if own.any():
            block[:] = blas.dsyrk(1.0, dataset.shifts[:, own], lower=1)
        block[np.diag_indices(len(block))] += (dataset.shifts[:, alone] ** 2).sum(axis=1)
        if dataset.matrix is not None:
            block += dataset.matrix
        for source, shifts in zip(dataset.sources, dataset.shifts.T, strict=True):
            if source.correlated and source.shared_as:
                shared[source.shared_as][rows] += shifts
    if shared:
        columns = np.array([*shared.values()]).T
        matrix = blas.dsyrk(1.0, columns, 1.0, matrix, lower=1, overwrite_c=1)
    return matrix


def _not_positive(datasets: Sequence[Dataset], row: int) -> InputError:
    name, point = point_at(datasets, row)
    return InputError(
        f"The covariance matrix of the dataset '{name}' is not positive definite, from its point "
        f"{point} on. If it is a normalised distribution, `exclude` one of its points. Otherwise "
        "check the matrix, or give each point an uncorrelated uncertainty."
    )
