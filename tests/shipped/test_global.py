"""The shipped cards `dis_full` and `global`, against NNPDF4.0's figures in the reference data."""

import re

import numpy as np
import pandas as pd
import pytest

import pdffit
from browser import check_in_browser
from figures import show
from pdffit.card.loading import load_card
from pdffit.pdf.flavours import PARTONS
from pdffit.runs.prepare import prepare

DIJETS = "CMS_2JET_7TEV_M12-Y"


@pytest.fixture(scope="module")
def theirs(reference):
    return pd.read_csv(reference / "nnpdf40" / "datasets.tsv", sep="\t", index_col="dataset")


@pytest.mark.long
def test_dis_full_runs_offline_and_describes_its_data():
    summary = pdffit.fit("dis_full", replicas=20, report=False).summary
    assert (summary["n_data"], len(summary["datasets"])) == (3089, 19)
    assert summary["chi2_per_point"] == pytest.approx(1.121, abs=0.015)  # As in release 0.5.
    assert summary["replicas"]["unconverged"] == 0


def test_predictions_match_nnpdfs(global_tables, reference, theirs):
    with pytest.warns(pdffit.PdffitWarning, match="only 3 of"):
        found = pdffit.chi2("global", reference / "lhapdf" / "NNPDF40_nnlo_as_01180")
    expected = pd.read_csv(reference / "nnpdf40" / "predictions.csv")
    both = found.points.merge(expected, "left", ["dataset", "point"], suffixes=("", "_theirs"))
    differences = abs(both["prediction"] / both["prediction_theirs"] - 1).groupby(both["dataset"])
    for name, own in differences:
        if name == DIJETS:  # NNPDF has published no predictions for jets, only its fit's χ².
            chi2 = found.table.set_index("dataset")["chi2_per_point"][name]
            assert own.isna().all() and chi2 == pytest.approx(
                theirs["chi2_per_point"][name], rel=0.2
            )
        elif theirs["card"][name] == "global":
            show(name, largest_difference=own.max())
            assert own.notna().all() and own.max() < 0.006, name
        else:
            show(name, median_difference=own.median())
            assert own.median() < (0.02 if "NUTEV" in name or "EAVG" in name else 0.01), name
    # The reference data's README has 1.175 for NNPDF's own grids.
    assert found.table["chi2_per_point"].iloc[-1] == pytest.approx(1.175, abs=0.04)


def test_it_describes_the_data(global_fit, theirs):
    assert global_fit.summary["n_data"] == 3728
    assert 1.124 <= global_fit.summary["chi2_per_point"] <= 1.14  # Release 0.5 had 1.132.
    assert global_fit.replicas["stop"].str.startswith("converged").sum() >= 99
    for name, own in global_fit.summary["datasets"].items():
        assert own["n_data"] < 20 or own["chi2_per_point"] < theirs["chi2_per_point"][name] + 0.5


def test_replicas_that_stop_early_are_at_the_minimum(global_fit):
    """The same replicas are fitted again, to a hundredth of the tolerance.

    In release 0.5, 91 of 100 stopped early, after 2.4 steps on average. The first eight were then
    0.006σ to 0.019σ from the tight minimum. A cost that is 0.1 too high, shared among the 54
    effective parameters, would be 0.04σ.
    """
    replicas, summary = global_fit.replicas, global_fit.summary
    is_early = replicas["stop"].str.startswith("converged: the last step")
    assert is_early.mean() > 0.8 and is_early[:8].sum() >= 4 and replicas["iterations"].mean() < 3
    card = {"extends": "global", "tolerance": summary["tolerance"]["value"]}
    card["minimiser"] = {"tolerance": 1e-3, "prior": summary["prior_scale"]}
    tight, usual = pdffit.fit(card, replicas=8, report=False), global_fit.ensemble.predictions
    assert (tight.replicas["iterations"] > replicas["iterations"][:8]).all()
    distances = (usual[:8] - tight.ensemble.predictions) / usual.std(axis=0)
    assert np.sqrt((distances**2).mean(axis=1)).max() < 0.03
    # The evidence is that of the reported tolerance. With that of a round before, it is 29 more.
    assert tight.summary["evidence"] == pytest.approx(summary["evidence"], abs=3)


def test_each_stored_prediction_is_that_of_the_whole_tables(global_fit):
    """Most replicas take theirs from a tangent, which for E906's ratio would be off by 0.25σ."""
    predictor, stored = prepare(load_card("global")).predictor, global_fit.ensemble.predictions
    exact = np.array([predictor(xf.ravel()) for xf in global_fit.ensemble.xf(predictor.x)])
    errors = abs(stored - exact) / exact.std(axis=0)
    show("Stored predictions less exact ones, in σ of the replicas", largest=errors.max())
    assert errors.max() < 0.02


def assert_tensions(fit, expected, within):
    tolerance, rows = fit.summary["tolerance"], fit.tension.set_index("experiment")["tension"]
    assert tolerance["value"] == tolerance["measured"] == pytest.approx(2.1, abs=0.2)
    assert len(rows) == 14 and rows[[*expected]].to_dict() == pytest.approx(expected, abs=within)


def test_it_measures_the_tension_of_an_independent_prototype(global_tables):
    """The prototype had its prior in the evolution basis, so this fit has too."""
    fit = pdffit.fit({"extends": "global", "model": {"shapes": None}}, replicas=2, report=False)
    expected = {"BCDMS": 3.3, "HERA": 2.4, "LHCB": 2.3, "NMC": 2.2, "ATLAS": 1.6, "D0": 0.5}
    assert_tensions(fit, expected, within=0.1)


def test_the_shipped_card_has_the_tensions_of_release_0_5(global_fit):
    """That release measured them after the central fit's last round, and not before it."""
    expected = {"BCDMS": 3.33, "HERA": 2.44, "LHCB": 2.36, "NMC": 2.2, "ATLAS": 1.62, "D0": 0.65}
    assert_tensions(global_fit, expected, within=0.03)


def test_the_light_partons_are_positive_between_the_points_of_the_table(global_fit):
    values = global_fit.partons.at(x := np.linspace(0.1, 0.95, 341), np.full(x.size, 5**0.5))
    light = values[:, PARTONS.index("sbar") : PARTONS.index("s") + 1]
    assert light.mean(axis=0).min() > -1e-4 and (light < -2e-4).mean(axis=0).max() < 0.1


def test_nnpdf40_is_within_two_standard_deviations(global_fit, nnpdf40):
    x, near = np.geomspace(1e-3, 0.6, 80), []
    for parton in ("g", "u", "d", "s", "ubar", "dbar", "sbar", "c"):
        values = global_fit.xf(parton, x)
        near.append(
            abs(values.mean(axis=0) - nnpdf40.xfxQ(parton, x, 1.65)) < 2 * values.std(axis=0)
        )
    assert np.mean(near) >= 0.8


def test_the_mean_gluon_is_positive(global_fit):
    """Up to the last point at which positivity is imposed."""
    x = np.append(np.geomspace(1e-6, 0.1, 60), np.linspace(0.1, 0.96, 60))
    assert (global_fit.xfxQ("g", x[:, None], [10, 100, 1e3, 1e4]) > 0).all()


# With 50 components the worst table, of E866, loses just the 10% at which the warning begins.
@pytest.mark.filterwarnings("ignore:With 50 components.* of DYE866P.* more than 1[0-2]% too small")
def test_its_chi2_is_its_summary_and_a_hessian_set_keeps_its_errors(global_fit):
    pdffit.export(global_fit, "Hessian", hessian=50)
    found = pdffit.chi2("global", [global_fit, "Hessian"])
    own = found.table.query("source == 'global'").set_index("dataset")["chi2_per_point"]
    expected = {
        name: each["chi2_per_point"] for name, each in global_fit.summary["datasets"].items()
    }
    # The summary has the stored predictions. Those for two hadrons may come from a tangent, within
    # 0.02σ, which moves a dataset's χ² by up to 5e-4. The others are exact.
    inelastic = {name: each for name, each in expected.items() if "_NC_" in name or "_CC_" in name}
    assert len(inelastic) == 19 and own[[*inelastic]].to_dict() == pytest.approx(inelastic)
    assert own.drop("total").to_dict() == pytest.approx(expected, rel=1e-3)
    assert own["total"] == pytest.approx(global_fit.summary["chi2_per_point"], rel=2e-5)
    errors = found.points.query("source == 'Hessian'")["error"].to_numpy()
    # Half of the components are dropped, which took 1.5% off the median error in release 0.5.
    ratios = errors / global_fit.predictions["std"]
    show("Errors of the Hessian set over the fit's", median=ratios.median(), lowest=ratios.min())
    assert ratios.median() == pytest.approx(0.985, abs=0.007)
    assert np.mean(abs(ratios - 1) < 0.1) >= 0.98


def test_too_few_components_get_a_warning_that_names_enough(global_fit):
    """Release 0.5 needed about 50 of the 99."""
    with pytest.warns(pdffit.PdffitWarning, match="With 30 components.* too small. Use") as said:
        pdffit.export(global_fit, "Hessian", hessian=30)
    assert 42 <= int(re.search(r"hessian[ =](\d+)", str(said[0].message))[1]) <= 58


def test_the_page_is_small_and_easy_to_get_around(global_fit):
    page = global_fit.folder / "report.html"
    assert page.stat().st_size < 15e6
    assert all(f">{name}</a>" in page.read_text() for name in global_fit.summary["datasets"])
    check_in_browser(page)


def test_a_closure_test_runs_on_the_shipped_truth(global_tables):
    """Release 0.5 gave a ratio of 0.87, and the partons a mean coverage of 0.74.

    So the bands are a little too wide. The ratio's bounds are twice the error of three fits with
    54 effective parameters, which is 1/√(2·3·54). Honest ensembles of eight would cover 0.62.
    """
    found = pdffit.closure("global", fits=3, replicas=8)
    assert found["truth"] == "MSTW2008nlo_central_lowQ" and "c" in found["parton_space"]
    assert found["bias_variance_ratio"] == pytest.approx(0.87, abs=0.11)
    covered = [each["coverage"] for each in found["parton_space"].values()]
    assert np.mean(covered) == pytest.approx(0.74, abs=0.1)
