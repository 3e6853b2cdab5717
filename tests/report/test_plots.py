"""What the panels of a figure show."""

import errno
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import pdffit
from pdffit.experiment.labels import value_label
from pdffit.pdf.bands import Band
from pdffit.report.canvas import Chart, render
from pdffit.report.data_plots import DataPlot, PredictionBand, data_figure
from pdffit.report.fit_plots import history_figure
from pdffit.report.function_plots import Curves, bands_figure
from pdffit.report.series import Series


def test_no_panel_is_empty_and_no_ratio_crosses_zero():
    x = np.geomspace(1e-3, 1, 50)
    central = np.array([1 + x, 0 * x, np.log(x / 0.03), np.log(x / 0.002)])
    curves = Curves(x, list("abcd"), {"fit": Band(central, 0.9 * central, 1.1 * central)}, "fit")
    panels = bands_figure(curves).axes
    assert [axes.get_title() for axes in panels[::2]] == ["a", "c", "d"]
    assert [axes.get_ylabel() for axes in panels[1::2]] == ["ratio", "difference", "ratio"]
    assert (np.isnan(panels[-1].lines[0].get_ydata()) == (x < 0.002))[
        abs(x / 0.002 - 1) > 0.05
    ].all()


def test_a_point_off_the_scale_of_the_ratios_is_marked_at_its_edge():
    values, ones = np.ones(100), np.ones(100)
    values[[10, 20]] = 3.0, 0.2
    series, theory = [Series(np.arange(100))], [PredictionBand("fit", ones, 0.01 * ones)]
    plot = DataPlot(np.arange(100.0), values, 0.05 * ones, theory, series, "x", "F2")
    ratios = data_figure(plot).axes[1]
    marked = {line.get_marker(): line.get_xydata() for line in ratios.lines}
    (above,), (below,), (low, high) = marked["^"], marked["v"], ratios.get_ylim()
    assert (above[0], below[0]) == (10, 20) and 0.2 < low < below[1] < 1 < above[1] < high < 3


@pytest.mark.parametrize(
    ("dataset", "caption", "expected"),
    [
        ("mine", "abs_eta", "|η|"),
        ("mine", "σ^fid (fb)", "fiducial σ [fb]"),
        ("mine", "dA_μ/dy", "A(μ)"),
        ("LHCB_WPWM_8TEV_MUON_Y", "dσ/dy (fb)", "σ in the bin [fb]"),
        ("LHCB_Z0_8TEV_DIELECTRON_Y", "dσ/dy (fb)", "dσ/dy [fb]"),
    ],
)
def test_labels_are_readable_and_bin_integrals_are_no_densities(dataset, caption, expected):
    """LHCb's muon values add up to its fiducial cross section, and the electron ones do not."""
    assert value_label(dataset, caption) == expected


def test_a_mean_that_strays_at_small_x_leaves_the_panel_and_one_that_rises_does_not():
    x = np.geomspace(1e-5, 1, 60)
    central, width = np.array([1e-3 / x] * 2), np.array([2e-3 / x, 1e-5 / x])
    bands = {"fit": Band(central, central - width, central + width)}
    strays, rises = bands_figure(Curves(x, ["c", "g"], bands, "fit")).axes[::2]
    assert strays.get_ylim()[1] < 10 < 100 < rises.get_ylim()[1]


def test_a_disk_that_fills_in_a_pdf_file_gives_the_usual_error(monkeypatch):
    def write_bytes(path, content):
        if content.startswith(b"%PDF"):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_bytes)
    monkeypatch.setattr("os.replace", lambda *_: None)
    with pytest.raises(pdffit.PdffitError, match=r"a\.pdf.*No space left"):
        render(Path(), Chart("a", "", Figure))


@pytest.mark.parametrize(
    ("validation", "names"), [(np.nan, []), (2.0, ["training", "validation"])], ids=["all", "split"]
)
def test_the_history_names_its_lines_only_if_the_data_are_split(validation, names):
    figure = history_figure([np.array([[9.0, validation], [1.0, validation]])])
    assert [text.get_text() for legend in figure.legends for text in legend.get_texts()] == names
