"""What the figure of a dataset beside its predictions shows."""

from dataclasses import replace

import numpy as np
import pytest

from pdffit.experiment.dataset import Captions, Dataset, ErrorSource
from pdffit.experiment.labels import bins_from_table
from pdffit.likelihood.nuisances import Shifted
from pdffit.report.canvas import Chart, render
from pdffit.report.data_plots import PredictionBand, data_figure, data_plot
from pdffit.report.lettering import Lettering

EDGES = np.array([[0.0, 1.0, 3.0], [1.0, 3.0, 4.0]])


def dataset_of(series=1):
    values, edges = np.tile([8.0, 4.0, 2.0], series), np.tile(EDGES, series)
    return Dataset(
        "mine",
        values,
        0.1 * values[:, None],
        [ErrorSource()],
        np.arange(values.size),
        {"y": edges.mean(axis=0), "m": np.repeat(np.arange(1.0, series + 1), 3)},
        captions=Captions(axis="y"),
        edges={"y": edges},
    )


def plot_of(dataset, sources=1, scales=None):
    """Source i predicts 1.1 + i/10 times the data, with an error of 2% of the data."""
    values = dataset.values
    bands = [
        PredictionBand(f"_set ${i}$", (1.1 + i / 10) * values, 0.02 * values, scales)
        for i in range(sources)
    ]
    return data_plot(dataset, Shifted(values, dataset.sigma, False), bands)


def boxes(patch):
    """Return the left, bottom, right and top of each box."""
    return patch.get_path().vertices.reshape(-1, 5, 2)[:, [0, 2]].reshape(-1, 4)


def texts(axes):
    return [label.text for a in axes.artists if isinstance(a, Lettering) for label in a.labels]


def test_bands_span_the_bins_and_ratios_are_to_the_data():
    values = dataset_of().values
    scales = (values * [1.0, 0.9, np.nan], values * [1.3, 1.4, np.nan])
    main, ratios = data_figure(plot_of(dataset_of(), 2, scales)).axes
    expected = np.column_stack([EDGES[0], 1.08 * values, EDGES[1], 1.12 * values])
    np.testing.assert_allclose(boxes(main.patches[0]), expected)
    data, first, varied, second, _ = map(boxes, ratios.patches)
    for drawn, ends in (data, [0.9, 1.1]), (first, [1.08, 1.12]), (second, [1.18, 1.22]):
        np.testing.assert_allclose(drawn[:, [1, 3]], [ends] * 3)
    np.testing.assert_allclose(varied[:, [1, 3]], [[1.0, 1.3], [0.9, 1.4]])
    assert (first[:, 2] <= second[:, 0] + 1e-9).all() and ratios.get_ylabel() == "theory / data"
    assert texts(main) == ["data", " _set $0$", " _set $1$", "7-point scale variation"]


def test_each_of_a_few_series_has_its_own_ratio_panel():
    """In each panel the prediction lies 0.1 above the tick that reads 1."""
    ratios = data_figure(plot_of(dataset_of(5))).axes[1]
    assert texts(ratios) == [f"m = {m}" for m in range(1, 6)]
    places = ratios.yaxis.get_majorticklocs()
    ones = places[np.array(ratios.yaxis.get_major_formatter().format_ticks(places)) == "1"]
    middles = [boxes(patch)[:, [1, 3]].mean() for patch in ratios.patches[1:]]
    np.testing.assert_allclose(middles, ones + 0.1)


def test_bins_that_overlap_or_have_no_width_are_points():
    for edges in EDGES + np.array([[0.0], [0.5]]), EDGES[[0, 0]]:
        assert plot_of(replace(dataset_of(), edges={"y": edges})).edges is None


def test_a_table_gives_the_bins_that_the_data_lack_and_they_survive_cuts():
    dataset = replace(dataset_of(), edges={})
    limits = np.stack([np.tile([60.0, 120.0], (3, 1)), EDGES.T], axis=1)
    bins = bins_from_table(dataset.kinematics, limits)
    cut = replace(dataset, captions=dataset.captions._replace(bins=bins)).select(np.array([0, 2]))
    assert [*bins] == ["y"]
    np.testing.assert_array_equal(plot_of(cut).edges, EDGES[:, [0, 2]])


@pytest.mark.parametrize(("series", "sources"), [(2, 6), (10, 1), (10, 2)])
def test_every_source_is_named_in_every_layout(tmp_path, series, sources):
    figure = data_figure(plot_of(dataset_of(series), sources))
    render(tmp_path, Chart("data", "", lambda: figure))
    assert sum("_set $" in text for text in texts(figure.axes[0])) == sources


def test_series_are_multiplied_only_if_they_would_hide_one_another():
    together = dataset_of(3)
    apart = replace(together, values=together.values * np.repeat([10, 100, 1], 3))
    for dataset, factors in (together, 2), (apart, 0):
        assert sum("×" in text for text in texts(data_figure(plot_of(dataset)).axes[0])) == factors
