"""Fits of αs and with missing higher orders, on the shipped tables of `dis_full`."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml

import pdffit
from helpers import PAPER_TABLE, cli, small_card, write, write_set
from pdffit.results.store import Store

pytestmark = pytest.mark.xdist_group("alphas")
MEAN = "pdffit_global_mean_lowQ"
TABLES = {"BCDMS": "full_BCDMS_P.pineappl.lz4", "HERA": "full_HERA_NC_318GEV_EP.pineappl.lz4"}
CARD = {
    "replicas": 12,
    "datasets": [
        {"name": name, "fk": table, "process": "DIS NC"} for name, table in TABLES.items()
    ],
    "cuts": {"q2_min": 3.49, "w2_min": 12.5},
    "pseudodata": {"truth": MEAN, "level": 2, "uncertainty": 0.004},
    "model": {"hidden": [40], "start": "spread", "activation": "tanh", "sum_rules": True},
    "theory": {"alphas": "fit"},
}


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    card = CARD | {"theory": {"alphas": "fit", "missing_orders": True}}
    return pdffit.fit(card, tmp_path_factory.mktemp("alphas") / "fit", workers=1)


def truth_at(alphas):
    """The shipped mean of `global`, which claims another αs."""
    pdf = pdffit.load_pdf(MEAN)
    return type("Truth", (), {"xfxQ": staticmethod(pdf.xfxQ), "alphasQ": lambda self, q: alphas})()


@pytest.mark.parametrize(("alphas", "minimiser"), [(0.115, {}), (0.121, {"regularisation": 1e-6})])
@pytest.mark.filterwarnings("ignore:.*ended at the limit")
def test_noiseless_pseudodata_give_their_alphas_back(alphas, minimiser):
    keys = {"pseudodata": CARD["pseudodata"] | {"truth": truth_at(alphas), "level": 0}}
    keys["minimiser"] = minimiser or {"prior": "evidence"}
    fit = pdffit.fit(CARD | keys, "fit", replicas=2, workers=1, report=False)
    assert fit.summary["alphas"]["value"] == pytest.approx(alphas, abs=1e-4)


@pytest.mark.long
def test_the_error_is_that_of_the_profile_of_chi2():
    """Fits at fixed αs, three errors to either side, must cost 9 more in −2 ln Z."""
    exact = CARD | {"pseudodata": CARD["pseudodata"] | {"level": 0}, "resample": True}
    fit = pdffit.fit(exact, "free", replicas=60, workers=1, report=False)
    value, error = fit.summary["alphas"].values()
    costs = []
    for step in (-3, 0, 3):
        keys = {
            "theory": {"alphas": value + step * error},
            "minimiser": {"prior": fit.summary["prior_scale"]},
        }
        fixed = pdffit.fit(exact | keys, f"at{step}", replicas=1, report=False)
        assert fixed.summary["alphas"] == {"value": keys["theory"]["alphas"], "error": None}
        costs.append(fixed.summary["evidence"])
    # Sixty replicas give the error to 9%.
    assert np.sqrt((costs[0] + costs[2]) / 2 - costs[1]) / 3 == pytest.approx(1, abs=0.3)


def test_the_summary_and_chi2_agree_with_a_dense_matrix(fit):
    assert fit.summary["alphas"]["value"] == pytest.approx(fit.replicas["alphas"].mean())
    points, deltas = fit.predictions, []
    for name, table in TABLES.items():
        bins = points["point"][points["dataset"] == name]
        central = pdffit.read_fk(table).predict(pdffit.load_pdf(MEAN))[bins]
        deltas.append((pdffit.variations(table).to_numpy()[bins, :6] - 1) * central[:, None])
    matrix = np.diag(points["sigma"] ** 2) + np.vstack(deltas) @ np.vstack(deltas).T / 3
    difference = (points["mean"] - points["value"]).to_numpy()
    expected = difference @ np.linalg.solve(matrix, difference) / len(points)
    assert fit.summary["chi2_per_point_with_theory"] == pytest.approx(expected, rel=1e-4)
    total = pdffit.chi2(fit.folder / "card.yaml", fit).table.iloc[-1]
    for key in ("chi2_per_point", "chi2_per_point_with_theory"):
        assert total[key] == pytest.approx(fit.summary[key], rel=1e-8)
    assert {"alphas", "alphas_gluon", "theory_errors"} <= {
        p.stem for p in fit.folder.glob("plots/*")
    }


@pytest.mark.long
def test_each_replica_evolves_and_predicts_with_its_own_alphas(fit):
    """The expected values are from tables that are built at that replica's αs."""
    member = int(fit.replicas["alphas"].argmax()) + 1
    theory = {
        "order": "NNLO",
        "q0": 1.65,
        "alphas": fit.replicas["alphas"].max(),
        "alphas_scale": 91.2,
        "x_step": 0.25,  # With the usual nodes, the table itself is 3e-4 off.
    }
    point = {"x": 0.3, "q2": 1e4}
    own = pdffit.build_table(theory, point, observable="xf", partons=["g"]).predict(
        pdffit.load_pdf(fit, member)
    )
    assert fit.xf("g", 0.3, 100.0)[member - 1] == pytest.approx(own[0], rel=3e-4)

    exported = pdffit.export(fit, "Set", workers=1)
    pdf = pdffit.load_pdf(exported, member)
    assert pdf.xfxQ("g", 0.3, 100.0) == pytest.approx(own[0], rel=5e-4)
    assert pdf.alphasQ(91.2) == pytest.approx(theory["alphas"], abs=1e-6)
    # LHAPDF's CONFIGFLAGS names the keys that the αs of a whole set and of a member each need.
    info = yaml.safe_load((exported / "Set.info").read_text())
    assert info["AlphaS_Type"] == "analytic" and 0.1 < info["AlphaS_Lambda5"] < 0.35
    assert info["AlphaS_MZ"] == pytest.approx(fit.summary["alphas"]["value"], abs=1e-5)
    assert "AlphaS_Type: ipol" in (exported / "Set_0001.dat").read_text().split("---")[0]
    output = cli("predict", TABLES["BCDMS"], exported, "--errors")
    assert "variations bring them to each member's own αs" in output
    rows = fit.predictions.query("dataset == 'BCDMS'")
    for source in (fit, exported):
        found = pdffit.predict(TABLES["BCDMS"], source, errors=True).iloc[rows["point"]]
        np.testing.assert_allclose(found["value"], rows["mean"], rtol=1e-3)
        np.testing.assert_allclose(found["error"], rows["std"], rtol=0.01)
    with pytest.warns(pdffit.PdffitWarning) as said:
        pdffit.predict("full_positivity_F2c.pineappl.lz4", fit, errors=True)
    assert "cannot follow it" in str(said[-1].message)


@pytest.mark.long
def test_a_whole_hessian_set_has_the_replicas_covariance_of_alphas_and_the_gluon(fit):
    """This is exact, unlike its errors of predictions, which have the product of the two."""
    exported = pdffit.export(fit, "Hessian", hessian=11, workers=1)
    x, q = np.array([1e-3, 0.1, 0.3] * 2), np.repeat([1.65, 100.0], 3)
    pdfs = [pdffit.load_pdf(exported, member) for member in range(12)]
    members = np.array([[pdf.alphasQ(91.2), *pdf.xfxQ("g", x, q)] for pdf in pdfs])
    replicas = np.column_stack([fit.replicas["alphas"], fit.xf("g", x, q)])
    shifts = (members[1:] - members[0]) / replicas.std(axis=0, ddof=1)
    np.testing.assert_allclose(shifts.T @ shifts, np.corrcoef(replicas.T), atol=0.01)
    found = pdffit.predict(TABLES["BCDMS"], exported, errors=True)
    rows = fit.predictions.query("dataset == 'BCDMS'")
    np.testing.assert_allclose(found["value"].iloc[rows["point"]], rows["mean"], rtol=1e-3)


def test_a_source_with_another_alphas_gets_the_variations():
    same, other = (
        write_set(n, lambda m: 1, f"AlphaS_MZ: {a}") for n, a in (("A", 0.11808), ("B", 0.12))
    )
    first, second = (pdffit.predict(TABLES["BCDMS"], each)["value"] for each in (same, other))
    np.testing.assert_allclose(
        first, pdffit.read_fk(TABLES["BCDMS"]).predict(pdffit.load_pdf(same))
    )
    np.testing.assert_allclose(
        second / first, pdffit.variations(TABLES["BCDMS"])["alphas_0.120"], rtol=1e-5
    )


def test_a_closure_test_reports_its_pulls():
    """That they are of the right size is tested on `global`. Here they are worked out again."""
    options = ("--alphas", 0.116, "--fits", 2, "--replicas", 2, "--workers", 1)
    assert "for the true 0.11600" in cli("closure", write("card.yaml", CARD), *options)
    found = json.loads(Path("fits/card-closure/closure.json").read_text())["alphas"]
    (store := Store(Path("fits/card-closure"))).load_record()
    alphas = np.reshape([replica.parameters["alphas"] for _, replica in store.replicas("")], (2, 2))
    pulls = (alphas.mean(axis=1) - 0.116) / alphas.std(axis=1, ddof=1)
    assert found["mean"] == pytest.approx(alphas.mean())
    assert found["rms_pull"] == pytest.approx(np.sqrt(np.mean(pulls**2)))


def test_data_that_hardly_fix_alphas_are_named():
    card = CARD | {"pseudodata": CARD["pseudodata"] | {"uncertainty": 0.3}}
    with pytest.warns(pdffit.PdffitWarning) as said:
        pdffit.fit(card, replicas=8, workers=1, report=False)
    assert "hardly fix αs" in str(said[-1].message)


def test_an_alphas_that_leaves_the_range_is_named():
    keys = {"pseudodata": CARD["pseudodata"] | {"truth": truth_at(0.126)}}
    with pytest.warns(pdffit.PdffitWarning) as said:
        pdffit.fit(CARD | keys, replicas=3, workers=1, report=False)
    assert "has left the range from 0.112 to 0.124" in str(said[-1].message)


@pytest.mark.parametrize(
    ("theory", "message"),
    [
        ({"alphas": "fit"}, f"{PAPER_TABLE}: the table has no variations.*variations"),
        ({"missing_orders": True}, "has no variations"),
        ({"alphas": 0.13}, "from 0.112 to 0.124"),
    ],
)
def test_what_cannot_be_varied_is_refused_before_any_work(theory, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        pdffit.fit(small_card(theory=theory))
    assert not Path("fits").exists()
