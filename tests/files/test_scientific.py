"""The fast writer of numbers, against Python's own formatting."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pdffit.files.numbers import scientific_rows


def by_python(rows):
    return "".join(" ".join(f"{value + 0.0:.7e}" for value in row) + "\n" for row in rows)


def test_numbers_are_written_as_python_writes_them():
    random = np.random.default_rng(1)
    rows = random.standard_normal((2000, 5)) * 10.0 ** random.integers(-90, 90, (2000, 5))
    rows[0] = 0.0, -0.0, 9.99999999e-6, -1e23, 1e-5
    rows[1] = np.nextafter([1e3, 1e-3, 1.0, 10.0, 1e15], 0)
    assert scientific_rows(rows) == by_python(rows)


@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=6))
def test_any_number_comes_back_to_eight_digits(row):
    found = np.array(scientific_rows(np.array([row])).split(), dtype=float)
    np.testing.assert_allclose(found, row, rtol=5.1e-8, atol=1e-99)
