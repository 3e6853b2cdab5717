"""`pdffit.plot`. The expected curves are from `fit.xf` and from the truth's own set."""

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

import pdffit
from helpers import TRUTH, LesHouches


@pytest.fixture
def axes():
    return Figure().add_subplot()


def test_a_fit_has_its_mean_its_band_and_its_truth(smooth_fit, axes):
    assert pdffit.plot(smooth_fit, "g", ax=axes) is axes
    (x, mean), (_, truth) = (line.get_data() for line in axes.lines)
    replicas, inside = smooth_fit.xf("g", x), np.isfinite(truth)
    np.testing.assert_allclose(mean, replicas.mean(axis=0), rtol=1e-6)
    np.testing.assert_allclose(
        truth[inside], pdffit.load_pdf(TRUTH).xfxQ(21, x[inside], 1.65), atol=1e-3
    )
    top = axes.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx((mean + replicas.std(axis=0, ddof=1)).max())


def test_a_ratio_is_to_the_first_source(axes):
    pdffit.plot([TRUTH, LesHouches()], "uv", q=2.0, ratio=True, ax=axes)
    x, ratio = axes.lines[1].get_data()
    first, second = (
        p.xfxQ(2, x, 2.0) - p.xfxQ(-2, x, 2.0) for p in (pdffit.load_pdf(TRUTH), LesHouches())
    )
    inside = (x > 0.01) & (x < 0.5)
    np.testing.assert_allclose(ratio[inside], (second / first)[inside])


def test_the_users_style_is_obeyed_and_left_as_it_was():
    with mpl.rc_context(
        {"lines.linewidth": 5, "axes.prop_cycle": mpl.cycler(color=["r"]), "backend": "agg"}
    ):
        before = dict(mpl.rcParams)
        (line,) = pdffit.plot(TRUTH, 21).lines
        assert (line.get_linewidth(), line.get_color()) == (5, "r") and dict(mpl.rcParams) == before
    plt.close(line.figure)


def test_an_unknown_parton_is_named(axes):
    with pytest.raises(pdffit.PdffitError, match="gluonn"):
        pdffit.plot(TRUTH, "gluonn", ax=axes)


def test_the_legend_tells_partons_apart_and_leaves_the_users_mathematics_alone():
    axes = Figure().subplots()
    axes.plot([0.1, 0.2], [1, 2], label="$x^2$")
    for parton in ("g", "dbar", "s"):
        pdffit.plot(TRUTH, parton, ax=axes)
    own, *ours = axes.get_legend().get_texts()
    assert own.get_parse_math() and not any(text.get_parse_math() for text in ours)
    assert [text.get_text().split("x·")[1][0] for text in ours] == ["g", "d", "s"]
    assert axes.get_ylabel() == "x·f"
