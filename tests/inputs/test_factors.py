"""A file of factors, in the ways in which people save one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pdffit
from helpers import PAPER_TABLE, TRUTH, write
from pdffit.inputs.factors import read_factors


@pytest.mark.parametrize(
    "text",
    [
        "1.25\n-0.5\n2\n",
        "W at 1\n\nK\r\n1.25\r\n−0.5\r\n2.0e0\r\n\r\nFrom our own code",
        "K\n1,25\n-0,5\n2\n",
        'K;\n"1,25";\n"-0,5";\n"2";\n',
        ",K\n0,1.25\n1,-0.5\n2,2.0\n",
        "bin;K;error\n1;1,25;0,3\n2;-0,5;0,3\n3;2;0,3\n",
        "# K and its error\n1.25 0.01\n-0.5 0.01\n2 0\n",
        "# x q2 factor\n0.1 4 1.25\n0.2 4 -0.5\n0.3 4 2\n",
        "pT,c_W\n30,1.25\n40,-0.5\n50,2\n",
        "LO,NLO,K\n8,10,1.25\n8,-4,-0.5\n8,16,2\n",
        "factor [10^-2],remark\n125,\n-50,\n200,\n",
        "K [10^-2]\n125\n-50\n200\n",
        "*****\nCoefficient: 1.0\n*****\n1.25 0\n-0.5 0\n2 0\n",
    ],
)
def test_forms(text):
    assert read_factors(write("k.csv", text))[0].tolist() == [1.25, -0.5, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("30 1.02\n40 1.03\n", "2 columns of numbers"),
        ("x,y\n0.1,0.02\n0.2,0.03\n", "2 columns of numbers: x, y"),
        ("q2,sigma_over_sm\n4,1.02\n9,1.03\n", "q2, sigma_over_sm"),
        ("k,twist\n1.01,1.02\n1.02,1.03\n", "k, twist"),
        ("0.1 1.02\n0.2 1.03\n", "no header"),
        ("x,q2,factor\n,GeV2,%\n0.1,4,101.5\n", "line 2, column 'factor': '%'"),
        ("factor\nabout 1.1\n1.2\n", "line 2, column 'factor'"),
        ("change [%]\n0.3\n0.5\n", "is no factor"),
        ("bin,rate [pb]\n0,1.1\n1,1.2\n", "is no factor"),
        ("***\n0.1 1.02\n0.2 1.03\n", "each error exceeds its factor"),
        ("0,1\n1,1\n2,1\n", "may be the rows' numbers"),
        ("1.1\nabc\n1.2\n", "line 2"),
        ("K\n", "found no numbers"),
    ],
)
def test_what_is_ambiguous_is_refused(text, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        read_factors(write("k.csv", text))


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=20))
def test_numbers_round_trip(factors):
    assert read_factors(write("k.txt", "\n".join(map(repr, factors))))[0].tolist() == factors


@pytest.mark.parametrize(
    "text",
    [
        "factor,\n1.5,\n-0.25,\n",
        "factor,remark\n1.5,checked\n-0.25,not yet checked\n",
        "error,K-factor,bin\n0.5,1.5,1\n0.5,-0.25,2\n",
    ],
)
def test_remarks_and_other_columns_are_passed_over(text):
    assert read_factors(write("k.csv", text))[0].tolist() == [1.5, -0.25]


def test_a_title_of_two_words_does_not_make_the_errors_the_factors():
    assert read_factors(write("k", "# K factors\n1.1 0.01\n1.2 0.02\n"))[0].tolist() == [1.1, 1.2]


def test_a_parameter_gets_the_column_of_its_own_name_and_per_cent_are_applied():
    path = write("k.csv", "bin,k,Twist [%]\n0,1.01,102\n1,1.02,103\n")
    assert read_factors(path, "twist")[0].tolist() == pytest.approx([1.02, 1.03])
    assert read_factors(path, "k")[0].tolist() == [1.01, 1.02]


def chi2_with(rows, as_cfactors):
    path = write("mine.csv", "x,Q^2,factor\n" + "".join(f"{x},{q2},{k}\n" for x, q2, k in rows))
    dataset = {"name": "F2", "fk": {"table": PAPER_TABLE, "cfactors": [str(path)] * as_cfactors}}
    own = {} if as_cfactors else {"c": {"error": 1, "factors": {"F2": str(path)}}}
    card = {"datasets": [dataset], "pseudodata": {"truth": TRUTH}, "theory": {"parameters": own}}
    return pdffit.pseudodata(card)["value"].to_numpy()


@pytest.mark.parametrize("as_cfactors", [False, True])
def test_kinematics_are_compared_and_a_zero_is_named(as_cfactors):
    points = pdffit.pseudodata("paper")
    rows = np.column_stack([points["x"], points["q2"], 1 + points["x"]])
    factors = rows[:, 2] if as_cfactors else 1.0
    np.testing.assert_allclose(chi2_with(rows, as_cfactors), factors * points["value"])
    with pytest.raises(pdffit.PdffitError, match=r"mine.csv, data row 2: x is 0.001, but"):
        chi2_with(rows[np.argsort(rows[:, 0], kind="stable")], as_cfactors)
    rows[7, 2] = 0
    if as_cfactors:
        with pytest.raises(pdffit.PdffitError, match=r"point 7 .* C-factor of 0"):
            chi2_with(rows, True)
    else:
        with pytest.warns(pdffit.PdffitWarning, match=r"mine.csv has the factor 0 .* points 7,"):
            chi2_with(rows, False)


def test_a_spoilt_factor_cannot_be_left_out_as_a_data_point_can(tmp_path):
    (path := tmp_path / "k.csv").write_text("x,factor\n0.1,1.25\n0.2,-\n0.3,2\n")
    with pytest.raises(pdffit.PdffitError, match=r"line 3, column 'factor'.* Correct it\.$"):
        read_factors(path)
