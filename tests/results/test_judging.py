"""Replicas that fail or lie far out."""

import pytest

import pdffit
from helpers import random_table, write


def test_one_point_has_no_outliers_and_the_right_band():
    """χ² with one degree of freedom has a long tail, and the prior must not narrow the band."""
    pdffit.write_fk(random_table(0, 1), "table.dat")
    dataset = {"name": "a", "fk": "table.dat", "data": write("data.csv", "value,sigma\n0.4,0.1\n")}
    fit = pdffit.fit({"replicas": 400, "datasets": [dataset]}, workers=1, report=False)
    # Three standard errors of a spread from 400 draws.
    assert fit.summary["replicas"]["kept"] == 400 and fit.predictions["std"][0] == pytest.approx(
        0.1, rel=0.11
    )
