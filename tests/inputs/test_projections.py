"""The errors of a projected dataset. Expected values are by hand."""

import numpy as np
import pytest

import pdffit
from helpers import read_dataset
from pdffit.card.loading import load_card
from pdffit.card.run import DatasetCard
from pdffit.inputs.loading import read_inputs
from pdffit.inputs.projections import projected
from pdffit.pdf.kinds import UNPOLARISED

ENTRY = DatasetCard(name="a", data="data.csv", projected=True)
HERA = "HERA_CC_318GEV_EP-SIGMARED"


def test_errors_follow_the_prediction_unless_the_value_may_be_zero():
    dataset = read_dataset("value,sigma\n0.001,0.02\n-0.03,0.02\n0.5,0.02\n")
    found = projected(ENTRY, dataset, np.array([0.04, 0.01, 0.25]), UNPOLARISED)
    np.testing.assert_allclose(found.sigma, [0.02, 0.02, 0.01])


def test_a_value_of_the_other_sign_is_named():
    with pytest.warns(pdffit.PdffitWarning, match="absolute errors of its points 1,"):
        found = projected(
            ENTRY, read_dataset("value,sigma\n1,0.1\n-1,0.1\n"), np.array([2.0, 2.0]), UNPOLARISED
        )
    np.testing.assert_allclose(found.sigma, [0.2, 0.1])


def datasets_with(**keys):
    entry = next(each for each in load_card("dis_full").datasets if each.nnpdf == HERA)
    future = entry.model_dump(exclude_unset=True) | {"name": "future", "projected": True} | keys
    return read_inputs(load_card({"datasets": [entry, future]})).datasets


def test_a_projection_shares_no_source_with_the_measurement():
    measured, future = ({s.shared_as for s in each.sources} - {None} for each in datasets_with())
    assert len(measured) == len(future) > 100 and not measured & future


def test_stat_scales_the_uncorrelated_errors_and_sys_the_others():
    measured, future = datasets_with(error_scale={"stat": 0.3, "sys": 0.5})
    is_correlated = np.array([source.correlated for source in measured.sources])
    assert is_correlated.any() and not is_correlated.all()
    np.testing.assert_allclose(future.shifts, measured.shifts * np.where(is_correlated, 0.5, 0.3))


def test_a_covariance_matrix_takes_one_factor():
    entry = {"name": "a", "fk": "a.dat", "data": "a.csv", "covariance": "c.txt"}
    with pytest.raises(pdffit.PdffitError, match="Give `error_scale` one number"):
        load_card({"datasets": [entry | {"error_scale": {"stat": 0.3}}]})
