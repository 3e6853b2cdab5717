from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pdffit
from helpers import LesHouches, random_table, write
from pdffit.fk.cfactors import read_cfactors
from pdffit.fk.observables import combine
from pdffit.inputs.operands import Part
from pdffit.likelihood.predictions import predictor_of
from pdffit.pdf.flavours import EVOLUTION

TOY = LesHouches()
WIDTHS = np.array([1.0, 0.5, 2.0])


@pytest.mark.parametrize("hadrons", [1, 2])
@pytest.mark.parametrize(
    ("operation", "formula"),
    [
        ("join", lambda a, b: np.concatenate([a, b])),
        ("sum", lambda a, b: a + b),
        ("ratio", lambda a, b: a / b),
        ("asymmetry", lambda a, b: (a - b) / (a + b)),
        ("normalised", lambda a, b: a / (b @ WIDTHS)),
    ],
)
def test_operations_on_tables_with_different_nodes(operation, formula, hadrons):
    a, b = random_table(1, hadrons=hadrons), random_table(2, hadrons=hadrons, nodes=4)
    b = replace(b, bins=replace(b.bins, widths=WIDTHS))
    found = predictor_of([combine(operation, [a, b])], [], EVOLUTION).of_pdf(TOY)
    np.testing.assert_allclose(found, formula(a.predict(TOY), b.predict(TOY)), rtol=1e-12)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"bins": 2}, "same bins"),
        ({"q0": 1.0}, "one scale"),
        ({"hadrons": 2}, "one and two hadrons"),
    ],
)
def test_tables_that_do_not_go_together(other, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        combine("sum", [random_table(1), random_table(2, **other)])


def test_cfactors_multiply_each_bin():
    table, path = (
        random_table(0),
        write("CF.dat", "****\nSetName: 3\n****\n1.1 0\n1.2 0\n1.3D0 0.1\n"),
    )
    part = Part(Path("table"), [path], factor=2.0)
    found = predictor_of([combine("join", [part.combination(table)])], [], EVOLUTION).of_pdf(TOY)
    np.testing.assert_allclose(found, table.predict(TOY) * [2.2, 2.4, 2.6])
    with pytest.raises(pdffit.PdffitError, match="3 C-factors, but table has 2 bins"):
        part.combination(random_table(0, bins=2))


@pytest.mark.parametrize("text", ["1 1.02\n2 1.04\n3 0.99\n", "0 1.1\n1 1.2\n", "1 1.05\n"])
def test_bin_numbers_are_not_taken_for_cfactors(text):
    with pytest.raises(pdffit.PdffitError, match="remove the column of bin numbers"):
        read_cfactors(write("CF.dat", text))
    assert read_cfactors(write("CF.dat", "1 0.01\n")).tolist() == [1]
