"""A fit as a PDF."""

import numpy as np
import pytest

import pdffit
from helpers import TRUTH, small_card

pytestmark = pytest.mark.long


def test_a_fit_gives_any_parton_at_any_scale(smooth_fit, smooth_set):
    x, q = np.array([[0.003], [0.2]]), [1.65, 3.0, 500.0]
    for name, pid in (("g", 21), ("ubar", -2), ("b", 5)):
        found = smooth_fit.xf(name, x, q)
        np.testing.assert_allclose(
            found[4], pdffit.load_pdf(smooth_set, 5).xfxQ(pid, x, q), rtol=1e-3
        )
        np.testing.assert_allclose(smooth_fit.xfxQ(name, x, q), found.mean(axis=0), rtol=1e-3)
    for arguments, message in ((("T3", 0.1), "no flavour"), (("g", 0.1, 1.0), "Use 1.65 to")):
        with pytest.raises(pdffit.PdffitError, match=message):
            smooth_fit.xf(*arguments)


def test_partons_by_name():
    pdf = pdffit.load_pdf(TRUTH)
    assert pdf.xfxQ("g", 0.1, 2) == pdf.xfxQ("21", 0.1, 2) == pdf.xfxQ(0, 0.1, 2) > 0
    assert pdf.xfxQ("ubar", 0.1, 2) == pdf.xfxQ(np.int64(-2), 0.1, 2) > 0
    for wrong in ("gluon", [1, 2], 1.5, None):
        with pytest.raises(pdffit.PdffitError, match="is no parton"):
            pdf.xfxQ(wrong, 0.1, 2)


def test_one_replica_has_no_spread():
    one = pdffit.fit(small_card(), replicas=1, workers=1)
    assert one.functions["std"].isna().all() and one.predictions["std"].isna().all()
