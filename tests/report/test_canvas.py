"""Our PNG files, as Matplotlib reads them."""

import io

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from matplotlib.image import imread

from pdffit.report.canvas import as_png


@given(arrays(np.uint8, st.tuples(st.integers(1, 9), st.integers(1, 9), st.just(4))))
def test_a_png_gives_back_its_pixels(rgba):
    np.testing.assert_array_equal(np.rint(255 * imread(io.BytesIO(as_png(rgba)))), rgba)
