"""Every form of a file must give what the clean one gives."""

import contextlib
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pdffit
from helpers import altered, read_dataset, write
from pdffit.experiment.covariance import covariance_of
from pdffit.experiment.readers import tables
from pdffit.experiment.readers.columns import Statements, Systematic
from pdffit.experiment.readers.tables import read_kinematics
from pdffit.files.matrices import read_matrix

DATA = "x,q2,value,sigma\n0.001,3.5,-0.25,0.0125\n0.02,10.0,1.5,0.05\n"
MATRIX = "0.001,-0.25\n-0.25,100.5\n"


def read_data(path, name, systematics, covariance=None):
    return tables.read_data(path, name, Statements(systematics), covariance).dataset


def fortran(text):
    return re.sub(r"\d+\.\d+", lambda m: f"{float(m[0]):.4E}".replace("E", "D"), text)


FORMS = {
    "clean": lambda t: t,
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "UTF-16": lambda t: t.encode("utf-16"),
    "UTF-16, big-endian": lambda t: ("\ufeff" + t).encode("utf-16-be"),
    "Windows-1252": lambda t: ("# Müller, µb\n" + t).encode("cp1252"),
    "CRLF": lambda t: t.replace("\n", "\r\n"),
    "CR": lambda t: t.replace("\n", "\r"),
    "no last line end": lambda t: t.rstrip(),
    "semicolons and decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "tabs": lambda t: t.replace(",", "\t"),
    "aligned spaces": lambda t: re.sub(r"([^,\n]+),?", lambda m: f"{m[1]:>10}", t),
    "upper case": str.upper,
    "padded": lambda t: t.replace(",", " , "),
    "quoted": lambda t: re.sub(r"[^,\n]+", r'"\g<0>"', t),
    "header behind #": lambda t: re.sub(r"^x", "# x", t),
    "other names": lambda t: (
        t.replace("value", "cv").replace("sigma", "sd").replace("q2", "Q^2 [GeV^2]")
    ),
    "title": lambda t: "My results, preliminary\n\n" + t,
    "comments and blank rows": lambda t: t.replace("\n", "\n# note\n\n,,,\n"),
    "Fortran exponents": fortran,
    "Unicode minus": lambda t: t.replace("-", "\u2212"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(form):
    path = write("mes données/é 1.csv", FORMS[form](DATA))
    dataset = read_data(path, "set", {})
    assert (dataset.values.tolist(), dataset.sigma.tolist()) == ([-0.25, 1.5], [0.0125, 0.05])
    for kinematics in (dataset.kinematics, read_kinematics(path, needs_y=False)[0]):
        assert {k: v.tolist() for k, v in kinematics.items()} == {
            "x": [0.001, 0.02],
            "q2": [3.5, 10],
        }
    matrix = read_matrix(write("matrix.csv", FORMS[form](MATRIX)))
    assert matrix.tolist() == [[0.001, -0.25], [-0.25, 100.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("value,sigma\n1,0.1\n2,0\n", "line 3, column 'sigma'.*must be positive"),
        ("value,sigma\n1,-0.1\n", "line 2.*must be positive"),
        ("value,sigma\nnan,0.1\n2,0.1\n", "line 2, column 'value'.*not a finite number"),
        ("value,sigma\n1,0.1\n2\n", "line 3: 1 values for 2 columns"),
        ("value,sigma\n1,5,0,1\n", "decimal commas"),
        ("value;sigma\n1,234;0.5\n", "ambiguous"),
        ("value,cv,sigma\n1,1,1\n", "mean the same"),
        ("value,sigma,syst\n1,1,1\n", "looks like an uncertainty"),
        ("1,2\n3,4\n", "no header"),
        ("", "empty"),
        (b"PK\x03\x04\x00\x00", "workbook"),
    ],
)
def test_faults_name_the_file_and_the_place(text, message):
    with pytest.raises(pdffit.PdffitError, match=f"data.csv.*{message}"):
        read_data(write("data.csv", text), "set", {})


HEPDATA = """#: table_doi: none
#: name: Table 1
#: keyword observables: F2

#: SQRT(S) [GeV],,,,,318
X,X LOW,X HIGH,Q**2 [GEV**2],F2,stat +,stat -,"sys,norm +","sys,norm -"
0.1,0.05,0.15,10,2.0,0.3,-0.1,5%,-5%
0.2,0.15,0.25,10,1.0,0.1,-0.1,4%,-2%

"""


def test_hepdata_with_percent_and_asymmetric_errors():
    dataset = read_data(write("hep.csv", HEPDATA), "set", {"sys,norm": Systematic()})
    assert (dataset.values.tolist(), dataset.kinematics["q2"].tolist()) == ([2, 1], [10, 10])
    # By hand: the mean size of the two shifts.
    np.testing.assert_allclose(dataset.shifts, [[0.2, 0.1], [0.1, 0.03]])
    assert [(s.correlated, s.multiplicative) for s in dataset.sources] == [
        (False, False),
        (True, True),
    ]
    with pytest.warns(pdffit.PdffitWarning, match="taken as uncorrelated"):
        read_data(write("hep.csv", HEPDATA), "set", {})


def test_a_covariance_matrix_must_fit_its_data():
    data = write("data.csv", "value\n1\n2\n")
    dataset = read_data(data, "set", {}, write("cov.txt", "2 1\n1 2\n"))
    assert covariance_of([dataset]).chi2(np.array([1.0, 0.0])) == pytest.approx(2 / 3)
    for text, message in (("2 1\n0 2\n", "not symmetric"), ("1 0 0\n0 1 0\n0 0 1\n", "3 × 3")):
        with pytest.raises(pdffit.PdffitError, match=message):
            read_data(data, "set", {}, write("cov.txt", text))


@given(
    st.lists(st.tuples(st.floats(-1e30, 1e30), st.floats(1e-30, 1e30)), min_size=1, max_size=5),
    st.sampled_from(",;\t "),
)
def test_numbers_round_trip(rows, delimiter):
    text = "\n".join(f"{a}{delimiter}{b}" for a, b in [("value", "sigma"), *rows])
    dataset = read_dataset(text, columns={"sigma": "uncertainty"})  # It may dwarf the value.
    assert dataset.values.tolist() == [a for a, _ in rows]


@pytest.mark.filterwarnings("ignore::pdffit.PdffitWarning")
@settings(max_examples=400)
@given(
    altered(DATA.encode()) | altered(HEPDATA.encode()) | altered(MATRIX.encode()),
    st.integers(0, 400),
)
def test_damaged_tables_are_refused_or_read(content, length):
    for path in (write("altered.csv", content), write("cut.csv", content[:length])):
        with contextlib.suppress(pdffit.PdffitError):
            dataset = read_data(path, "set", {})
            assert np.isfinite(dataset.values).all() and (dataset.sigma > 0).all()
        with contextlib.suppress(pdffit.PdffitError):
            assert np.isfinite(read_matrix(path)).all()
