"""Tables from the shared pass of HOPPET, against those that were built at their own points."""

from dataclasses import replace

import numpy as np
import pytest

import pdffit
from helpers import LesHouches
from pdffit.locations import GRIDS, cache_folder
from pdffit.qcd import engine
from pdffit.qcd.dis.process import Process
from pdffit.qcd.dis.recipe import PartonValues, TableRecipe, recipe_of
from pdffit.qcd.dis.tables import build_alone, build_tables
from pdffit.qcd.provenance import own_theory
from pdffit.qcd.theory import load_theory
from pdffit.qcd.variations.of_dis import dis_variations, variations_of_tables
from pdffit.sources.opening import one_pdf

TOY = LesHouches()
THEORY = load_theory({"order": "LO", "q0": 1.65, "x_step": 1.0})
POINTS = {"x": np.array([1e-4, 0.01, 0.1, 0.5]), "q2": np.array([4.0, 24.0, 24.5, 3e4])}
F2 = Process(observable="F2", current="nc", lepton="e-", target="deuteron")
RECIPES = [
    TableRecipe(F2, POINTS),
    TableRecipe(PartonValues(("u+", "u", "g")), POINTS),
    TableRecipe(F2, {"x": np.array([0.3]), "q2": np.array([1e6])}),  # Beyond the lattice.
]


def shipped(name):
    return pdffit.read_fk(GRIDS / f"{name}.pineappl.lz4")


@pytest.mark.long
def test_the_shared_pass_agrees_with_own_passes_and_resumes(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    tables = build_tables(THEORY, RECIPES, 1)
    for table, recipe in zip(tables[:2], RECIPES, strict=False):
        alone = build_alone(THEORY, recipe, 1)
        np.testing.assert_allclose(table.predict(TOY), alone.predict(TOY), rtol=1e-3)
        assert recipe_of(table).digest == replace(recipe, skip_below_q0=True).digest
    assert tables[2].predict(TOY) > 0

    # Release 0.5 did not record the partons' names.
    metadata = {key: value for key, value in tables[1].metadata.items() if key != "partons"}
    assert recipe_of(replace(tables[1], metadata=metadata)).quantity == RECIPES[1].quantity

    # Only the damaged flavour is evolved again, and a table alone is the same to the last bit.
    max((cache_folder() / "responses").iterdir(), key=lambda p: p.stat().st_size).write_text("")
    counts, responses = [], engine.responses
    monkeypatch.setattr(engine, "responses", lambda *a: counts.append(len(a[1])) or responses(*a))
    (again,) = build_tables(THEORY.model_copy(update={"mc": 1.3}), RECIPES[:1], 1)
    assert counts == [1]
    assert (again.weights != tables[0].weights).nnz == 0


def test_a_table_without_quark_is_of_all_quarks():
    assert recipe_of(shipped("BCDMS_D")).quantity == F2.model_copy(update={"current": "em"})


@pytest.mark.parametrize("name", ["helicity_positivity", "helicity_charges"])
def test_polarised_tables_have_no_recipe(name):
    with pytest.raises(pdffit.PdffitError, match=f"{name}.*polarised"):
        recipe_of(shipped(name))


def test_another_groups_table_has_no_recipe():
    with pytest.raises(pdffit.PdffitError, match="another program"):
        recipe_of(replace(shipped("BCDMS_D"), metadata={}))


@pytest.mark.long
def test_shared_variations_are_those_of_each_table_alone():
    tables = [shipped(f"full_HERA_CC_318GEV_{beam}") for beam in ("EM", "EP")]
    tables.append(shipped("full_HERA_CHARM"))
    found, alone = variations_of_tables(tables, None, None), dis_variations(tables[2], None, None)
    for name in ("by_alphas", "by_factorisation"):
        shared, own = (getattr(each, name).sum(axis=-2) for each in (found[2], alone))
        np.testing.assert_allclose(shared, own, rtol=2e-3, atol=1e-5)


@pytest.mark.long
def test_dis_full_is_rebuilt_to_its_shipped_predictions():
    old = [pdffit.read_fk(path) for path in sorted(GRIDS.glob("full_*.lz4"))]
    recipes, pdf = [*map(recipe_of, old)], one_pdf("pdffit_global_mean_lowQ")
    new = build_tables(own_theory(old[0]), recipes)
    for table, rebuilt, recipe in zip(old, new, recipes, strict=True):
        found, expected = rebuilt.predict(pdf), table.predict(pdf)
        np.testing.assert_array_equal(rebuilt.is_empty, table.is_empty)
        if "positivity" in table.name:  # These cross zero.
            assert abs(found - expected).max() < 1e-3 * abs(expected).max(), table.name
        else:
            x, q2 = recipe.points["x"], recipe.points["q2"]
            kept = (q2 > 3.49) & (q2 * (1 / x - 1) > 12.5)
            np.testing.assert_allclose(found[kept], expected[kept], rtol=1e-3, err_msg=table.name)
