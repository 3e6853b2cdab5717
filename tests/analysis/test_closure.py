import json

import numpy as np
import pytest
from scipy import stats

import pdffit
from helpers import PAPER_TABLE, LesHouches, cli, small_card, write
from pdffit.analysis.estimators import Scorer, estimate
from pdffit.experiment.covariance import covariance_of
from pdffit.experiment.dataset import Dataset


def linear_closure(stated_share, fits, replicas):
    """Generalised least squares on a linear model, whose replicas have exactly the right spread."""
    rng = np.random.default_rng(0)
    design, root = rng.normal(size=(30, 8)), rng.normal(size=(30, 30)) + 4 * np.eye(30)
    truth, matrix = design @ rng.normal(size=8), root @ root.T
    hat = design @ np.linalg.pinv(np.linalg.solve(root, design)) @ np.linalg.inv(root)
    dataset = Dataset(
        "linear", truth, np.empty((30, 0)), [], np.arange(30), {}, stated_share**2 * matrix
    )
    score = Scorer(covariance_of([dataset]), truth)
    scores = []
    for _ in range(fits):
        level_1 = truth + root @ rng.normal(size=30)
        level_2 = level_1[:, None] + stated_share * root @ rng.normal(size=(30, replicas))
        scores.append(score((hat @ level_2).T))
    return estimate(scores, rng)


@pytest.mark.parametrize(("share", "ratio", "coverage"), [(1.0, 1.0, 0.683), (0.5, 2.0, 0.383)])
def test_estimators_on_a_linear_model(share, ratio, coverage):
    """With errors understated by half, the band is ±σ/2, which holds 38.3% of a Gaussian."""
    found = linear_closure(share, fits=400, replicas=400)
    assert (
        abs(found["bias_variance_ratio"] - ratio)
        < 3 * found["bias_variance_ratio_error"]
        < 0.05 * ratio
    )
    assert abs(found["coverage"] - coverage) < 3 * found["coverage_error"] < 0.03
    assert found["variance"] == pytest.approx(8 / 30, rel=0.01)


def test_small_ensembles_are_corrected_for():
    # Uncorrected, three replicas would give a ratio of √((1 + 1/3)/(2/3)) = 1.41.
    found = linear_closure(1.0, fits=2000, replicas=3)
    assert abs(found["bias_variance_ratio"] - 1) < 3 * found["bias_variance_ratio_error"] < 0.04
    # The bias of one fit is χ² with 8 degrees of freedom, over 30; the 4/3 is its finite ensemble.
    assert found["bias_error"] == pytest.approx(4 / 3 * 4 / 30 / 2000**0.5, rel=0.1)


def test_the_command_runs_holds_out_and_resumes(tmp_path):
    datasets = [
        {"name": "even", "fk": PAPER_TABLE, "exclude": list(range(1, 1000, 2))},
        {"name": "odd", "fk": PAPER_TABLE, "exclude": list(range(0, 1000, 2))},
    ]
    command = [
        "closure",
        write("card.yaml", small_card(datasets=datasets)),
        "-o",
        "test",
        "--hold-out",
        "odd",
    ]
    cli(*command, "--fits", 2, "--replicas", 8)
    assert "Held-out data: bias-variance ratio" in cli(*command, "--fits", 12, "--replicas", 8)
    found = json.loads((tmp_path / "test" / "closure.json").read_text())
    assert (found["fits"], found["n_data"], found["held_out"]["n_data"]) == (12, 500, 500)
    # With no regularisation, replicas of an unbiased fit have the right spread.
    assert abs(found["bias_variance_ratio"] - 1) < 3 * found["bias_variance_ratio_error"] < 0.4
    # Between the fitted points, one such replica in fifty strays far enough to own the variance.
    # Coverage is robust to that. Student's t gives what it is for eight honest replicas.
    honest, held_out = 2 * stats.t.cdf(np.sqrt(8 / 9), 7) - 1, found["held_out"]
    assert abs(held_out["coverage"] - honest) < 3 * held_out["coverage_error"] < 0.12
    assert set(found["pdf_space"]) == {"Sigma", "g"}
    assert np.load("test/replicas/fit_012_replica_0008.npz")["data"].size == 500
    assert (tmp_path / "test" / "plots" / "pulls.png").exists()


def test_a_truth_is_needed():
    with pytest.raises(pdffit.PdffitError, match="needs a truth"):
        pdffit.closure({"datasets": [{"name": "a", "fk": PAPER_TABLE, "data": "data.csv"}]})


@pytest.mark.parametrize("truth", ["Les Houches", "myMSTW2008nlo90cl"])
@pytest.mark.long
def test_the_bands_of_dis_cover_other_truths(truth, request):
    """This is a sixth of the full test, so its bounds are two or three times its errors.

    The bands of single quarks are too wide, since the data do not tell the sea's flavours apart,
    and the ranges of the shapes then decide. Release 0.5 gave a mean coverage near 0.88 for
    both truths, where honest bands have 0.66, and ratios of 0.90 and 0.89. Gaussian bands that were
    a quarter narrower or a third wider than these would cover 0.76 or 0.96.
    """
    pdf = (
        LesHouches()
        if truth == "Les Houches"
        else request.getfixturevalue("reference") / "lhapdf" / truth
    )
    found = pdffit.closure("dis", truth=pdf, fits=8, replicas=20)
    assert list(found["parton_space"]) == ["g", "u", "d", "s", "ubar", "dbar", "sbar"]
    covered, errors = np.array(
        [(p["coverage"], p["coverage_error"]) for p in found["parton_space"].values()]
    ).T
    # Eight fits measure a coverage to 0.18 at one x, and the ratio to 0.04 with 45 parameters.
    assert errors.max() < 0.1 and errors.mean() < 0.06 and found["bias_variance_ratio_error"] < 0.06
    assert (covered > 0.66 - errors).all() and covered.mean() == pytest.approx(0.88, abs=0.06)
    # The data do fix the gluon. Its coverage was 0.79 ± 0.06, and the ratio's error 0.03.
    assert covered[0] == pytest.approx(0.79, abs=0.12)
    assert found["bias_variance_ratio"] == pytest.approx(0.90, abs=0.09)
    x = found["parton_space"]["g"]["x"]
    assert min(x) > 1e-5 and max(x) < 0.8 and len(set(found["prior_scales"])) > 1
