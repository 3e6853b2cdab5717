"""`pdffit.moment`, against integrals done by hand and by adaptive quadrature."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import pdffit
from helpers import write_set

LOG = np.log(1000)
"""The integral of 1/x from 0.001 to 1. Flat sets have x·f = c, so their first moment is c·LOG."""


@pytest.mark.parametrize(
    ("info", "members", "value", "error"),
    [
        ("ErrorType: replicas", [2, 1, 2, 3], 2, 1),
        ("ErrorType: symmhessian", [2, 2.3, 2.4], 2, 0.5),
        ("ErrorType: hessian\nErrorConfLevel: 90", [2, 2.5, 1.9], 2, 0.3 / norm.ppf(0.95)),
        ("", [2], 2, np.nan),
    ],
)
def test_a_set_gives_its_moment_by_its_own_error_type(info, members, value, error):
    flat = write_set("Flat", members.__getitem__, info, len(members))
    expected = np.array([value, error])
    np.testing.assert_allclose(pdffit.moment(flat, "g"), expected * LOG, rtol=1e-6)
    # Σ is u + ū here, and its momentum above x = 0.2 is 2c·0.8.
    found = pdffit.moment(flat, "Sigma", q=50, x_min=0.2, n=2)
    np.testing.assert_allclose([found.value, found.error], expected * 1.6, rtol=1e-6)


class Toy:
    def xfxQ(self, pid, x, Q):
        return np.log(Q) * x**-0.2 * (1 - x) ** 4.5 * (pid == 21)


@pytest.mark.parametrize(("x_min", "n"), [(1e-7, 1), (3e-3, 2), (0.6, 4)])
def test_an_object_gives_what_quadrature_does(x_min, n):
    def integrand(log_x):
        return np.exp((n - 1) * log_x) * Toy().xfxQ(21, np.exp(log_x), 7.0)

    expected = quad(integrand, np.log(x_min), 0, epsabs=0)[0]
    assert pdffit.moment(Toy(), 21, 7.0, x_min, n).value == pytest.approx(expected, rel=1e-6)


def test_a_fit_gives_the_mean_and_spread_of_its_replicas(smooth_fit):
    replicas = smooth_fit.moment("g", smooth_fit.q0, 0.01, 2)
    found = pdffit.moment(smooth_fit.folder, "g", smooth_fit.q0, 0.01, 2)
    assert found == pytest.approx((replicas.mean(), replicas.std(ddof=1)))


def test_a_helicity_set_has_the_moment_of_its_formula():
    """The Les Houches input is x·Δg = 1.5·√x·(1 − x)⁵ (hep-ph/0511119)."""
    expected = quad(lambda x: 1.5 * x**-0.5 * (1 - x) ** 5, 1e-3, 1)[0]
    found = pdffit.moment("LesHouches_helicity_lowQ", "g", q=1.0)
    assert found.value == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"x_min": 1e-7}, "Flat starts at x = 1e-06"),
        ({"x_min": 0}, "Give x_min from"),
        ({"x_min": 1}, "Give x_min from"),
        ({"q": 0.5}, "covers 1 to 10000 GeV"),
        ({"q": 2e4}, "covers 1 to 10000 GeV"),
        ({"q": np.nan}, "Q must be a positive number"),
        ({"n": np.nan}, "n is nan"),
    ],
)
def test_a_range_that_the_source_does_not_hold_is_refused(keys, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        pdffit.moment(write_set("Flat", lambda member: 1), "g", **keys)


def test_one_moment_is_asked_for_at_a_time():
    with pytest.raises(pdffit.PdffitError, match="`q` must be one number"):
        pdffit.moment("MSTW2008nlo_central_lowQ", "g", q=[1.2, 1.5])
