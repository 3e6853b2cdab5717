"""Each deep-inelastic dataset of `nnpdf-data` knows what it measures."""

import pytest

import pdffit
from pdffit.card.loading import load_card
from pdffit.card.paths import path_of
from pdffit.experiment.nnpdf import datasets as nnpdf
from pdffit.experiment.nnpdf.reactions import reactions_of


@pytest.mark.parametrize("card", ["dis_full", "helicity_eic"])
def test_the_reactions_are_those_that_the_shipped_tables_record(card):
    """Those tables were built with options that were typed from the experiments' papers."""
    for entry in (each for each in load_card(card).datasets if each.nnpdf):
        for reaction, (own,) in zip(reactions_of(entry.nnpdf), entry.fk, strict=True):
            recorded = pdffit.read_fk(path_of(own.table)).metadata
            assert reaction == {key: recorded[key] for key in reaction}, entry.nnpdf


def test_every_deep_inelastic_dataset_has_reactions_but_for_polarised_charm():
    for name in nnpdf.dataset_names():
        if "_NC_" not in name and "_CC_" not in name:
            assert not reactions_of(name)
            continue
        folder, _, observable = name.rpartition("_")
        observables = nnpdf.raw_metadata(folder)["implemented_observables"]
        (own,) = (each for each in observables if each["observable_name"] == observable)
        process, reactions = own["process_type"], reactions_of(name)
        assert bool(reactions) == (process.startswith("DIS") and "CHARMRATIO" not in name), name
        for reaction in reactions:
            assert ("current" not in reaction) == (process == "DIS_POL")
            assert (reaction.get("current") == "cc") == (process == "DIS_CC")
            for target in ("proton", "deuteron", "iron"):
                if f"on {target} target" in own["observable"]["description"]:
                    assert reaction["target"] == target


def test_a_cut_that_needs_fitted_charm_says_so():
    assert "8 < q2, if charm is fitted" in pdffit.show_data("HERA_NC_318GEV_EAVG_CHARM-SIGMARED")
