"""The shipped fits of fragmentation functions, and the page of the manual on them."""

import re

import numpy as np
import pandas as pd
import pytest

import pdffit
from helpers import ROOT, write
from sharing import shared_fit

QUARKS = ["u+", "d+", "s+", "c+", "b+"]


@pytest.fixture(scope="session")
def data(reference):
    return pdffit.fetch_grids("fragmentation", reference / "fragmentation")


@pytest.fixture(scope="session")
def fit_of(data, tmp_path_factory):
    return lambda card: shared_fit(tmp_path_factory, card, card, replicas=30, report=False)


@pytest.mark.parametrize(("card", "points", "chi2"), [("pions", 377, 0.60), ("kaons", 339, 0.46)])
def test_the_data_are_described_by_positive_functions(fit_of, card, points, chi2):
    """The χ²/N are those of a separate implementation of the reader and the tables."""
    fit = fit_of(card)
    assert fit.summary["n_data"] == points
    assert fit.summary["chi2_per_point"] == pytest.approx(chi2, abs=0.03)
    assert fit.summary["replicas"]["kept"] == 30 and not fit.summary["replicas"]["unconverged"]
    nodes = pdffit.read_fk("fragmentation_positivity.pineappl.lz4").x
    for parton in ["g", *QUARKS]:
        values = fit.xf(parton, nodes[nodes > 0.015])
        assert (values > -0.1 * values.std(axis=0)).all(), parton
        assert fit.xf(parton, np.geomspace(0.02, 0.9, 100)).mean(axis=0).min() > 0, parton


def test_the_pions_singlet_is_that_of_mapff(fit_of, reference):
    theirs = pd.read_csv(reference / "fragmentation/mapff10_pions_5GeV.csv", comment="#")
    theirs = theirs[theirs["z"].between(0.1, 0.5)]
    ours = {name: fit_of("pions").xf(name, theirs["z"].to_numpy()).mean(axis=0) for name in QUARKS}
    for names in (QUARKS, ["u+", "c+"]):
        np.testing.assert_allclose(sum(map(ours.get, names)), theirs[names].sum(axis=1), rtol=0.05)


def test_the_manuals_own_data_are_described(fit_of):
    page = (ROOT / "docs/fragmentation.md").read_text()
    blocks = dict(re.findall(r"^```(\w+)\n(.*?)^```", page, re.DOTALL | re.MULTILINE))
    write("spectrum.csv", blocks["csv"])
    found = pdffit.chi2(write("mine.yaml", blocks["yaml"]), fit_of("pions")).table
    mine = found.set_index("dataset").loc["Mine"]
    assert mine["n_data"] == 3 and mine["chi2_per_point"] < 3


def test_data_of_two_hadrons_are_refused_with_both_files(data):
    card = {"extends": "pions", "datasets": [{"name": "K", "data": "TPC_KA_PLUS_MINUS.yaml"}]}
    with pytest.raises(pdffit.PdffitError, match=r"TPC_KA_PLUS_MINUS\.yaml") as error:
        pdffit.fit(card, "out")
    assert "_PI_PLUS_MINUS" in str(error.value)


def test_a_cut_on_z_holds_for_data_in_momentum():
    """z = 2√(p² + m²)/√s is 0.106, 0.140 and 0.412, where 2p/√s is 0.04, 0.1 and 0.4."""
    write("mine.csv", "p,value,sigma\n0.2,1,0.1\n0.5,1,0.1\n2,0.1,0.01\n")
    recipe = {"hadron": "kaon", "sqrts": 10, "tag": "udsc"}
    entry = {"name": "Mine", "data": "mine.csv", "fk": recipe}
    card = {"datasets": [entry], "cuts": {"z_min": 0.12}, "model": {"kind": "fragmentation"}}
    points = pdffit.load_points(card)
    assert points["z"].tolist() == pytest.approx([0.1065, 0.1405, 0.4120], abs=1e-4)
    assert points["kept"].tolist() == [False, True, True]
