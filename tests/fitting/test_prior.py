"""The prior: when it applies, the evidence that scales it, and what a user is told."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import pdffit
from helpers import PAPER_TABLE, TRUTH, small_card
from pdffit.card.loading import load_card
from pdffit.card.resolve import resolved
from pdffit.fitting.posterior.cost import Whitened
from pdffit.fitting.posterior.evidence import MARGIN, Evidence, ScaleSearch, best_factor
from pdffit.solver.posterior import Expansion

LEVEL_2 = load_card("paper").model_dump(exclude={"resample"}) | {
    "pseudodata": {"truth": TRUTH, "level": 2}
}


@pytest.mark.parametrize(
    ("level", "minimiser", "expected"),
    [
        (0, {}, None),
        (1, {}, "evidence"),
        (2, {}, "evidence"),
        (2, {"regularisation": 0}, None),
        (2, {"regularisation": 0.1, "prior": "evidence"}, None),
        (2, {"training_fraction": 0.8}, None),
        (0, {"prior": "3"}, 3.0),
    ],
)
def test_where_it_is_the_default(level, minimiser, expected):
    card = load_card(small_card(pseudodata={"truth": TRUTH, "level": level}, minimiser=minimiser))
    assert resolved(card).minimiser.prior == expected


@pytest.mark.parametrize(
    ("minimiser", "message"),
    [({"prior": 0}, "regularisation: 0"), ({"prior": 3, "regularisation": 1}, "Keep one")],
)
def test_what_cannot_be_meant_is_refused(minimiser, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        load_card(small_card(minimiser=minimiser))


def linear_evidence(rows, scale):
    rng = np.random.default_rng(0)
    jacobian, widths = rng.normal(size=(rows, 2 * rows)), np.repeat([0.1, 1.0], rows)
    data = (jacobian * widths) @ (np.repeat([1, scale], rows) * rng.normal(size=2 * rows))
    data, jacobian, u = data + rng.normal(size=rows), jacobian * widths, rng.normal(size=2 * rows)
    around = Expansion(jacobian @ u - data, 0, 5.0, None, lambda u: jacobian)
    return Evidence(around, u, slice(rows, None), 0), jacobian, data


def test_the_evidence_of_a_linear_model_is_its_gaussian_density():
    evidence, jacobian, data = linear_evidence(6, 1.0)
    for factor in (0.3, 1.0, 4.0):
        scaled = jacobian * np.repeat([1, factor], 6)
        density = multivariate_normal(cov=np.eye(6) + scaled @ scaled.T).logpdf(data)
        assert evidence(np.array([factor])) == pytest.approx(
            5 - 2 * density - 6 * np.log(2 * np.pi)
        )
    squares = np.linalg.svd(jacobian)[1] ** 2
    assert evidence.effective_parameters == pytest.approx((squares / (1 + squares)).sum())


def test_the_evidence_finds_the_scale_that_made_the_data():
    # 300 directions measure a scale to 1/√600, or 4%, and the choice lies that much above the best.
    assert best_factor([linear_evidence(300, 3.0)[0]]) / MARGIN == pytest.approx(3 * 1.04, rel=0.12)


@pytest.mark.parametrize("slope", [0.1, -0.1, -1.0, -3.0])
def test_the_search_for_the_scale_finds_the_fixed_point_however_much_it_overshoots(slope):
    """The evidence asks for 12·(scale/12)^slope here. From −1 on, plain iteration never ends."""
    search = ScaleSearch(8.0)
    for _ in range(7):
        search = search.towards(12 * (search.scale / 12) ** slope)
    assert search.scale == pytest.approx(12, rel=0.05)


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


def test_without_it_spikes_between_the_nodes_are_reported():
    with pytest.warns(pdffit.PdffitWarning, match="spikes between the tables' nodes"):
        fit = pdffit.fit(LEVEL_2 | {"minimiser": {"regularisation": 0}}, replicas=8, report=False)
    highest = abs(fit.xf("g", np.geomspace(1e-3, 1, 3000))).max(axis=1)
    assert 0 < (highest > 8).sum() <= fit.summary["replicas"]["unseen_features"] < 8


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


@pytest.mark.parametrize("kind", ["automatic", "numeric"])
def test_every_kind_of_derivative_ends_at_the_same_replicas(kind):
    model = {"hidden": [100], "start": "spread", "activation": "tanh", "sum_rules": True}
    cards = (
        LEVEL_2 | {"model": model, "minimiser": {"derivatives": k}} for k in (kind, "analytic")
    )
    found, expected = (pdffit.fit(c, replicas=2, workers=1, report=False).functions for c in cards)
    np.testing.assert_allclose(found["mean"], expected["mean"], atol=1e-4)


@pytest.mark.filterwarnings("ignore:No table depends on V")
def test_valence_numbers_that_are_not_the_protons_are_reported():
    model = {"flavours": ["Sigma", "g", "V"], "sum_rules": True}
    with pytest.warns(pdffit.PdffitWarning, match="Add V3"):
        pdffit.pseudodata(small_card(model=model, datasets=[{"name": "a", "fk": PAPER_TABLE}]))
