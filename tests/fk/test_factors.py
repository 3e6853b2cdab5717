"""A file of factors, in the ways in which people save one."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pdffit
from helpers import write
from pdffit.fk.factors import read_factors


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
        "*****\nCoefficient: 1.0\n*****\n1.25 0\n-0.5 0\n2 0\n",
    ],
)
def test_forms(text):
    assert read_factors(write("k.csv", text)).tolist() == [1.25, -0.5, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("30 1.02\n40 1.03\n", "2 columns of numbers"),
        ("x,y\n0.1,0.02\n0.2,0.03\n", "2 columns of numbers"),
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
    assert read_factors(write("k.txt", "\n".join(map(repr, factors)))).tolist() == factors


@pytest.mark.parametrize(
    "text",
    [
        "factor,\n1.5,\n-0.25,\n",
        "factor,remark\n1.5,checked\n-0.25,not yet checked\n",
        "error,K-factor,bin\n0.5,1.5,1\n0.5,-0.25,2\n",
    ],
)
def test_remarks_and_other_columns_are_passed_over(text):
    assert read_factors(write("k.csv", text)).tolist() == [1.5, -0.25]
