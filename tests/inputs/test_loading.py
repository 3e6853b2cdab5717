"""Cards with measured data: cuts, covariance, t0, and what can go wrong in them."""

from dataclasses import replace

import numpy as np
import pytest

import pdffit
from helpers import PAPER_TABLE, TRUTH, LesHouches, random_table, small_card, write
from pdffit.card.loading import load_card
from pdffit.experiment.covariance import covariance_of
from pdffit.fk.table import Bins
from pdffit.inputs.loading import read_inputs
from pdffit.likelihood.predictions import predictor_of
from pdffit.pdf.flavours import EVOLUTION
from pdffit.runs.prepare import prepare

CUTS = {"q2_min": 3.49, "w2_min": 12.5}


def test_the_cuts_leave_nnpdfs_numbers_of_points():
    counts = [len(dataset) for dataset in read_inputs(load_card("dis")).datasets]
    assert counts == [204, 254, 70, 377, 159, 39, 42, 121, 204, 333, 248, 33, 34]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("HERA_CC_318GEV_EM-SIGMARED", 1.3383),
        ("NMC_NC_NOTFIXED_EM-F2", 0.9947),
        ("SLAC_NC_NOTFIXED_P_EM-F2", 0.9128),
    ],
)
def test_known_chi2_from_a_theory_folder(reference, nnpdf40, name, expected):
    """The numbers are those of the reference data's README."""
    keys = {"theory_folder": reference / "pineappl_fk", "cuts": CUTS}
    inputs = read_inputs(load_card({"datasets": [{"nnpdf": name, "variant": "legacy"}], **keys}))
    (dataset,), theory = (
        inputs.datasets,
        predictor_of(inputs.observables, [], EVOLUTION).of_pdf(nnpdf40),
    )
    chi2 = covariance_of([dataset]).chi2(theory - dataset.values) / len(dataset)
    assert chi2 == pytest.approx(expected, abs=1e-3)


def test_a_theory_folder_supplies_the_operation_and_the_cfactors():
    tables = {
        name: random_table(seed, 15, 2, 3) for seed, name in enumerate(["DYE866R_D", "DYE866R_P"])
    }
    for factor, (name, table) in enumerate(tables.items(), 2):
        pdffit.write_fk(table, f"theory/fastkernel/{name}.pineappl.lz4")
        write(f"theory/cfactor/CF_QCD_{name}.dat", f"{factor} 0\n" * 15)
    entry = {
        "nnpdf": "DYE866_Z0_800GEV_DW_RATIO_PDXSECRATIO",
        "variant": "legacy",
        "cfactors": "QCD",
    }
    inputs = read_inputs(load_card({"datasets": [entry], "theory_folder": "theory", "cuts": CUTS}))
    top, bottom = (table.predict(LesHouches()) for table in tables.values())
    found = predictor_of(inputs.observables, [], EVOLUTION).of_pdf(LesHouches())
    np.testing.assert_allclose(found, 2 * top / (3 * bottom), rtol=1e-10)


def own_card(text, bins, tables=None, **entry):
    pdffit.write_fk(tables or random_table(0, bins), "table.dat")
    dataset = {"name": "mine", "fk": "table.dat", "data": write("data.csv", text)} | entry
    return {"replicas": 2, "datasets": [dataset]}


@pytest.mark.parametrize("minimiser", [{}, {"prior": 1e4, "tolerance": 1e-8}])
@pytest.mark.parametrize(("t0", "expected"), [("none", 8 / 1.32), ("iterate", 8.0)])
def test_t0_removes_dagostinis_bias(t0, expected, minimiser):
    """Two measurements d of one number, with errors σ and a common share s.

    With the experimental matrix the fit gives mean(d)/(1 + s²(d₁ − d₂)²/2σ²); with t0, mean(d).
    """
    table = random_table(0)
    twice = replace(table, weights=table.weights[[0, 0]], bins=Bins.numbered(2))
    card = own_card("value,sigma,norm\n7,0.5,20%\n9,0.5,20%\n", 2, twice, systematics={"norm": {}})
    fit = pdffit.fit(card | {"t0": t0, "resample": False, "minimiser": minimiser}, report=False)
    np.testing.assert_allclose(fit.predictions["mean"], expected, rtol=1e-4)


def test_t0_from_a_named_set():
    card = own_card("value,sigma,norm\n7,0.5,20%\n", 1, systematics={"norm": {}})
    prepared = prepare(
        load_card(card | {"t0": TRUTH, "model": {"flavours": ["Sigma", "g", "V", "T3"]}})
    )
    np.testing.assert_allclose(
        prepared.errors.t0, random_table(0, 1).predict(pdffit.load_pdf(TRUTH))
    )


def test_a_single_point_fits_and_reports():
    fit = pdffit.fit(own_card("value,sigma\n2,0.1\n", 1) | {"resample": False}, replicas=1)
    assert fit.predictions["mean"][0] == pytest.approx(2)
    assert (fit.folder / "report.html").exists()


def test_only_multiplicative_uncertainties():
    uncorrelated = own_card("value,a\n2,5%\n3,5%\n", 2, systematics={"a": {"correlated": False}})
    assert (
        pdffit.fit(uncorrelated | {"resample": False}, report=False).summary["chi2_per_point"]
        < 1e-6
    )
    uncorrelated["datasets"][0]["systematics"] = {"a": {}}
    with pytest.raises(pdffit.PdffitError, match="'mine' is not positive definite"):
        pdffit.fit(uncorrelated)


def test_negative_replica_data_are_not_redrawn():
    card = own_card("value,sigma\n0.1,1\n", 1)
    fit = pdffit.fit(card, replicas=100, workers=1, report=False)
    draws = np.array([np.load(path)["data"][0] for path in (fit.folder / "replicas").iterdir()])
    assert draws.mean() == pytest.approx(0.1, abs=0.4) and (draws < 0).sum() > 25


def test_positivity_holds_a_prediction_up():
    card = own_card("value,sigma\n-1,0.1\n", 1) | {"resample": False}
    free = pdffit.fit(card, report=False).predictions["mean"][0]
    held = pdffit.fit(card | {"positivity": {"fk": "table.dat", "weight": 1e8}}, report=False)
    assert free == pytest.approx(-1) and abs(held.predictions["mean"][0]) < 1e-3


def test_datasets_on_different_nodes_and_with_two_hadrons_fit_together():
    pdffit.write_fk(random_table(1, 6, hadrons=2), "two.dat")
    datasets = [{"name": "F2", "fk": PAPER_TABLE}, {"name": "pp", "fk": "two.dat"}]
    card = small_card(datasets=datasets, pseudodata={"truth": TRUTH}, minimiser={"iterations": 300})
    summary = pdffit.fit(card, replicas=2, workers=1, report=False).summary
    assert summary["n_data"] == 1006 and summary["datasets"]["pp"]["chi2_per_point"] < 1e-3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cuts": {"q2_min": 1e6}}, "leave none of the 1000 points of the dataset 'F2'"),
        (
            {
                "datasets": [
                    {"name": "a", "fk": PAPER_TABLE},
                    {"name": "b", "fk": "SLAC_P.pineappl.lz4", "cuts": CUTS},
                ]
            },
            "one scale",
        ),
        ({"datasets": [{"name": "a", "fk": "SLAC_P.pineappl.lz4"}]}, "is empty"),
        ({"datasets": [{"name": "a", "fk": "missing.dat"}]}, "missing.dat: no such file"),
        ({"datasets": [{"name": "a", "fk": PAPER_TABLE, "exclude": 1000}]}, "no point 1000"),
        ({"pseudodata": {"truth": "NoSuchSet"}}, "NoSuchSet: no such PDF set"),
        ({"model": {"flavours": ["photon"]}}, "No table depends on photon"),
        ({"minimiser": {"training_fraction": 1e-9}}, "cannot split"),
    ],
)
def test_faults_are_refused_before_anything_is_stored(tmp_path, keys, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        pdffit.fit(small_card(**keys), "fit")
    assert not list(tmp_path.glob("fit/[!.]*"))


def test_data_must_match_the_tables_bins():
    data = pdffit.pseudodata("paper")
    card = {"datasets": [{"name": "F2", "fk": PAPER_TABLE, "data": "data.csv"}]}
    for rows, message in (
        (data[:-1], "999 points, but .* has 1000 bins"),
        (data[::-1], "row 1: q2 = 6000"),
    ):
        rows.to_csv("data.csv", index=False)
        with pytest.raises(pdffit.PdffitError, match=message):
            pdffit.fit(card)
