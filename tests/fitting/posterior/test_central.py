"""Fits under the prior, for several networks."""

import numpy as np
import pytest

import pdffit
from helpers import TRUTH
from pdffit.card.loading import load_card
from pdffit.fitting.posterior.cost import Whitened

LEVEL_2 = load_card("paper").model_dump(exclude={"resample"}) | {
    "pseudodata": {"truth": TRUTH, "level": 2}
}


@pytest.mark.long
@pytest.mark.parametrize("seed", [2, 3])
def test_the_scale_settles_for_the_papers_narrow_network(seed):
    """With these data, plain iteration cycles between about 7 and 150, and would warn."""
    fit = pdffit.fit(LEVEL_2 | {"seed": seed}, replicas=1, report=False)
    assert 7 < fit.summary["prior_scale"] < 20


@pytest.mark.long
def test_the_papers_card_at_level_2_is_smooth():
    fit = pdffit.fit(LEVEL_2, report=False)
    assert fit.summary["chi2_per_point"] <= 1.06 and fit.summary["replicas"]["kept"] >= 99
    assert abs(fit.xf("g", np.geomspace(1e-3, 1, 3000))).max() < 5
    assert 5 < fit.summary["effective_parameters"] < 52


def test_a_lone_slow_replica_and_a_scale_that_is_nearly_settled_get_no_warning(reference):
    """Both occur with this truth. The expected band is that of a fit with no slow replica."""
    truth = reference / "lhapdf" / "NNPDF40_nnlo_as_01180"
    card = LEVEL_2 | {"pseudodata": {"truth": truth, "level": 2}}
    fit = pdffit.fit(card, "fit", report=False)
    longer = pdffit.fit(card | {"minimiser": {"iterations": 20_000}}, "longer", report=False)
    assert fit.summary["replicas"]["unconverged"] <= 4
    assert not longer.summary["replicas"]["unconverged"]
    found, expected = (each.xf("g", [1e-3, 0.01, 0.1, 0.5]) for each in (fit, longer))
    np.testing.assert_array_less(abs((found - expected).mean(axis=0)), 0.02 * expected.std(axis=0))


def test_replicas_that_run_out_of_iterations_are_reported():
    with pytest.warns(pdffit.PdffitWarning, match="2 replicas ended at the limit of iterations"):
        fit = pdffit.fit(LEVEL_2 | {"minimiser": {"iterations": 3}}, replicas=2, report=False)
    assert fit.summary["replicas"]["unconverged"] == 2


@pytest.mark.parametrize(
    "model",
    [
        {"hidden": [25, 20], "start": "scaled", "activation": "tanh", "sum_rules": True},
        {"hidden": [40], "start": "spread", "output": "squared"},
        {"hidden": [40], "start": "spread", "fit_exponents": True, "exponents": {"g": {"beta": 2}}},
    ],
)
def test_other_architectures_converge(model):
    fit = pdffit.fit(LEVEL_2 | {"model": model}, replicas=4, workers=1, report=False)
    assert fit.replicas["stop"].str.startswith("converged").all()
    assert fit.summary["chi2_per_point"] < 1.1


def test_central_fits_in_false_minima_do_not_widen_the_prior(monkeypatch):
    """From its own draw, a squared output often keeps a false zero."""
    model = {"hidden": [40], "start": "spread", "output": "squared"}
    card = load_card(LEVEL_2 | {"model": model})
    sound = pdffit.fit(card.model_dump(), "sound", replicas=1, report=False).summary["prior_scale"]
    monkeypatch.setattr(Whitened, "start", lambda self: np.zeros(self.origin.size))
    card = card.model_dump() | {"minimiser": {"iterations": 1}}
    with pytest.warns(pdffit.PdffitWarning):
        found = pdffit.fit(card, "stuck", replicas=1, workers=1, report=False).summary
    assert found["prior_scale"] == pytest.approx(sound, rel=0.5)


@pytest.mark.filterwarnings("ignore:.*replicas (ended at the limit|have spikes)")
def test_the_prior_does_not_saturate_an_activated_output():
    """It cannot reach the truth. A fit with no prior tells how near it can get."""
    card = LEVEL_2 | {"model": {"output": "activated"}}
    found, free = (
        pdffit.fit(card | {"minimiser": keys}, replicas=2, workers=1, report=False)
        for keys in ({}, {"regularisation": 0})
    )
    assert found.summary["chi2_per_point"] < 1.1 * free.summary["chi2_per_point"]


@pytest.mark.long
@pytest.mark.parametrize("kind", ["automatic", "numeric"])
def test_every_kind_of_derivative_ends_at_the_same_replicas(kind):
    model = {"hidden": [100], "start": "spread", "activation": "tanh", "sum_rules": True}
    cards = (
        LEVEL_2 | {"model": model, "minimiser": {"derivatives": k}} for k in (kind, "analytic")
    )
    found, expected = (pdffit.fit(c, replicas=2, workers=1, report=False).functions for c in cards)
    np.testing.assert_allclose(found["mean"], expected["mean"], atol=1e-4)
