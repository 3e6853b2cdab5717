"""The user's own theory parameters, from the card to the exported set."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import pdffit
from browser import check_in_browser
from helpers import PAPER_TABLE, TRUTH, cli, experiments_card, write
from pdffit.analysis.parameter_errors import errors_with_pdfs_fixed
from pdffit.card.loading import load_card

X = np.tile(10 ** (-3 + 3 * np.arange(200) / 200), 5)
SCALE = np.repeat(np.arange(5.0), 200)
FACTORS = {"twist": 1 + X * (SCALE == 0), "a": 1 + 0.1 * SCALE**2, "b": 1 + 0.05 * SCALE**3}
ODD = '=W: <b>#1 "$x$"'


def parameter(name, **keys):
    path = write(f"{name}.txt", "\n".join(map(str, FACTORS[name])))
    return {"error": 10, "factors": {"*": str(path)}} | keys


def card_with(parameters, **keys):
    return experiments_card(1, theory={"parameters": parameters}) | keys


@pytest.mark.long
def test_two_correlated_parameters_are_those_of_an_explicit_least_squares_fit():
    """The Chebyshev form makes the fit linear. NumPy solves it with all unknowns at once."""
    priors = {"a": parameter("a", value=1, step=2, error=0.5), "b": parameter("b", error=0.004)}
    card = card_with(priors, model={"form": "chebyshev", "terms": 6}, minimiser={"prior": 3})
    fit = pdffit.fit(card, "fit", replicas=400, workers=1, report=False)

    likelihood, rows = pdffit.load_likelihood(card), fit.predictions
    polynomials = np.cos(np.arange(1, 7)[:, None] * np.arccos(1 - 2 * np.sqrt(likelihood.x)))
    shapes = np.kron(np.eye(2), polynomials - (-1.0) ** np.arange(1, 7)[:, None])
    design = np.array([likelihood.predictions(shape.reshape(2, -1)) for shape in shapes])
    t = likelihood.predictions(likelihood.values_of(fit))
    slopes = [t * (FACTORS[name][rows["point"]] - 1) / step for name, step in (("a", 2), ("b", 1))]
    white = (np.vstack([design, slopes]) / rows["sigma"].to_numpy()).T
    widths = np.append(np.full(12, 3 / 6**0.5), [0.5, 0.004])
    covariance = np.linalg.inv(white.T @ white + np.diag(widths**-2))
    mean = (covariance @ white.T @ (rows["value"] / rows["sigma"]))[-2:] + np.array([1, 0])

    errors, found = np.sqrt(np.diag(covariance)[-2:]), fit.replicas[["a", "b"]]
    correlation = covariance[-1, -2] / errors.prod()
    # 400 replicas give a mean to 0.05 of the error, and the error itself to 3.5%.
    np.testing.assert_allclose((found.mean() - mean) / errors, 0, atol=0.15)
    np.testing.assert_allclose(found.std(), errors, rtol=0.11)
    assert correlation < -0.5 and found.corr()["a"]["b"] == pytest.approx(correlation, abs=0.1)
    fixed = np.linalg.inv(white[:, -2:].T @ white[:, -2:] + np.diag(widths[-2:] ** -2))
    found = list(errors_with_pdfs_fixed(fit.ensemble).values())
    np.testing.assert_allclose(found, np.sqrt(np.diag(fixed)), rtol=0.01)


@pytest.mark.long
def test_a_closure_test_finds_a_planted_value():
    closure = {"truth": TRUTH, "fits": 100, "replicas": 25, "parameters": {"twist": 0.2}}
    keys = {"closure": closure, "model": {"form": "chebyshev"}, "minimiser": {"prior": 10}}
    found = pdffit.closure(card_with({"twist": parameter("twist")}, **keys), workers=1)
    own = found["parameters"]["twist"]
    assert own["truth"] == 0.2 and 0.7 < own["rms_pull"] < 1.3
    assert abs(own["mean"] - 0.2) < 3 * own["mean_error"] < 0.02


@pytest.mark.long
def test_they_travel_with_the_fit_and_their_names_stay_text():
    bound = {"value": 172.5, "error": 1e-3, "factors": {"A": 0.97}}
    card = write("base.yaml", card_with({ODD: parameter("twist"), "mt": bound}, replicas=8))
    output = cli("fit", card, "--workers", 1)
    fit = pdffit.load_fit("fits/base")
    assert f"{ODD} = " in output and "sets the error of mt" in output
    assert f"sets the error of {ODD}" not in output
    assert fit.summary["parameters"][ODD]["value"] == pytest.approx(fit.replicas[ODD].mean())
    assert list(pd.read_csv("fits/base/replicas.csv"))[-2:] == [f"'{ODD}", "mt"]
    assert "<b>" not in Path("fits/base/report.html").read_text()
    check_in_browser(Path("fits/base/report.html"))

    exported = pdffit.export(fit, "Set", workers=1)
    header = yaml.safe_load((exported / "Set_0003.dat").read_text().partition("---")[0])
    assert header["PdffitParameters"] == pytest.approx(fit.replicas[[ODD, "mt"]].iloc[2].to_dict())
    points = pdffit.chi2(card, [fit, exported]).points
    own, other = (points[points["source"] == name]["prediction"] for name in ("base", "Set"))
    np.testing.assert_allclose(own, fit.predictions["mean"], rtol=1e-9)
    plain = pdffit.chi2(experiments_card(1), exported).points["prediction"]
    # The set's members bring their values too, so it differs only by its interpolation.
    assert abs(other - own.to_numpy()).max() < 0.1 * abs(plain - own.to_numpy()).max()

    future = {"name": "future", "fk": PAPER_TABLE, "projected": True, "uncertainty": 0.002}
    study = {"extends": "base.yaml", "datasets": [future | {"cuts": {"x_max": 0.7}}]}
    found = pdffit.impact(study, "study", workers=1)
    before, after = found["parameters"][ODD].values()
    assert before == fit.summary["parameters"][ODD] and after["error"] < 0.5 * before["error"]
    assert found["datasets"]["future"]["before"] == pytest.approx(0, abs=1e-12)


def test_a_moved_file_of_factors_resumes_and_a_changed_one_is_refused():
    pdffit.fit(card_with({"a": parameter("a")}), "fit", replicas=1, report=False)
    moved = card_with({"a": {"error": 10, "factors": {"*": str(Path("a.txt").rename("b.txt"))}}})
    assert len(pdffit.fit(moved, "fit", replicas=2, workers=1, report=False).replicas) == 2
    write("b.txt", "1.1\n" * 1000)
    with pytest.raises(pdffit.PdffitError, match=r"factors for 'a'.* has changed"):
        pdffit.fit(moved, "fit")


def test_inherited_factors_go_with_their_datasets():
    own = {"error": 1, "factors": {"A": 1.1, "B": 1.2}}
    base = write("base.yaml", card_with({"t0": own}, closure={"parameters": {"t0": 1}}))
    assert load_card({"extends": base, "without": "A"}).theory.parameters["t0"].factors == {
        "B": 1.2
    }
    assert not load_card(
        {"extends": base, "theory": {"parameters": {"t0": None}}}
    ).closure.parameters


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("p", {"factors": {"F*": 1.1}}, "no dataset matches 'F\\*'"),
        ("p", {"factors": {"*": 1.1, "A": 1.2}}, "both give factors to the dataset 'A'"),
        ("p", {"factors": {"A": "short.txt"}}, "short.txt has 2 factors .* has 1000 rows"),
        ("p", {"factors": {"A": "nan.txt"}}, "nan.txt, line 2.* not a finite number"),
        ("p", {"factors": {"A": "inf"}}, "not a finite factor"),
        ("p", {"factors": {"A": float("nan")}}, "not a finite factor"),
        ("p", {"error": 0}, "error: Input should be greater than 0"),
        ("p", {"step": 0}, "and not 0"),
        ("seconds", {}, "a column of replicas.csv already"),
    ],
)
def test_bad_input_is_refused_before_any_work(name, keys, message):
    write("short.txt", "1.1\n1.2\n")
    write("nan.txt", "1.1\nnan\n" * 500)
    with pytest.raises(pdffit.PdffitError, match=message):
        pdffit.fit(card_with({name: {"error": 1, "factors": {"A": 1.1}} | keys}))
    assert not Path("fits").exists()


POLYNOMIALS = {"model": {"form": "chebyshev", "terms": 5}, "replicas": 3}
NORM = {"error": 0.1, "factors": {"E": 2}}


def test_a_parameter_travels_into_a_member_a_set_a_truth_and_a_likelihood():
    card = experiments_card(1, bias=0.2, theory={"parameters": {ODD: NORM}}) | POLYNOMIALS
    fit = pdffit.fit(card, "fit", workers=1, report=False)
    assert fit.replicas[ODD].min() > 0.005
    pdffit.export(fit, "Set", workers=1)
    for source in ("fit/2", "Set/2"):
        found = pdffit.chi2(card, source).table["chi2_per_point"].iloc[-1]
        assert found == pytest.approx(fit.replicas["chi2_per_point"][1], rel=1e-3)
    made = pdffit.pseudodata(card | {"pseudodata": {"truth": "fit/2"}})["value"]
    np.testing.assert_allclose(made, fit.ensemble.predictions[1], rtol=1e-9)
    # At a given f, the best value is the weighted mean of data over theory, pulled by the prior.
    likelihood, rows = pdffit.load_likelihood(card), fit.predictions.query("dataset == 'E'")
    f = likelihood.values_of(fit)
    theory, weights = likelihood.predictions(f)[rows.index], rows["sigma"] ** -2
    expected = (weights * theory * (rows["value"] - theory)).sum() / (weights @ theory**2 + 100)
    assert likelihood.parameters(f)[ODD] == pytest.approx(expected, rel=0.01)


def test_very_wide_priors_along_a_flat_direction_give_what_one_parameter_gives():
    def fitted(folder, **parameters):
        card = experiments_card(1, bias=0.1, theory={"parameters": parameters}) | POLYNOMIALS
        return pdffit.fit(card | {"resample": False}, folder, workers=1, report=False)

    wide = {"error": 1e5, "factors": {"E": 2}}
    one, two = fitted("one", a=wide), fitted("two", a=wide, b=wide | {"step": 1 / 3})
    np.testing.assert_allclose(two.replicas["a"] + 3 * two.replicas["b"], one.replicas["a"], 1e-4)
    assert two.summary["chi2_per_point"] == pytest.approx(one.summary["chi2_per_point"], rel=1e-6)
    assert np.isnan(one.summary["parameters"]["a"]["error"])  # No replica was resampled.


def test_the_tolerance_does_not_widen_a_prior_in_a_likelihood():
    card = experiments_card(1) | POLYNOMIALS | {"tolerance": 4}
    plain = pdffit.load_likelihood(card)
    own = pdffit.load_likelihood(card | {"theory": {"parameters": {"k": NORM}}})
    share = 16 * (own.covariance - plain.covariance).diagonal()[-190:]
    assert np.median(share**0.5 / own.data[-190:]) == pytest.approx(0.1, rel=0.03)


def test_the_error_of_a_closure_tests_mean_is_no_less_than_the_fits_own_errors_imply():
    card = experiments_card(1, theory={"parameters": {"k": NORM}}) | POLYNOMIALS
    found = pdffit.closure(card, fits=2, replicas=5, truth=TRUTH, workers=1)["parameters"]["k"]
    scatter, implied = abs(np.diff(found["values"])[0]) / 2, np.hypot(*found["errors"]) / 2
    assert found["mean_error"] == pytest.approx(max(scatter, implied))
    pulls = (np.array(found["values"]) - found["truth"]) / found["errors"]
    assert found["rms_pull"] == pytest.approx(np.hypot(*pulls) / 2**0.5)
