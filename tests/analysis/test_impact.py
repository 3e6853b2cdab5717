"""Impact studies, projections, and χ² with PDF errors."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdffit
from browser import check_in_browser
from helpers import (
    FIXTURES,
    PAPER_TABLE,
    cli,
    experiments_card,
    paper_truth,
    small_card,
    write,
    write_set,
)

pytestmark = pytest.mark.xdist_group("impact")
SPARSE = {"name": "F2", "fk": PAPER_TABLE, "cuts": {"q2_max": 4, "x_min": 0.01}}
BASE = small_card(
    replicas=40,
    datasets=[SPARSE],
    model={"hidden": [30], "start": "spread", "activation": "tanh"},
    minimiser={},
)
FUTURE = {"name": "future", "fk": PAPER_TABLE, "projected": True, "uncertainty": 0.01}
FUTURE["cuts"] = {"q2_min": 1000, "x_min": 0.02, "x_max": 0.022}


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    folder = tmp_path_factory.mktemp("impact")
    write(folder / "base.yaml", BASE)
    pdffit.fit(folder / "base.yaml", folder / "fits" / "base", workers=1, report=False)
    return folder


@pytest.fixture
def baseline(base):
    """The base card and its fit are in the test's own folder."""
    shutil.copytree(base, ".", dirs_exist_ok=True)
    return pdffit.load_fit("fits/base")


def member_predictions(fit, rows):
    table = pdffit.read_fk(PAPER_TABLE)
    members = range(1, fit.summary["replicas"]["kept"] + 1)
    return np.array([table.predict(pdffit.load_pdf(fit, member))[rows] for member in members])


def gaussian_update(covariance, data_covariance):
    """The ratio of each prediction's error after a measurement to its error before."""
    after = covariance - covariance @ np.linalg.solve(data_covariance + covariance, covariance)
    return np.sqrt(np.diag(after) / np.diag(covariance))


@pytest.mark.long
def test_a_projection_from_the_command_line(baseline):
    write("future.yaml", {"extends": "base.yaml", "datasets": [FUTURE]})
    output = cli("impact", "future.yaml", "--workers", 1)
    assert "future, 3 points" in output and "baseline" not in output
    summary = json.loads(Path("impact/future/impact.json").read_text())
    after = pdffit.load_fit("impact/future/fit")
    assert after.summary["prior_scale"] == baseline.summary["prior_scale"]
    assert [own["is_new"] for own in summary["datasets"].values()] == [False, True]
    assert summary["datasets"]["F2"]["before"] == pytest.approx(baseline.summary["chi2_per_point"])

    new = after.predictions.query("dataset == 'future'")
    before = member_predictions(baseline, new["point"])
    np.testing.assert_allclose(new[["value", "sigma"]], np.outer(before.mean(axis=0), [1, 0.01]))
    expected = gaussian_update(np.cov(before.T), np.diag(new["sigma"] ** 2))
    # Forty replicas give each error to 11%.
    np.testing.assert_allclose(new["std"] / before.std(axis=0, ddof=1), expected, rtol=0.35)

    rows = pd.read_csv("impact/future/impact.csv")
    assert list(rows) == ["parton", "q", "x", "error_ratio", "shift"] and {*rows["q"]} == {
        1.65,
        100,
    }
    (row,) = rows.query("parton == 'g' and q == 100 and x == 0.1").itertuples()
    old, now = (fit.xf("g", 0.1, 100.0) for fit in (baseline, after))
    assert row.error_ratio == pytest.approx(now.std() / old.std(), rel=1e-3)
    assert row.shift == pytest.approx((now - old).mean() / old.std(ddof=1), abs=1e-3)
    check_in_browser(Path("impact/future/impact.html"))


def test_a_fit_stores_its_projected_values_and_chi2_finds_them(baseline):
    write("data.csv", "value,sigma,lumi\n" + "2,0.1,10%\n" * 1000)
    entry = FUTURE | {"uncertainty": None, "data": "data.csv", "systematics": {"lumi": {}}}
    card = {"extends": "base.yaml", "datasets": [entry | {"error_scale": 0.5}]}
    table = pdffit.chi2(card, baseline).table
    assert table["chi2_per_point"][1] == pytest.approx(0, abs=1e-20)
    first = pdffit.fit(card, "mine", replicas=1, report=False).predictions.tail(3)
    np.testing.assert_allclose(first["sigma"] / first["value"], 0.5 * np.hypot(0.05, 0.1))
    shutil.rmtree("fits")
    second = pdffit.fit(card, "mine", replicas=2, workers=1, report=False).predictions.tail(3)
    assert (second["value"] == first["value"]).all() and not Path("fits").exists()


def test_a_dataset_first_or_last_gives_the_same_replicas():
    folder = FIXTURES / "cards_v2"
    entries = [
        {
            "name": n,
            "fk": str(folder / fk),
            "data": str(folder / f"{n}.csv"),
            "systematics": {"lumi": {}},
        }
        for n, fk in (("f2", "f2.pineappl.lz4"), ("collider", "collider.dat"))
    ]
    one, other = (
        pdffit.fit(
            {"datasets": order, "model": BASE["model"]}, replicas=10, workers=1, report=False
        )
        for order in (entries, entries[::-1])
    )
    np.testing.assert_allclose(one.functions["std"], other.functions["std"], rtol=0.01)


def test_a_dataset_that_is_taken_away(baseline):
    high = SPARSE | {"name": "high", "cuts": {"q2_min": 1000, "x_min": 0.1}}
    write("both.yaml", {"extends": "base.yaml", "datasets": [high], "replicas": 8})
    found = pdffit.impact({"extends": "both.yaml", "without": "hi*"}, "less", workers=1)
    assert found["baseline"] == "fits/both" and found["datasets"]["high"]["is_removed"]
    expected = pdffit.chi2("both.yaml", ["fits/both", "less/fit"]).table.query("dataset == 'high'")
    own = found["datasets"]["high"]
    assert [own["before"], own["after"]] == pytest.approx(expected["chi2_per_point"].tolist())


@pytest.mark.parametrize("reason", ["not the fit of the base card", "earlier release"])
@pytest.mark.filterwarnings("ignore:`shared_as")
def test_a_baseline_that_does_not_pair_is_left_alone(reason):
    card = FIXTURES / "cards_v2" / "prior.yaml"
    folder = shutil.copytree(
        FIXTURES / ("prior_v2" if "release" in reason else "fit_v2"), "fits/prior"
    )
    before = Path(folder, "setup.npz").read_bytes()
    with pytest.warns(pdffit.PdffitWarning, match=reason):
        found = pdffit.impact(
            {"extends": card, "without": "collider"}, "out", replicas=3, workers=1
        )
    assert found["baseline"] == "out/baseline" and Path(folder, "setup.npz").read_bytes() == before


@pytest.mark.parametrize(
    ("card", "message"),
    [({"extends": "paper", "seed": 2}, "Remove `seed`"), ("paper", "no base card")],
)
def test_what_cannot_be_compared_is_refused_before_any_fit(card, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        pdffit.impact(card)
    assert not list(Path().iterdir())


def test_chi2_with_pdf_errors_is_that_of_the_dense_matrix(baseline):
    card = BASE | {
        "datasets": [SPARSE, SPARSE | {"name": "high", "cuts": {"q2_min": 1000, "x_min": 0.3}}]
    }
    with pytest.warns(pdffit.PdffitWarning, match="base was fitted to F2\\. "):
        found = pdffit.chi2(card, baseline, pdf_errors=True)
    points = found.points
    members = member_predictions(baseline, points["point"])
    matrix = np.diag(points["sigma"] ** 2) + np.cov(members.T)
    difference = members.mean(axis=0) - points["value"].to_numpy()
    for row, chosen in ((1, points["dataset"] == "high"), (2, points["point"] >= 0)):
        expected = difference[chosen] @ np.linalg.solve(
            matrix[np.ix_(chosen, chosen)], difference[chosen]
        )
        assert found.table["chi2_per_point_with_pdf_errors"][row] == pytest.approx(
            expected / chosen.sum()
        )


def test_pdf_errors_of_a_hessian_set():
    """The set's one pair of members scales all predictions by 1 ± 0.2."""
    hessian = write_set("Pair", [1.0, 1.2, 0.8].__getitem__, "ErrorType: hessian", 3)
    found = pdffit.chi2(BASE, hessian, pdf_errors=True)
    theory, points = found.points["prediction"].to_numpy(), found.points
    matrix, difference = (
        np.diag(points["sigma"] ** 2) + 0.04 * np.outer(theory, theory),
        theory - points["value"],
    )
    expected = difference @ np.linalg.solve(matrix, difference) / len(points)
    assert found.table["chi2_per_point_with_pdf_errors"][0] == pytest.approx(expected)


def test_compare_gives_the_ratio_of_errors_and_its_noise(baseline):
    other = write_set("Other", lambda m: 1 + 0.1 * m, "ErrorType: symmhessian", 2, q=(1, 2, 3, 4))
    assert "by about 11%" in cli("compare", baseline.folder, other, "--workers", 1)
    rows = pd.read_csv("comparison/comparison.csv").query("flavour == 'g' and x == 0.1")
    assert rows["error_ratio"].tolist() == pytest.approx(
        [1, 0.1 / baseline.xf("g", 0.1).std(ddof=1)]
    )
    assert Path("comparison/plots/comparison_errors.png").exists()


def test_a_baseline_gets_the_tables_that_an_interrupted_run_left_out(baseline):
    names = ["summary.json", "replicas.csv", "functions.csv", "predictions.csv"]
    before = [Path("fits/base", name).read_text() for name in names]
    for name in names:
        Path("fits/base", name).unlink()
    pdffit.chi2({"extends": "base.yaml", "datasets": [FUTURE]}, baseline)
    assert [Path("fits/base", name).read_text() for name in names] == before


@pytest.mark.long
def test_values_that_were_projected_from_fewer_replicas_get_a_warning():
    write("base.yaml", BASE)
    card = write("future.yaml", {"extends": "base.yaml", "datasets": [FUTURE]})
    pdffit.impact(card, replicas=4, workers=1)
    with pytest.warns(pdffit.PdffitWarning, match="future.*new folder"):
        pdffit.impact(card, replicas=8, workers=1)


def test_a_projection_that_shares_a_source_has_the_baselines_shift_of_it():
    """The second dataset is 4% high, and only its luminosity can account for that."""
    card = experiments_card(0, replicas=10)
    rows = "".join(f"{1.04 * value},{0.02 * value},5%\n" for value in paper_truth())
    high = {
        "fk": PAPER_TABLE,
        "cuts": {"x_max": 0.7},
        "data": write("high.csv", "value,sigma,lumi\n" + rows),
    }
    high["systematics"] = {"lumi": {"shared_as": "luminosity"}}
    card["datasets"] += [high | {"name": "high"}, high | {"name": "future", "projected": True}]
    found = pdffit.fit(card, workers=1, report=False).predictions.query("dataset == 'future'")
    assert np.median(found["value"] / found["mean"]) == pytest.approx(1.04, abs=0.005)
