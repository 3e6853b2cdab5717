"""The shifts and errors of correlated sources, and the data that they shift."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import block_diag

from figures import show
from helpers import read_dataset
from pdffit.experiment.dataset import Dataset, ErrorSource
from pdffit.likelihood.missing_orders import Sources
from pdffit.likelihood.nuisances import nuisances_of, with_t0

SOURCES = [ErrorSource(), ErrorSource(True, name="scale"), ErrorSource(True, False, "both")]


def two_datasets(rng):
    return [
        Dataset(n, rng.normal(size=4), rng.uniform(0.1, 1, (4, 3)), SOURCES, np.arange(4))
        for n in "ab"
    ]


def named(prefix, shifts):
    return Sources([f"{prefix}{k}" for k in range(len(shifts))], sparse.csr_array(shifts))


@pytest.mark.parametrize(("n_theory", "n_pdf", "tolerance"), [(0, 0, 1), (2, 0, 1), (2, 3, 2.5)])
def test_shifts_and_errors_are_those_of_least_squares(n_theory, n_pdf, tolerance, monkeypatch):
    """The reference fits the nuisance parameters themselves, one of which two datasets share."""
    monkeypatch.setattr("pdffit.likelihood.nuisances._BATCH", 2)  # The three sources then need two.
    rng = np.random.default_rng(0)
    datasets, prediction = two_datasets(rng), rng.normal(size=8)
    theory, pdf = rng.normal(size=(n_theory, 8)), rng.normal(size=(n_pdf, 8))
    data = np.concatenate([each.values for each in datasets])
    alone, _, shared = np.vstack([each.shifts for each in datasets]).T
    first, second = block_diag(*(each.shifts[:, 1:2] for each in datasets)).T
    effects = np.column_stack([-first, -shared, -second, *theory, *pdf])
    weights = np.array([1.0] * (3 + n_theory) + [tolerance] * n_pdf)
    rows = np.vstack([effects / alone[:, None], np.diag(weights)])
    shifts = np.linalg.lstsq(rows, np.append((data - prediction) / alone, 0 * weights))[0]
    covariance = np.linalg.inv(rows.T @ rows) * np.outer(weights, weights)
    left, of_pdf = data - prediction - effects @ shifts, slice(3 + n_theory, None)

    found = nuisances_of(datasets, prediction, named("t", theory), named("p", pdf), tolerance)
    assert found.names[:3] == ["a: scale", "both", "b: scale"]
    assert found.owners[:3] == ["a", "", "b"]
    assert found.kinds == ["data"] * 3 + ["theory"] * n_theory + ["pdf"] * n_pdf
    np.testing.assert_allclose(found.shifts, shifts)
    np.testing.assert_allclose(found.errors, np.sqrt(covariance.diagonal()))
    np.testing.assert_allclose(found.pdf_shifts, shifts[of_pdf])
    np.testing.assert_allclose(found.pdf_covariance, covariance[of_pdf, of_pdf])
    np.testing.assert_allclose(found.prediction, prediction + shifts[of_pdf] @ pdf)
    assert found.penalty == pytest.approx(((weights * shifts) ** 2).sum())
    assert found.residual_chi2 == pytest.approx(((left / alone) ** 2).sum())
    values, sigma, _ = zip(*found.shifted(), strict=True)
    np.testing.assert_allclose(np.concatenate(values), found.prediction + left)
    np.testing.assert_allclose(np.concatenate(sigma), alone)


def test_correlated_statistical_errors_stay_in_the_bars_as_a_matrix_does():
    rng = np.random.default_rng(1)
    values, shifts, points = rng.normal(size=4), rng.uniform(0.1, 1, (4, 5)), np.arange(4)
    sources = [*[ErrorSource(True, statistical=True)] * 4, ErrorSource(True)]
    matrix = shifts[:, :4] @ shifts[:, :4].T
    found = nuisances_of([Dataset("a", values, shifts, sources, points)], np.zeros(4))
    expected = nuisances_of(
        [Dataset("a", values, shifts[:, 4:], sources[4:], points, {}, matrix)], np.zeros(4)
    )
    assert found.names == expected.names == ["source 1"]
    assert found.shifted()[0].is_shifted and found.penalty == pytest.approx(expected.penalty)
    np.testing.assert_allclose(found.shifted()[0][:2], expected.shifted()[0][:2])


def test_a_matrix_that_is_given_whole_has_no_sources():
    matrix = np.array([[2.0, 1.0], [1.0, 2.0]])
    dataset = Dataset("a", np.ones(2), np.empty((2, 0)), [], np.arange(2), {}, matrix)
    found = nuisances_of([dataset], np.zeros(2))
    assert found.names == [] and found.penalty == 0 and not found.shifted()[0].is_shifted
    assert found.residual_chi2 == pytest.approx(2 / 3)


def test_a_point_with_correlated_errors_alone_has_all_its_chi2_in_the_shifts():
    """One point, 5 above the prediction, with the errors 3 and 4: the shifts are −(3, 4)/5."""
    twice = [ErrorSource(True, name="sys")] * 2
    dataset = Dataset("a", np.array([5.0]), np.array([[3.0, 4.0]]), twice, np.arange(1))
    found = nuisances_of([dataset], np.zeros(1))
    assert found.names == ["a: sys", "a: sys (2)"] and not found.shifted()[0].is_shifted
    np.testing.assert_allclose([found.shifts, found.errors], [[-0.6, -0.8], [0.8, 0.6]])
    assert (found.penalty, found.residual_chi2) == pytest.approx((1, 0))


def test_xfitters_own_profiling_of_herapdf(reference):
    """xFitter scales `stat` with √(D·t), and all other errors with t. It prints four decimals."""
    folder, path = reference / "profiling", reference / "xfitter" / "HERA1+2_CCep-thexp.dat"
    dataset = read_dataset(path)
    table = np.loadtxt((folder / "theo_01.dat").read_text().partition("&End")[2].splitlines())
    t, up, down = table[:, 3], table[:, 4::2].T, table[:, 5::2].T
    ratio = t / dataset.values
    powers = np.array([0.5 if source.name == "stat" else 1.0 for source in dataset.sources])
    scaled = replace(dataset, shifts=dataset.shifts * ratio[:, None] ** powers)
    directions = Sources(
        [f"PDF_nuisance_param_{k + 1}" for k in range(22)], sparse.csr_array((up - down) / 200 * t)
    )
    found = nuisances_of([scaled], t, pdf=directions)

    rows = (line.split() for line in (folder / "Results.txt").read_text().splitlines())
    expected = {row[1]: [float(row[2]), float(row[4])] for row in rows if row[3:4] == ["+/-"]}
    assert found.names == [*expected] and len(expected) == 191
    pairs = np.column_stack([found.shifts, found.errors])
    show("Shifts and errors", largest_difference=abs(pairs - [*expected.values()]).max())
    np.testing.assert_allclose(pairs, [*expected.values()], rtol=0, atol=1e-3)
    of_pdf = np.loadtxt(folder / "pdf_shifts.dat", skiprows=2)[:, 1:]
    np.testing.assert_allclose(pairs[-22:], of_pdf, rtol=0, atol=1e-3)
    # These are the partial and the correlated χ² of Results.txt.
    assert (found.residual_chi2, found.penalty) == pytest.approx((38.83, 2.326), abs=0.01)


def test_t0_moves_the_multiplicative_errors_and_not_the_data():
    sources = [ErrorSource(), ErrorSource(True, True)]
    dataset = Dataset("a", np.array([2.0]), np.array([[0.1, 0.2]]), sources, np.arange(1))
    (found,) = with_t0([dataset], np.array([3.0]))
    np.testing.assert_allclose([*found.values, *found.shifts[0]], [2.0, 0.1, 0.3])
