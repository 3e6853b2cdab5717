"""What `pdffit data show` says of a file."""

import pytest

import pdffit
from helpers import cli, write


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("x,q2,value,sigma,lumi\n0.1,10,0.4,0.01,2%\n", ["1 points", "Not decided", "'lumi'"]),
        (
            "x,F2,stat +,stat -,FL,stat +,stat -\n0.1,4,1,-1,2,1,-1\n",
            ["quantity: [2]", "Not decided"],
        ),
        ("x,value\n0.1,4\n", ["1 rows", "with no sigma"]),
        ("x,q2\n0.1,4\n", ["the kinematics of 1 points"]),
        ("1,0.5\n0.5,1\n", ["a correlation matrix"]),
        ("bin,bin,C\n1,1,4\n1,2,1\n2,2,9\n", ["a covariance matrix", "pair of 2 bins"]),
    ],
)
def test_any_readable_file_is_described_without_a_card(text, said):
    output = pdffit.show_data(write("file.csv", text))
    assert all(each in output for each in said), output


def test_a_dataset_that_names_no_process_is_described():
    assert "NNPDF_FIATLUX_NOTFIXED_FL" in cli("data", "show", "NNPDF_FIATLUX_NOTFIXED_FL")
