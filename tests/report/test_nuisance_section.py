"""The section on the nuisance parameters, for a few sources and for many."""

import numpy as np
import pytest

from pdffit.experiment.dataset import Dataset, ErrorSource
from pdffit.likelihood.nuisances import nuisances_of
from pdffit.report.nuisance_section import nuisance_section


def shifted_by(count):
    """Point k has the value k, the error 1, and a source of its own: its shift is −k/2."""
    shifts = np.column_stack([np.ones(count), np.eye(count)])
    sources = [ErrorSource(), *[ErrorSource(True)] * count]
    dataset = Dataset("a", np.arange(count, dtype=float), shifts, sources, np.arange(count))
    return nuisances_of([dataset], np.zeros(count))


@pytest.mark.parametrize(
    ("count", "drawn", "stems"),
    [(3, range(3), ["nuisances"]), (100, range(99, 69, -1), ["nuisances", "nuisances_all"])],
)
def test_all_of_a_few_sources_are_named_and_the_largest_of_many(count, drawn, stems):
    (section,) = nuisance_section({"fit": shifted_by(count)})
    assert [chart.stem for chart in section.charts] == stems
    figures = [chart.draw() for chart in section.charts]
    np.testing.assert_allclose(figures[0].axes[0].lines[-1].get_xdata(), -np.array(drawn) / 2)


def test_data_without_correlated_sources_have_no_section():
    dataset = Dataset("a", np.ones(2), np.ones((2, 1)), [ErrorSource()], np.arange(2))
    assert not [*nuisance_section({"fit": nuisances_of([dataset], np.zeros(2))})]
