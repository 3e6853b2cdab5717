"""A posterior's samples and its Gaussian serve wherever a source does."""

import json

import numpy as np
import pytest

import pdffit
from helpers import PAPER_TABLE, ROOT, SMOOTH, experiments_card
from pdffit.sources.opening import open_source
from test_docs import follow

X = np.array([1e-4, 1e-3, 0.01, 0.1, 0.3, 0.6])
ALPHAS = {
    "datasets": [{"name": "F2", "fk": "full_BCDMS_P.pineappl.lz4", "process": "DIS NC"}],
    "pseudodata": {"truth": "pdffit_global_mean_lowQ", "level": 2, "uncertainty": 0.002},
    "model": {"form": "chebyshev", "terms": 6, "sum_rules": True},
    "theory": {"alphas": "fit"},
    "tolerance": 2,
}


def exact_draws(posterior, distance=1.0):
    """Return points about `best`, whose covariance is exactly `covariance`·distance²."""
    steps = posterior.root.T * distance * (posterior.best.size - 0.5) ** 0.5
    return posterior.best + np.array([steps, -steps])


def band(source, q):
    opened = open_source(source, workers=1)
    values = opened.partons(X, np.full(X.size, q))
    return values[0], opened.errors.error(values)


def test_the_gaussian_has_the_errors_of_small_steps_of_the_network():
    """The steps use neither the model's derivatives nor the principal components."""
    card = SMOOTH | {"model": SMOOTH["model"] | {"sum_rules": True}}
    posterior = pdffit.load_posterior(card)
    gaussian, steps = posterior.source(), posterior.source(exact_draws(posterior, 1e-5))
    (centre, error), (mean, spread) = band(gaussian, 1.65), band(steps, 1.65)
    assert gaussian.replicas.count < posterior.best.size
    np.testing.assert_allclose(centre, mean, rtol=1e-5, atol=1e-9)
    np.testing.assert_allclose(error, spread / 1e-5, rtol=1.1e-3, atol=1e-9)
    far = posterior.source(posterior.best + 0.1)
    total = sum(pdffit.moment(far, p, q=1.65, x_min=1e-9, n=2).value for p in ("g", "Sigma"))
    assert total == pytest.approx(1, abs=1e-4)


@pytest.mark.long
def test_theory_parameters_come_back_as_in_a_fit_of_all_unknowns_at_once():
    """The Chebyshev form makes the problem linear, and NumPy solves it."""
    card = experiments_card(1, model={"form": "chebyshev", "terms": 6}, minimiser={"prior": 3})
    card["theory"] = {"parameters": {"k": {"error": 0.5, "factors": {"E": 1.1}}}}
    posterior, likelihood = pdffit.load_posterior(card), pdffit.load_likelihood(card)
    gaussian, points, orders = posterior.source(), likelihood.points, np.arange(1, 7)[:, None]
    polynomials = np.cos(orders * np.arccos(1 - 2 * np.sqrt(likelihood.x))) - (-1.0) ** orders
    design = [likelihood.predictions(s.reshape(2, -1)) for s in np.kron(np.eye(2), polynomials)]
    slope = 0.1 * likelihood.predictions(likelihood.values_of(gaussian)) * (points.dataset == "E")
    white = (np.vstack([design, slope]) / points["sigma"].to_numpy()).T
    covariance = np.linalg.inv(white.T @ white + np.diag([6 / 3**2] * 12 + [0.5**-2]))
    value = (covariance @ white.T @ (points["value"] / points["sigma"]))[-1]
    error, predicted = covariance[-1, -1] ** 0.5, np.einsum("ia,ab,ib->i", white, covariance, white)

    # 960 samples give the error to 2.3%, and the mean to 0.03 of it.
    samples = posterior.source(np.tile(exact_draws(posterior), (40, 1, 1)))
    for source, accuracy in ((gaussian, 0.005), (samples, 0.1)):
        opened = open_source(source)
        own = opened.parameters()["k"]
        assert own[0] == pytest.approx(value, abs=accuracy * error)
        assert opened.errors.error(own) == pytest.approx(error, rel=accuracy)
        with pytest.warns(pdffit.PdffitWarning, match="was fitted to all of these datasets"):
            found = pdffit.chi2(card, source, pdf_errors=True).points
        np.testing.assert_allclose(found["error"] / found["sigma"], predicted**0.5, rtol=accuracy)
    assert open_source(gaussian, member=1).parameters()["k"] == gaussian.fitted["k"][0]


@pytest.mark.long
@pytest.mark.parametrize("kind", ["replicas", "hessian"])
def test_an_exported_set_keeps_the_errors_the_tolerance_and_each_members_alphas(kind):
    posterior = pdffit.load_posterior(ALPHAS)
    source = posterior.source(exact_draws(posterior) if kind == "replicas" else None, name="Mine")
    folder = pdffit.export(source, "Exported", workers=1)
    own, exported = open_source(source, workers=1), open_source(folder)
    assert exported.errors.kind == kind and exported.history == own.history
    assert own.history.tolerance == 2 and [*own.history.datasets] == ["F2"]
    alphas = own.parameters()["alphas"]
    assert np.ptp(alphas) > 1e-3
    np.testing.assert_allclose(exported.parameters()["alphas"], alphas, atol=1e-5)
    q = np.full(X.size, 50.0)
    pairs = zip(*(each.with_couplings(X, q, q[:1]) for each in (own, exported)), strict=True)
    for (xf, coupling), (their_xf, theirs) in pairs:
        np.testing.assert_allclose(coupling, theirs, rtol=1e-4)
        np.testing.assert_allclose(xf, their_xf, rtol=0, atol=1e-3 * abs(xf).max())
    found, expected = (pdffit.moment(each, "g", n=2) for each in (source, folder))
    assert found == pytest.approx(expected, rel=2e-3)


@pytest.mark.long
def test_both_sources_are_compared_predicted_and_profiled():
    card = SMOOTH | {"model": {"form": "chebyshev", "terms": 6}, "tolerance": 2}
    posterior = pdffit.load_posterior(card)
    sources = [posterior.source(exact_draws(posterior)), posterior.source()]
    bands = pdffit.compare(sources, "both", card=card, workers=1)
    assert set(bands["source"]) == {"Posterior", "Gaussian"}
    one, other = (pdffit.predict(PAPER_TABLE, each, errors=True) for each in sources)
    np.testing.assert_allclose(one, other, rtol=2e-3)

    # The same data once more halve the variance of what they measure, since the prior is wide.
    again = card | {"datasets": [{"name": "Again", "fk": PAPER_TABLE}]}
    folders = [pdffit.profile(again, sources[0], "sampled", workers=1)]
    with pytest.warns(pdffit.PdffitWarning, match="of the source's 12 directions"):
        folders.append(pdffit.profile(again, sources[1], "gaussian", workers=1))
    for folder in folders:
        assert json.loads((folder.parent / "profile.json").read_text())["tolerance"] == 2
        after = pdffit.predict(PAPER_TABLE, folder, errors=True)
        assert np.median(after["error"] / one["error"]) == pytest.approx(0.5**0.5, rel=0.02)


@pytest.mark.long
def test_the_example_of_the_manual_runs(capsys):
    follow((ROOT / "docs" / "posterior.md").read_text().split("\n## Samples")[0], [])
    assert "Gaussian" in capsys.readouterr().out
