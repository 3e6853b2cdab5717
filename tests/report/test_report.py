import csv
import json
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from scipy.linalg import block_diag

import pdffit
from browser import check_in_browser
from helpers import PAPER_TABLE, TRUTH, cli, small_card
from pdffit.analysis.shifts import shifted_data
from pdffit.experiment.dataset import Dataset, ErrorSource
from pdffit.experiment.labels import value_label
from pdffit.pdf.bands import Band
from pdffit.report.canvas import Chart, cells, render
from pdffit.report.data_plots import DataPlot, PredictionBand, data_figure
from pdffit.report.function_plots import Curves, bands_figure
from pdffit.report.lettering import BASELINE, LEFT, MIDDLE, RIGHT, Label, Placing, write_labels
from pdffit.report.pdf_sections import fitted_flavours
from pdffit.report.series import Series
from pdffit.report.ticks import fix_ticks


def test_the_folder_has_its_documented_files(small_fit):
    folder = small_fit.folder
    columns = {
        "replicas": ["replica", "chi2_per_point", "iterations", "seconds", "status"],
        "functions": ["flavour", "x", "mean", "std", "truth"],
        "predictions": ["dataset", "point", "q2", "x", "value", "sigma", "mean", "std"],
    }
    for name, expected in columns.items():
        assert list(pd.read_csv(folder / f"{name}.csv"))[: len(expected)] == expected
    summary, rows = json.loads((folder / "summary.json").read_text()), small_fit.predictions
    chi2 = (((rows["mean"] - rows["value"]) / rows["sigma"]) ** 2).mean()
    assert (
        summary["chi2_per_point"]
        == summary["datasets"]["F2"]["chi2_per_point"]
        == pytest.approx(chi2)
    )
    stems = [
        "data_01_F2",
        "functions",
        "functions_100GeV",
        "functions_linear",
        "history",
        "kinematics",
    ]
    assert sorted(p.name for p in folder.glob("plots/*")) == [
        f"{s}.{e}" for s in stems for e in ("pdf", "png")
    ]
    page = (folder / "report.html").read_text()
    assert [source[:15] for source in re.findall(r'src="([^"]*)', page)] == ["data:image/png;"] * 6


def test_names_stay_plain_text(tmp_path):
    names = ["<b>x</b>", r"$\oops", "=1+1", "../x", r"$\oops$ _日本"]
    datasets = [{"name": name, "fk": PAPER_TABLE, "cuts": {"x_min": 0.85}} for name in names]
    fit = pdffit.fit(small_card(replicas=2, datasets=datasets), "deep/fit")
    page = (fit.folder / "report.html").read_text()
    assert "<b>x" not in page and "&lt;b&gt;x&lt;/b&gt;" in page
    assert list(fit.summary["datasets"]) == names
    with (fit.folder / "predictions.csv").open(encoding="utf-8") as stream:
        cells = {row["dataset"] for row in csv.DictReader(stream)}
    assert cells == {*names, "'=1+1"} - {"=1+1"}
    files = list(tmp_path.rglob("*.png"))
    assert {path.parent for path in files} == {tmp_path / "deep" / "fit" / "plots"}
    assert (
        sum(re.fullmatch(r"data_\d\d_\w+\.png", path.name, re.ASCII) is not None for path in files)
        == 5
    )


def test_compare_keeps_earlier_results_and_refuses_to_extrapolate(small_fit, tmp_path):
    cli("compare", small_fit.folder, TRUTH)
    bands = pd.read_csv(tmp_path / "comparison" / "comparison.csv").query(
        "flavour == 'g' and x == 0.1"
    )
    expected = [small_fit.xf("g", 0.1).mean(), pdffit.load_pdf(TRUTH).xfxQ(21, 0.1, 1.65)]
    assert bands["central"].tolist() == pytest.approx(expected)
    assert "--force" in cli("compare", TRUTH, ok=False)
    assert "Use 1.65 to" in cli("compare", TRUTH, "--force", "-q", 1, ok=False)


def test_shifted_data_are_those_of_the_best_nuisance_parameters():
    """By least squares in the nuisance parameters themselves, one of which two datasets share."""
    rng, sources = (
        np.random.default_rng(0),
        [ErrorSource(), ErrorSource(True), ErrorSource(True, False, "both")],
    )
    datasets = [
        Dataset(n, rng.normal(size=4), rng.uniform(0.1, 1, (4, 3)), sources, np.arange(4))
        for n in "ab"
    ]
    theory, data = rng.normal(size=8), np.concatenate([each.values for each in datasets])
    alone, _, shared = np.vstack([each.shifts for each in datasets]).T
    effects = np.column_stack([block_diag(*(each.shifts[:, 1:2] for each in datasets)), shared])
    rows, target = (
        np.vstack([effects / alone[:, None], np.eye(3)]),
        np.append((data - theory) / alone, [0] * 3),
    )
    expected = data - effects @ np.linalg.lstsq(rows, target)[0]
    found = shifted_data(datasets, theory)
    np.testing.assert_allclose(np.concatenate([each.values for each in found]), expected)
    np.testing.assert_allclose(np.concatenate([each.sigma for each in found]), alone)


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
    plot = DataPlot(np.arange(100.0), values, 0.05 * ones, theory, series, "x", "F2", "data")
    ratios = data_figure(plot).axes[1]
    marked = {line.get_marker(): line.get_xydata() for line in ratios.lines}
    (above,), (below,), (low, high) = marked["^"], marked["v"], ratios.get_ylim()
    assert (above[0], below[0]) == (10, 20) and 0.2 < low < below[1] < 1 < above[1] < high < 3


def test_the_page_names_the_truth_and_works_in_a_browser(small_fit):
    assert TRUTH in "".join(
        fitted_flavours(small_fit).chart(small_fit.ensemble, "functions").draw.args[0].bands
    )
    check_in_browser(small_fit.folder / "report.html")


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


def test_our_ticks_have_matplotlibs_labels():
    figure, ((axes,),) = cells(1, (5, 4))
    axes.set(xlim=(-0.1, 2.1), ylim=(0.95, 1.05), xlabel="along", ylabel="up")
    figure.draw_without_rendering()
    expected = {"along", "up"}
    for axis in (axes.xaxis, axes.yaxis):
        low, high = axis.get_view_interval()
        ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
        expected |= {label.get_text() for place, label in ticks if low <= place <= high}
    fix_ticks(axes)
    assert {label.text for each in axes.artists for label in each.labels} == expected


@pytest.mark.parametrize(
    ("placing", "keys"),
    [
        (Placing(LEFT, BASELINE), {"ha": "left"}),
        (Placing(RIGHT, BASELINE), {"ha": "right"}),
        (Placing(MIDDLE, BASELINE, upwards=True), {"ha": "center", "rotation": 90}),
    ],
)
def test_our_lettering_stands_where_matplotlibs_text_does(tmp_path, placing, keys):
    text = "HERA_NC_318GEV_EP-SIGMARED 1.25"

    def inked_box(write):
        def draw():
            figure, ((axes,),) = cells(1, (8, 8))
            axes.set(xticks=[], yticks=[], frame_on=False)
            write(axes)
            return figure

        render(tmp_path, Chart("text", "", draw))
        rows, columns = np.nonzero(imread(tmp_path / "text.png")[..., 0] < 0.5)
        return [rows.min(), rows.max(), columns.min(), columns.max()]

    ours = inked_box(lambda a: write_labels(a, [Label(0.5, 0.5, text)], a.transAxes, placing))
    theirs = inked_box(lambda a: a.text(0.5, 0.5, text, rotation_mode="anchor", **keys))
    np.testing.assert_allclose(ours, theirs, atol=1)  # Pixels.
