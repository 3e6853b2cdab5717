"""Flavours that do not give the proton that a card's author expects."""

import pytest

import pdffit
from helpers import PAPER_TABLE, small_card


@pytest.mark.filterwarnings("ignore:No table depends on V")
def test_valence_numbers_that_are_not_the_protons_are_reported():
    model = {"flavours": ["Sigma", "g", "V"], "sum_rules": True}
    with pytest.warns(pdffit.PdffitWarning, match="Add V3"):
        pdffit.pseudodata(small_card(model=model, datasets=[{"name": "a", "fk": PAPER_TABLE}]))
