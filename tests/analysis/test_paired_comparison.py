"""One reference and several variants that are paired with it. The numbers are worked by hand."""

import numpy as np
import pytest

from helpers import write_set
from pdffit.analysis.comparison import compare_sources
from pdffit.pdf.kinds import UNPOLARISED
from pdffit.report.comparison_sections import parton_sections
from pdffit.sources.opening import open_source

STEPS = np.array([0, -1.5, -0.5, 0.5, 1.5])


def variants(error_type, paired):
    """Against the base, one variant has half the error, and the other is moved by 0.3."""
    members = {"base": 5 + STEPS, "narrow": 5 + STEPS / 2, "moved": 5.3 + STEPS}
    sources = {
        name: open_source(write_set(name, own.__getitem__, f"ErrorType: {error_type}", 5))
        for name, own in members.items()
    }
    return compare_sources(sources, [2.0], UNPOLARISED, partons=["g", "d"], paired=paired)


@pytest.mark.parametrize(("error_type", "variance"), [("replicas", 5 / 3), ("symmhessian", 5)])
def test_variants_are_measured_against_the_first_source(error_type, variance):
    found = variants(error_type, paired=True)
    partons = found.partons[2.0]
    assert partons.names == ["g"]  # These sets have no d, and so no error of it.
    for name, ratio, shift in (("narrow", 0.5, 0), ("moved", 1, 0.3 / variance**0.5)):
        np.testing.assert_allclose(partons.error_ratio(name).values, ratio)
        np.testing.assert_allclose(partons.error_ratio(name).noise, 0, atol=1e-6)
        np.testing.assert_allclose(partons.shift(name).values, shift, atol=1e-12)
    (section,) = parton_sections(found)
    top = section.charts[0].draw().axes[0]
    drawn = {line.get_label(): line.get_ydata()[0] for line in top.lines[1:]}
    assert drawn == pytest.approx({"narrow": 0.5, "moved": 1})


def test_independent_replicas_have_the_noise_of_both_errors():
    noise = variants("replicas", paired=False).partons[2.0].error_ratio("narrow").noise
    np.testing.assert_allclose(noise, np.sqrt(2 / (2 * 3)))
