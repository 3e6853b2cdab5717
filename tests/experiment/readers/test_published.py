"""Files as HEPData publishes them and as spreadsheets hold them. Expected values are by hand."""

import itertools
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import pdffit
from helpers import read_dataset as read
from pdffit import limits
from pdffit.experiment.covariance import covariance_of
from pdffit.files.output import format_csv

STAT = {"errors": [{"label": "stat", "symerror": 0.5}]}
EDGES = [(0, 60), (60, 100), (100, 200)]
COVARIANCE = np.array([[4.0, 1.0, 0.5], [1.0, 9.0, -2.0], [0.5, -2.0, 16.0]])
DATA = "PT [GEV] LOW,PT [GEV] HIGH,SIG [PB],stat +,stat -\n" + "".join(
    f"{low},{high},50,{sigma},-{sigma}\n"
    for (low, high), sigma in zip(EDGES, (2, 3, 4), strict=True)
)


def warns(message):
    return pytest.warns(pdffit.PdffitWarning, match=message)


def refused(message):
    return pytest.raises(pdffit.PdffitError, match=message)


def hepdata(bins, values, name="PT"):
    independent = [{"header": {"name": name}, "values": bins}]
    dependent = [{"header": {"name": "SIG"}, "values": values}]
    return yaml.safe_dump({"independent_variables": independent, "dependent_variables": dependent})


@pytest.mark.parametrize(
    ("columns", "cells"), [("norm", "5%"), ("norm [%]", "5"), ("norm +,norm -", "5%,-5%")]
)
def test_a_correlated_percentage_follows_the_sign_of_its_value(columns, cells):
    text = f"value,sigma,{columns}\n-2,10%,{cells}\n4,10%,{cells}\n"
    dataset, values = read(text, systematics={"norm": {}}), np.array([-2.0, 4.0])
    expected = np.diag([0.04, 0.16]) + 0.05**2 * np.outer(values, values)
    chi2 = values @ np.linalg.solve(expected, values)
    assert covariance_of([dataset]).chi2(values) == pytest.approx(chi2)


@pytest.mark.parametrize("name", ["DELTA(PHI)", "Delta y", "SIGMA", "norm", "LUMI", "error"])
def test_an_independent_variable_is_kinematics_whatever_its_name(name):
    bins = [{"low": 0, "high": 1}, {"low": 1, "high": 3}]
    as_csv = f"{name},{name} LOW,{name} HIGH,SIG,stat +,stat -\n0.5,0,1,7,.5,-.5\n2,1,3,5,.5,-.5\n"
    for text in (hepdata(bins, [STAT | {"value": 7}, STAT | {"value": 5}], name), as_csv):
        dataset = read(text)
        assert dataset.sigma.tolist() == [0.5, 0.5] and dataset.values.tolist() == [7, 5]
        assert dataset.kinematics[name].tolist() == [0.5, 2]


def test_low_and_high_after_the_value_are_still_an_uncertainty():
    assert read("x,F2,stat_low,stat_high,uncor +,uncor -\n0.1,9,2,4,4,-4\n").sigma == [5]


def test_the_other_forms_that_hepdata_allows():
    bins = [{"low": 0, "high": 2, "value": 0.7}, {"low": 2, "high": 4}, {"value": 5}]
    values = [STAT | {"value": 7}, STAT | {"value": 5}, {"value": ""}]
    dataset = read(hepdata(bins, values))
    assert dataset.kinematics["PT"].tolist() == [0.7, 3] and dataset.unmeasured == 1

    other = hepdata(bins[:1], [STAT | {"value": 3}])
    record = f"---\ncomment: a record\n---\nname: First\n{hepdata(bins, values)}"
    assert read(record).values.tolist() == [7, 5]
    record += f"---\nname: Second\n{other}"
    assert read(record, quantity="Second").values.tolist() == [3]
    with refused("holds 2 quantities"):
        read(record)


def by_pairs(
    matrix, pairs, label=lambda i: "{},{}".format(*EDGES[i]), head=None, name="COV [PB^2]"
):
    head = head or "PT [GEV] LOW,PT [GEV] HIGH"
    rows = (f"{label(i)},{label(j)},{matrix[i, j]:.17g}\n" for i, j in pairs)
    return f"#: name: Table 2\n{head},{head},{name}\n" + "".join(rows)


ALL_PAIRS = list(itertools.product(range(3), repeat=2))


@given(st.permutations(ALL_PAIRS), st.booleans())
def test_a_matrix_by_pairs_in_any_order_or_as_a_triangle(pairs, is_triangle):
    pairs = [(i, j) for i, j in pairs if i <= j or not is_triangle]
    dataset = read(DATA, by_pairs(COVARIANCE, pairs), columns={"stat": "matrix"})
    np.testing.assert_allclose(dataset.matrix, COVARIANCE)
    np.testing.assert_allclose(dataset.sigma, [2, 3, 4])


CORRELATIONS = COVARIANCE / np.outer([2, 3, 4], [2, 3, 4])
IN_YAML = {
    "independent_variables": [
        {"header": {"name": "Bin"}, "values": [{"value": pair[k] + 1} for pair in ALL_PAIRS]}
        for k in (0, 1)
    ],
    "dependent_variables": [
        {"header": {"name": "C"}, "values": [{"value": v} for v in COVARIANCE.ravel().tolist()]}
    ],
}


@pytest.mark.parametrize(
    "matrix",
    [
        by_pairs(100 * CORRELATIONS, ALL_PAIRS, name="CORR [%]"),
        by_pairs(1e6 * COVARIANCE, ALL_PAIRS, name="COV [FB^2]"),
        by_pairs(COVARIANCE, ALL_PAIRS, lambda i: f"Bin {i}", "bin"),
        by_pairs(COVARIANCE, ALL_PAIRS, lambda i: "{}-{}".format(*EDGES[i]), "pT"),
        yaml.safe_dump(IN_YAML),
    ],
    ids=["correlations", "another unit", "labels", "ranges", "YAML"],
)
def test_the_forms_of_a_matrix_by_pairs(matrix):
    np.testing.assert_allclose(read(DATA, matrix, columns={"stat": "matrix"}).matrix, COVARIANCE)


def test_bins_are_matched_by_their_kinematics():
    """The data have two variables, and are not in the matrix's order."""
    bins = [(2, 10), (1, 20), (1, 10)]
    data = "y,pT,value\n" + "".join(f"{y},{pt},50\n" for y, pt in bins)
    matrix = by_pairs(COVARIANCE, ALL_PAIRS, lambda i: "{},{}".format(*bins[i]), "y,pT", "COV")
    np.testing.assert_allclose(read(data, matrix).matrix, COVARIANCE)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (by_pairs(COVARIANCE, [p for p in ALL_PAIRS if {*p} != {0, 2}]), "has no element for"),
        (by_pairs(COVARIANCE, ALL_PAIRS, lambda i: 7 * i + 500, "M"), "are not the 3 points"),
        (by_pairs(COVARIANCE, ALL_PAIRS) + "0,60,0,60,5\n", "comes again with another value"),
        (by_pairs(COVARIANCE, ALL_PAIRS) * 2, "holds 2 matrices"),
        (by_pairs(COVARIANCE, ALL_PAIRS, name="COV [%^2]"), "relative to the values"),
    ],
)
def test_a_matrix_that_cannot_be_matched_is_refused(matrix, message):
    with refused(message):
        read(DATA, matrix)


def workbook(rows, merged=(), formats=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for cell, number_format in formats:
        book.active[cell].number_format = number_format
    book.save("data.xlsx")
    return Path("data.xlsx")


def with_sheet_edited(path, old, new):
    with (
        zipfile.ZipFile(path) as source,
        zipfile.ZipFile("new.xlsx", "w", zipfile.ZIP_DEFLATED) as out,
    ):
        for name in source.namelist():
            out.writestr(name, source.read(name).replace(old, new))
    return Path("new.xlsx")


@pytest.mark.parametrize("header", [["uncor +", "uncor -"], ["sys", "notes"]])
def test_a_formula_with_no_result_is_never_zero_or_dropped(header):
    path = workbook(
        [["value", "sigma", *header], [1, 0.1, "=A2/20", "=-C2"], [2, 0.1, "=A3/20", 0]]
    )
    for each in (path, with_sheet_edited(path, b"</f><v />", b"</f><v>0</v>")):
        with refused("line 2.*formula with no stored result"):
            read(each)


def test_a_formula_with_a_result_is_read():
    path = workbook([["value", "sigma"], [4, "=A2/8"]])
    assert read(with_sheet_edited(path, b"</f><v />", b"</f><v>0.5</v>")).sigma == [0.5]


def test_a_merged_cell_holds_for_its_whole_range():
    rows = [
        ["My data"],
        ["q2", "value", "sigma", "uncor +", "uncor -"],
        [10, 1, 3, 4],
        [None, 2, 3],
    ]
    dataset = read(workbook(rows, ["A1:E1", "A3:A4", "D3:E4"]))
    assert dataset.sigma.tolist() == [5, 5] and dataset.kinematics["q2"].tolist() == [10, 10]


@pytest.mark.parametrize(
    ("number_format", "sigma"),
    [("0.00_%", 0.02), ("0.00*%", 0.02), ("0.00;0%", 0.02), ("0%", 0.1), ('0.00"%"', 0.001)],
)
def test_a_number_format_makes_a_percentage_only_if_it_shows_one(number_format, sigma):
    path = workbook([["value", "sigma"], [5, 0.02]], formats=[("B2", number_format)])
    assert read(path).sigma == pytest.approx([sigma])


def test_an_empty_cell_with_a_format_is_no_row():
    assert len(read(workbook([["value", "sigma"], [5, 1]], formats=[("A1048576", "0.0")]))) == 1


def test_too_many_cells_are_refused_before_they_are_built(monkeypatch):
    long_row = b"<row>" + b"<c/>" * 100_000 + b"</row></sheetData>"
    path = with_sheet_edited(workbook([["value", "sigma"], [5, 1]]), b"</sheetData>", long_row)
    with refused("20,001 columns"):
        read(path)
    monkeypatch.setattr(limits, "CELLS", 9)
    with refused("10 cells"):
        read("value,sigma\n" + "1,1\n" * 5)


def test_the_same_points_twice_are_named():
    with warns("lines 2 and 4"):
        read("x,value,sigma\n0.1,1,1\n0.2,1,1\n0.1,1,1\n")
    entry = {
        "nnpdf": "SLAC_NC_NOTFIXED_P_EM-F2",
        "variant": "legacy",
        "fk": "full_SLAC_P.pineappl.lz4",
    }
    card = {"cuts": {"q2_min": 3.49, "w2_min": 12.5}}
    with refused("Remove one entry"):
        pdffit.chi2(card | {"datasets": [entry, entry]}, "pdffit_global_mean_lowQ")
    with warns("33 points in common"):
        pdffit.chi2(card | {"datasets": [entry, entry | {"name": "b"}]}, "pdffit_global_mean_lowQ")


def test_a_formula_as_the_name_of_a_column_stays_text():
    assert format_csv(pd.DataFrame({"=2+2": [1], "x": ["@a"]})) == "'=2+2,x\n1,'@a\n"
