"""The physical basis: its matrix, and what users' cards inherit."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import pdffit
from helpers import FIXTURES, write
from pdffit.card.loading import load_card
from pdffit.card.shapes import mixing
from pdffit.pdf.flavours import EVOLUTION, PARTONS, TO_EVOLUTION

SEVEN = ["Sigma", "g", "V", "V3", "V8", "T3", "T8"]


def test_the_matrix_takes_the_shapes_of_any_partons_to_their_evolution_basis():
    q = dict(zip(PARTONS, np.random.default_rng(0).normal(size=14), strict=True))
    q |= dict.fromkeys(("b", "bbar", "t", "tbar"), 0.0) | {"cbar": q["c"]}
    light, strange = q["ubar"] + q["dbar"], q["s"] + q["sbar"]
    shapes = [q["g"], q["u"] - q["ubar"], q["d"] - q["dbar"], 2 * light + strange]
    shapes += [q["dbar"] - q["ubar"], light - strange, q["s"] - q["sbar"], 2 * q["c"]]
    flavours = ["T15", *SEVEN[::-1]]
    expected = (TO_EVOLUTION @ [*q.values()])[[*map(EVOLUTION.index, flavours)]]
    np.testing.assert_allclose(mixing(flavours) @ shapes, expected)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"shapes": {"uv": {}}, "exponents": {"g": {"beta": 3}}}, "takes the place of `exponents`"),
        ({"shapes": {"ubar": {"beta": 3}}}, "'ubar' is no shape. Choose from: g, uv"),
        ({"shapes": {"dv": {"alpha": [0.5, 1]}}}, "dv: the quark number is not integrable"),
        ({"shapes": {"sea8": {"alpha": [1, 1.1]}}}, "sea8: T3 and T8 must be integrable"),
        ({"shapes": {"g": {"alpha": 2}}}, "g: the momentum is not integrable"),
        ({"shapes": {"sea": {"beta": [-1, 3]}}}, "Keep `beta` above"),
        ({"shapes": {"c+": {}}}, "needs the flavour T15"),
        ({"shapes": {}, "flavours": ["Sigma", "g"]}, "shapes need the flavours"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_key(model, message):
    with pytest.raises(pdffit.PdffitError, match=rf"line \d+: model.shapes.*{message}"):
        load_card(write("card.yaml", {"extends": "dis", "model": model}))


def test_an_omitted_range_is_the_base_cards_or_else_the_usual_one():
    base = write("base.yaml", {"extends": "global", "model": {"shapes": {"g": {"beta": 4}}}})
    own = {"flavours": SEVEN, "shapes": {"UV": {"alpha": 0.5}}}
    shapes = load_card({"extends": base, "model": own}).model.shapes
    assert (shapes["g"].beta, shapes["uv"].alpha, shapes["uv"].beta) == (
        (4, 4),
        (0.5, 0.5),
        (1.5, 3),
    )
    old = load_card({"extends": "nnpdf40", "model": {"shapes": {}}}).model
    assert old.shapes == load_card("global").model.shapes and not old.exponents


@pytest.mark.parametrize(
    "model", [{"shapes": None}, {"flavours": SEVEN}, {"exponents": {"g": {"beta": 3}}}]
)
@pytest.mark.parametrize("base", ["dis", "dis_full", "global_alphas"])
def test_a_card_in_the_evolution_basis_means_what_it_meant_in_release_0_4(base, model, caplog):
    from pdffit.releases.cards import load_as_released

    card = {"extends": write("base.yaml", {"extends": base}), "model": model}
    now, then = load_card(card), load_as_released(card, "0.4.0")
    assert now.model_copy(update={"closure": then.closure}) == then
    assert "does not inherit `shapes`" in caplog.text and "releases" not in caplog.text


def test_own_exponents_give_the_replicas_that_release_5eb2402_stored():
    stored = pdffit.load_fit(FIXTURES / "study_v4" / "fits" / "own_exponents")
    fit = pdffit.fit(FIXTURES / "cards_v4" / "own_exponents.yaml", workers=1, report=False)
    np.testing.assert_allclose(fit.ensemble.predictions, stored.ensemble.predictions, rtol=1e-6)


@pytest.mark.long
def test_an_impact_study_has_one_basis():
    shutil.copy(FIXTURES / "cards_v4" / "few.yaml", ".")
    card = {"extends": "few.yaml", "without": "SLAC*", "model": {"exponents": {"g": {"beta": 3}}}}
    found = pdffit.impact(card, "study", replicas=2, workers=1)
    for folder in (found["baseline"], found["fit"]):
        model = pdffit.load_fit(folder).card["model"]
        assert model["shapes"] is None and model["exponents"]["T15"]["alpha"] == [1.05, 1.2]
    assert not Path("fits/few").exists()
