"""A fit as a notebook and a user of LHAPDF meet it."""

import numpy as np
import pytest

import pdffit
from helpers import FIXTURES


def test_a_fit_is_a_short_table(smooth_fit):
    shown = smooth_fit._repr_html_()
    assert f"{smooth_fit.summary['chi2_per_point']:.4g}" in shown and 2 < shown.count("<tr") < 15


def test_alphas_and_xfxq2_are_those_of_the_exported_set(smooth_fit, smooth_set):
    exported, q = pdffit.load_pdf(smooth_set), np.array([2.0, 10.0, 91.1876, 500.0])
    np.testing.assert_allclose(smooth_fit.alphasQ(q), exported.alphasQ(q), rtol=1e-4)
    assert smooth_fit.alphasQ(91.1876) == pytest.approx(0.118)
    assert smooth_fit.xfxQ2(21, 0.01, 100.0) == pytest.approx(
        exported.xfxQ(21, 0.01, 10.0), rel=1e-3
    )


@pytest.mark.parametrize("quark", ["u", "d"])
def test_a_valence_quark_is_the_quark_less_its_antiquark(quark):
    fit, x = pdffit.load_fit(FIXTURES / "dis_v1"), [0.01, 0.3]
    np.testing.assert_allclose(fit.xf(f"{quark}v", x), fit.xf(quark, x) - fit.xf(f"{quark}bar", x))
