"""NNPDF's datasets as NNPDF means them: cuts, factors, and the tables of a theory folder."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pdffit
from helpers import LesHouches, nnpdf_card, random_table, write
from pdffit.card.loading import load_card
from pdffit.experiment.nnpdf import datasets as nnpdf
from pdffit.experiment.nnpdf.cuts import rules_for
from pdffit.inputs.loading import read_inputs
from pdffit.likelihood.predictions import predictor_of
from pdffit.pdf.flavours import EVOLUTION

LHCB, TABLE = "LHCB_Z0_7TEV_MUON_Y", "theory/LHCB_DY_7TEV.pineappl.lz4"
NRM = np.array([0.125] * 16 + [0.25])
"""The widths of its bins, which nnpdf-data ships as C-factors."""


@pytest.mark.xdist_group("global")
def test_the_cuts_leave_nnpdfs_numbers_of_points_in_all_82(reference):
    card, counts = load_card("nnpdf40"), {}
    for entry in card.datasets:
        dataset, _ = nnpdf.load_dataset(entry.nnpdf, entry.variant)
        rules = rules_for(entry.nnpdf, True, False) + [card.cuts] * ("q2" in dataset.kinematics)
        counts[entry.name] = np.all(
            [dataset.points >= 0, *(r.passed(dataset) for r in rules)], 0
        ).sum()
    expected = pd.read_csv(reference / "nnpdf40" / "datasets.tsv", sep="\t", index_col="dataset")
    assert counts == expected["points"].to_dict() | {"DYE866_Z0_800GEV_PXSEC": 88}


@pytest.mark.xdist_group("global")
@pytest.mark.long
def test_all_missing_tables_are_listed_at_once():
    with pytest.raises(pdffit.PdffitError, match="tables and C-factors are missing") as caught:
        pdffit.fit("nnpdf40")
    for name in (
        "NMC_NC_EM_D_F2.pineappl",
        "LHCB_DY_13TEV_DIMUON.pineappl",
        "CF_ACC_DYE906R_D_bin_0",
    ):
        assert name in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "factors", "points"),
    [
        ({}, 1000 * NRM, range(2, 17)),
        ({"fk": TABLE}, 1000 * NRM, range(2, 17)),
        ({"fk": {"table": TABLE, "factor": 1}}, NRM, range(2, 17)),
        ({"fk": {"table": TABLE, "cfactors": "two.dat"}}, 2000, range(2, 17)),
        ({"cfactors": ["NRM"]}, 1000 * NRM, range(2, 17)),
        ({"cfactors": []}, 1000, range(2, 17)),
        ({"cuts": {}}, 1000 * NRM, range(17)),
        ({"cuts": {"y_max": 2.5, "m_Z2_min": 1}, "exclude": 1}, 1000 * NRM, [0, 2, 3]),
    ],
)
def test_each_default_applies_once_and_the_cards_own_wins(keys, factors, points):
    pdffit.write_fk(table := random_table(0, 17, 2, 2), TABLE)
    write("two.dat", "2 0\n" * 17)
    inputs = read_inputs(
        load_card({"datasets": [{"nnpdf": LHCB} | keys], "theory_folder": "theory"})
    )
    found = predictor_of(inputs.observables, [], EVOLUTION).of_pdf(LesHouches())
    assert inputs.datasets[0].points.tolist() == list(points)
    np.testing.assert_allclose(found, (factors * table.predict(LesHouches()))[points], rtol=1e-10)


def test_nnpdfs_text_tables_are_already_in_the_datas_units():
    pdffit.write_fk(replace(random_table(0, 17, 2, 2), metadata={"PTO": "2"}), "FK.dat")
    inputs = read_inputs(load_card({"datasets": [{"nnpdf": LHCB, "fk": "FK.dat"}]}))
    assert inputs.resolved[LHCB]["factors"] == [1]


def test_a_cut_on_a_column_that_is_not_there_lists_those_that_are():
    pdffit.write_fk(random_table(0, 17, 2, 2), TABLE)
    with pytest.raises(pdffit.PdffitError, match="rapidity, m_Z2, sqrts"):
        read_inputs(load_card({"datasets": [{"nnpdf": LHCB, "fk": TABLE, "cuts": {"pT_min": 1}}]}))


def test_chi2_gives_the_known_values_on_nnpdfs_tables(reference):
    """From the reference data's README. Its tables have two orders, and its set is cut short."""
    known = {
        "HERA_CC_318GEV_EM-SIGMARED": 1.3383,
        "NMC_NC_NOTFIXED_EM-F2": 0.9947,
        "SLAC_NC_NOTFIXED_P_EM-F2": 0.9128,
    }
    card = nnpdf_card(theory_folder=reference / "pineappl_fk")
    card["datasets"] = [{"nnpdf": name, "variant": "legacy"} for name in known]
    with pytest.warns(pdffit.PdffitWarning) as said:
        table = pdffit.chi2(card, reference / "lhapdf" / "NNPDF40_nnlo_as_01180").table
    assert any("order NNLO against NLO" in str(each.message) for each in said)
    assert table["chi2_per_point"][:3].tolist() == pytest.approx(list(known.values()), abs=1e-3)


@pytest.mark.parametrize("name", ["ATLAS_PH_13TEV_139FB_ET-ETA-R02", "ATHENA_NC_140GEV_EP_ALL"])
def test_a_faulty_file_of_the_package_gives_one_line(name):
    assert name in nnpdf.dataset_names()
    with pytest.raises(pdffit.PdffitError, match=f"^{name}: its files .* are faulty [^\n]*$"):
        nnpdf.load_dataset(name, None)
