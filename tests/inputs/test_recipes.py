"""Tables that a card describes and does not name, and tables that contradict their data."""

import logging
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdffit
from helpers import cli
from pdffit.card.loading import load_card
from pdffit.card.paths import path_of
from pdffit.card.theory import TheoryCard
from pdffit.errors import PdffitWarning
from pdffit.inputs.loading import Stored, read_inputs
from pdffit.inputs.rebuilding import planned_rebuilds
from pdffit.inputs.recipes import theory_for_recipes
from pdffit.inputs.settling import settle
from pdffit.inputs.table_cache import building_note
from pdffit.qcd.dis.process import Process
from pdffit.qcd.dis.recipe import TableRecipe
from pdffit.qcd.provenance import own_theory
from pdffit.qcd.theory import load_theory

SMC, SLAC = "SMC_NC_NOTFIXED_MUD_G1", "SLAC_NC_NOTFIXED_D_EM-F2"
NMC, TOY = "NMC_NC_NOTFIXED_EM-F2", "LesHouches_helicity_lowQ"
MODEL = {"kind": "helicity", "flavours": ["Sigma", "g", "T3", "T8"]}
DATA = pd.DataFrame({"x": [0.1, 0.3], "q2": [5.0, 20.0], "value": [0.1, 0.05], "sigma": 0.01})


def read(stored=None, **card):
    return read_inputs(settle(load_card(card), is_fitted=False), 1, stored)


def predictions(inputs, source=TOY):
    pdf = pdffit.load_pdf(source)
    return [table.predict(pdf) for table in inputs.observables[-1].tables]


def test_a_recipe_gives_the_table_of_build_table_and_names_its_theory(caplog):
    caplog.set_level(logging.INFO, "pdffit")
    recipes = [{"observable": "G1", "target": target} for target in ("Deuteron", "proton")]
    entry = {"name": "d/p", "data": DATA, "fk": recipes, "operation": "ratio"}
    inputs = read(model=MODEL, datasets=[entry])
    for found, recipe in zip(predictions(inputs), recipes, strict=True):
        table = pdffit.build_table("helicity_nlo", DATA, **recipe, workers=1)
        np.testing.assert_allclose(found, table.predict(pdffit.load_pdf(TOY)), rtol=1e-9)
    assert "the theory helicity_nlo" in caplog.text
    again = read(Stored(inputs.datasets, inputs.hashes), model=MODEL, datasets=[entry])
    assert again.hashes == inputs.hashes


@pytest.mark.long
def test_a_recipe_has_the_theory_of_the_other_tables_and_the_cards_keys():
    theory = load_theory("helicity_nlo").model_dump() | {"alphas": 0.115}
    table = pdffit.build_table(theory, DATA, observable="g1", workers=1)
    pdffit.write_fk(table, "other.pineappl.lz4")
    other = {"name": "other", "data": DATA, "fk": "other.pineappl.lz4"}
    future = {"name": "future", "projected": True, "uncertainty": 0.01}
    future["fk"] = {"observable": "g1", "kinematics": DATA[["x", "q2"]]}
    inputs = read(model=MODEL, datasets=[other, future])
    assert own_theory(inputs.observables[1].tables[0]) == own_theory(table)
    inputs = read(model=MODEL, datasets=[future], theory={"order": "LO"})
    assert own_theory(inputs.observables[0].tables[0]).order == "LO"


def recipe_theory(**theory):
    entry = {"name": "a", "data": DATA, "fk": {"observable": "F2"}}
    return theory_for_recipes(load_card({"datasets": [entry], "theory": theory}), [])


def test_a_file_named_as_the_usual_theory_is_neither_read_nor_mentioned():
    for name in ("global_fonll.yaml", "global_fonll"):
        Path(name).write_text("order: LO\nq0: 2\n")
    assert recipe_theory().order == "NNLO"  # A warning is an error.


def test_the_note_names_what_is_built_and_the_scheme():
    process = Process(observable="sigma_r", current="cc", lepton="e+", target="proton")
    recipes = {name: TableRecipe(process, {}) for name in "abcd"}
    note = building_note(recipe_theory(scheme="massless"), {"a": recipes["a"]})
    assert "a (sigma_r, cc, e+, proton) at NNLO, with the scheme massless" in note
    assert "a, b, c, … at NNLO, with the scheme FONLL-C" in building_note(recipe_theory(), recipes)


def test_a_variant_of_fonll_must_be_that_of_the_order():
    assert recipe_theory(scheme="fonll-c") == recipe_theory()
    assert recipe_theory(scheme="FONLL-B", order="NLO") == recipe_theory(order="NLO")
    assert load_theory({"order": "NLO", "q0": 1, "scheme": "FONLL-B"}).scheme == "FONLL"
    with pytest.raises(pdffit.PdffitError, match="FONLL at NNLO is FONLL-C, not FONLL-B"):
        recipe_theory(scheme="FONLL-B")
    with pytest.raises(pdffit.PdffitError, match="FONLL at NLO is FONLL-B, not FONLL-C"):
        load_theory({"order": "NLO", "q0": 1, "scheme": "FONLL-C"})
    tables = {Path("a"): pdffit.read_fk("full_SLAC_D.pineappl.lz4")}
    assert not planned_rebuilds(TheoryCard(scheme="FONLL-C"), tables)
    with pytest.raises(pdffit.PdffitError, match=r"SLAC_D.*at NNLO is FONLL-C"):
        planned_rebuilds(TheoryCard(scheme="FONLL-B"), tables)


def test_a_card_with_a_recipe_is_stored_as_it_was_given():
    fk = [{"observable": "F2", "target": "82/208", "factor": 2.0}, {"observable": "F2"}]
    card = load_card({"datasets": [{"name": "a", "data": DATA, "fk": fk}]})
    assert card.model_dump()["datasets"][0]["fk"] == fk


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"data": DATA, "fk": {"observable": "sigma_r"}}, "recipe of the dataset 'a'.*has no y"),
        ({"data": DATA, "fk": {"observable": "F2", "targt": "lead"}}, "targt"),
        ({"data": DATA, "fk": {"observable": "F2", "table": "a.dat"}}, "Keep one"),
        ({"data": DATA, "fk": {"observable": "g1"}}, "helicity"),
        ({"projected": True, "uncertainty": 0.1, "fk": {"target": "lead"}}, "kinematics: FILE"),
        ({"nnpdf": "EIC_NC_43GEV_EP_G1F1CHARMRATIO"}, "no quark masses in polarised"),
        ({"nnpdf": "JLABE99_NC_3GEV_EN_G1F1RATIO"}, "kind: helicity"),
    ],
)
def test_what_cannot_be_built_is_refused_with_the_reason(entry, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        read(datasets=[{"name": "a"} | entry])


def test_a_theory_folder_serves_the_datasets_that_it_has():
    Path("theory").mkdir()
    shutil.copy(path_of("full_SLAC_D.pineappl.lz4"), "theory/SLAC_NC_EM_D_F2.pineappl.lz4")
    datasets = [{"nnpdf": name, "variant": "legacy"} for name in (SLAC, NMC)]
    slac, nmc = settle(load_card({"datasets": datasets, "theory_folder": "theory"})).datasets
    assert slac.fk is None and nmc.operation == "ratio"
    assert [each.target for each in nmc.recipes] == ["deuteron", "proton"]


def test_a_dataset_whose_shipped_table_does_not_suit_gets_a_recipe():
    card = {"extends": "dis", "datasets": [{"nnpdf": "CHORUS_CC_NOTFIXED_PB_NU-SIGMARED"}]}
    (recipe,) = settle(load_card(card)).datasets[-1].recipes
    assert (recipe.observable, recipe.lepton, recipe.target) == ("dsigma", "nu", "lead")


@pytest.mark.long
def test_jlab_joins_helicity_by_its_names(helicity_fit):
    names = ["JLABE06_NC_3GEV_EN_G1F1RATIO", "JLABEG1DVCS_NC_3GEV_EP_G1F1RATIO"]
    card = {"extends": "helicity", "datasets": [{"nnpdf": name} for name in names]}
    with pytest.raises(pdffit.PdffitError, match=r"W² = 8\.04 GeV²"):
        pdffit.load_points(card)
    table = pdffit.chi2(card | {"cuts": {"w2_min": 4}}, helicity_fit).table.set_index("dataset")
    # The fit has not seen these data. It predicts the proton's, but not E06-014's neutron.
    assert names[0] in table.index and table.loc[names[1], "chi2_per_point"] < 2.5


def test_build_takes_its_defaults_from_a_dataset_and_given_options_win():
    cli("grid", "build", "helicity_nlo", SMC, "-o", "d.pineappl.lz4", "--skip-below-q0")
    shipped = pdffit.predict("helicity_SMC_D.pineappl.lz4", TOY)["value"]
    np.testing.assert_allclose(pdffit.predict("d.pineappl.lz4", TOY)["value"], shipped, atol=1e-4)
    with pytest.warns(PdffitWarning, match="target proton, but the data have deuteron"):
        table = pdffit.build_table("helicity_nlo", SMC, target="proton", skip_below_q0=True)
    assert (table.metadata["observable"], table.metadata["target"]) == ("g1", "proton")


def test_a_table_for_another_target_is_refused_unless_a_fit_began_with_it():
    entry = {"nnpdf": SLAC, "variant": "legacy", "cuts": {"q2_min": 4}}
    right = read(datasets=[entry | {"fk": "full_SLAC_D.pineappl.lz4"}])
    table = pdffit.read_fk("full_SLAC_D.pineappl.lz4")
    wrong = replace(table, metadata=table.metadata | {"target": "proton"})
    pdffit.write_fk(wrong, "p.pineappl.lz4")
    with pytest.raises(pdffit.PdffitError, match="target proton, but the data have deuteron"):
        read(datasets=[entry | {"fk": "p.pineappl.lz4"}])
    with pytest.warns(PdffitWarning, match="target proton"):
        read(Stored(right.datasets, right.hashes), datasets=[entry | {"fk": "p.pineappl.lz4"}])


def test_the_two_tables_of_a_ratio_cannot_be_swapped():
    fk = [f"full_NMC_RATIO_{target}.pineappl.lz4" for target in "PD"]
    with pytest.raises(pdffit.PdffitError, match="target proton, but the data have deuteron"):
        read(datasets=[{"nnpdf": NMC, "variant": "legacy", "fk": fk}])


@pytest.mark.parametrize(
    ("column", "message"), [("x*g1", "have x·g1"), ("g_1^d(x,Q2)", "have deuteron"), ("g1p", "")]
)
def test_the_name_of_a_column_is_only_a_guess(column, message):
    entry = {"name": "a", "data": DATA.rename(columns={"value": column})}
    entry |= {"columns": {column: "value"}, "fk": {"observable": "g1"}}
    if not message:
        assert len(read(model=MODEL, datasets=[entry]).datasets[0]) == 2  # A warning is an error.
        return
    with pytest.warns(PdffitWarning, match=message):
        read(model=MODEL, datasets=[entry])
