"""Our own ticks and lettering, against Matplotlib's."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread

from pdffit.report.canvas import Chart, cells, render
from pdffit.report.lettering import (
    BASELINE,
    LEFT,
    MIDDLE,
    RIGHT,
    Label,
    Lettering,
    Placing,
    write_labels,
)
from pdffit.report.ticks import fix_ticks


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
    lettering = [each for each in axes.artists if isinstance(each, Lettering)]
    assert {label.text for each in lettering for label in each.labels} == expected


def test_our_frame_and_ticks_cover_matplotlibs_pixels():
    figure, ((axes,),) = cells(1, (5, 4))
    axes.set(xscale="log", xlim=(2e-3, 0.7), ylim=(3.3, -1.2), xticklabels=[], yticklabels=[])
    axes.minorticks_off()
    axes.tick_params(direction="in")

    def dark():
        (canvas := FigureCanvasAgg(figure)).draw()
        return np.asarray(canvas.buffer_rgba())[..., 0] < 128

    theirs = dark()
    fix_ticks(axes)
    # Each of the seven ticks is five pixels long, and its end may be rounded either way.
    assert theirs.sum() > 1000 and (dark() != theirs).sum() <= 7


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
