"""Covariance matrices as papers and HEPData print them. Expected values are by hand."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pdffit
from helpers import read_dataset as read
from pdffit.experiment.covariance import covariance_of

COVARIANCE = np.array([[4.0, 1.0, 0.5], [1.0, 9.0, -2.0], [0.5, -2.0, 16.0]])
DATA = "m,value\n10,50\n20,40\n30,30\n"
pytestmark = pytest.mark.filterwarnings("ignore:.*'m'")


def total(dataset):
    return covariance_of([dataset]).matrix()


def square(matrix):
    return "".join(" ".join(map(str, row)) + "\n" for row in matrix)


def pairs(matrix, name="cov", order=(0, 1, 2), remark=False):
    rows = [("m", "m", name, "remark")]
    rows += [(10 * i + 10, 10 * j + 10, v, "final") for (i, j), v in np.ndenumerate(matrix)]
    return "".join(",".join(str(row[k]) for k in (*order, *[3] * remark)) + "\n" for row in rows)


@given(st.integers(2, 6), st.booleans(), st.sampled_from([" ", ",", "\t"]), st.integers(0, 99))
def test_one_triangle_is_mirrored(size, is_lower, delimiter, seed):
    root = np.random.default_rng(seed).normal(size=(size, size))
    matrix = (root @ root.T + np.eye(size)).round(3)
    rows = (
        [*map(str, row[: i + 1])] if is_lower else [""] * i + [*map(str, row[i:])]
        for i, row in enumerate(matrix)
    )
    text = "".join(delimiter.join(row) + "\n" for row in rows)
    np.testing.assert_allclose(total(read("value\n" + "50\n" * size, text)), matrix, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("4\n1 4\n1 O.5 4\n", "line 3, column 2"),
        ("4\n1 nan\n1 1 4\n", "line 2, column 2"),
        ("4\n1* 4\n1 1 4\n", "line 2, column 1"),
        ("a 4\nb 1 4\nc 1 1 4.O\n", "line 3, column 3"),
        ("Covariance\n4,1,1\n,4,1.x\n,,4\n", "line 3, column 3"),
    ],
)
def test_a_mistyped_cell_of_a_triangle_is_named(text, place):
    with pytest.raises(pdffit.PdffitError, match=f"matrix.csv, {place}: .* not a finite number"):
        read("value\n" + "50\n" * 3, text)


@pytest.mark.parametrize("title", ["bin 1 2 3", "Table 3", "2019 data", "Covariance of 3 bins"])
@pytest.mark.parametrize("rows", ["4 1 2\n5 3\n6\n", "4\n1 5\n2 3 6\n"])
def test_a_title_with_numbers_is_no_mistyped_row_of_a_triangle(title, rows):
    found = total(read("value\n" + "50\n" * 3, f"{title}\n{rows}"))
    np.testing.assert_allclose(found, [[4, 1, 2], [1, 5, 3], [2, 3, 6]])


@pytest.mark.parametrize("order", [*itertools.permutations(range(3))])
@pytest.mark.parametrize("remark", [False, True])
def test_pairs_may_have_their_columns_in_any_order_and_a_column_of_text(order, remark):
    np.testing.assert_allclose(
        total(read(DATA, pairs(COVARIANCE, "cov", order, remark))), COVARIANCE
    )


def test_errors_that_match_the_diagonal_to_their_printed_digits_are_not_added():
    """The diagonal has 4%, 7.5% and 13.3%, and the columns give 4.2%, 7.8% and 12.8%."""
    data = "value,stat,sys\n50,3%,3%\n40,5%,6%\n30,10%,8%\n"
    with pytest.warns(pdffit.PdffitWarning, match="is not added"):
        np.testing.assert_allclose(total(read(data, square(COVARIANCE))), COVARIANCE)


def test_errors_that_are_only_close_to_the_diagonal_need_a_word_in_the_card():
    data = "value,stat\n50,2.200\n40,3.300\n30,4.400\n"
    with pytest.raises(pdffit.PdffitError, match=r"close to the diagonal.*`columns`"):
        read(data, square(COVARIANCE))
    added = read(data, square(COVARIANCE), columns={"stat": "uncertainty"})
    np.testing.assert_allclose(total(added), COVARIANCE + np.diag([2.2, 3.3, 4.4]) ** 2)


@pytest.mark.parametrize("form", [square, pairs])
def test_a_matrix_need_not_cover_a_point_that_is_excluded(form):
    with pytest.raises(pdffit.PdffitError, match="exclude"):
        read(DATA, form(COVARIANCE[:2, :2]))
    dataset = read(DATA, form(COVARIANCE[:2, :2]), exclude=[2])
    assert dataset.values.tolist() == [50, 40]
    np.testing.assert_allclose(total(dataset), COVARIANCE[:2, :2])


@pytest.mark.parametrize("unit", [r"[10^-4]", r"$\left[\mathrm{10^{-4}}\right]$", r"[\rm 10^{-4}]"])
def test_a_power_of_ten_is_found_under_its_markup(unit):
    np.testing.assert_allclose(
        total(read(DATA, pairs(COVARIANCE * 1e4, f"cov {unit}"))), COVARIANCE
    )


@pytest.mark.parametrize("rows", ["sigma [pb]\n0.3,0.01,0.2", "sigma\n0.3,0.01,40\n0.2,0.01,9"])
def test_a_cross_section_that_is_called_sigma_is_no_uncertainty(rows):
    with pytest.raises(pdffit.PdffitError, match=r"'sigma.*: ignore"):
        read(f"value,stat,{rows}\n")
    dataset = read(f"value,stat,{rows}\n", columns={rows.splitlines()[0]: "ignore"})
    np.testing.assert_allclose(dataset.sigma, 0.01)
