"""A dataset of `nnpdf-data` finds the table that a shipped card has for it."""

import pytest

import pdffit
from helpers import PAPER_TABLE
from pdffit.card.loading import load_card
from pdffit.inputs.settling import settle

SLAC, D0 = "SLAC_NC_NOTFIXED_P_EM-F2", "D0_WPWM_1P96TEV_ASY"


def entry_of(card, name):
    return next(entry for entry in card.datasets if entry.nnpdf == name)


@pytest.mark.parametrize("base", ["dis", "dis_full"])
def test_the_table_has_the_starting_scale_of_the_others(base):
    card = load_card({"extends": base, "without": [SLAC], "datasets": [{"nnpdf": SLAC}]})
    assert entry_of(settle(card), SLAC).fk == entry_of(load_card(base), SLAC).fk


def test_a_name_alone_gives_the_chi2_of_the_shipped_entry():
    shipped = load_card("dis_full")
    entry = entry_of(shipped, SLAC)
    found, expected = (
        pdffit.chi2({"datasets": [each], "cuts": shipped.cuts}, "pdffit_global_mean_lowQ").table
        for each in ({"nnpdf": SLAC, "variant": entry.variant}, entry)
    )
    assert found.equals(expected)


@pytest.mark.parametrize(
    ("card", "message"),
    [
        ({"extends": "dis", "datasets": [{"nnpdf": D0}]}, "does not suit.*1.65"),
        ({"datasets": [{"nnpdf": SLAC, "name": "a", "fk": PAPER_TABLE}, {"nnpdf": D0}]}, "NLO"),
        ({"datasets": [{"nnpdf": "ATLAS_1JET_8TEV_R06_PTY"}]}, "neither ships nor fetches"),
    ],
)
def test_a_table_that_does_not_suit_is_not_taken(card, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        settle(load_card(card))
