"""How a test prints what it measured, for docs/validation.md. `pytest -s` shows the lines."""

import numpy as np


def show(subject, **figures):
    listed = ", ".join(f"{name.replace('_', ' ')} {value:.8g}" for name, value in figures.items())
    print(f"\nMeasured: {subject}: {listed}")


def assert_close(found, expected, rtol, atol=0.0, err_msg=""):
    """NumPy's `assert_allclose`, which also shows the largest relative difference.

    That figure leaves out the values that are so small that `atol` decides.
    """
    ours, theirs = np.broadcast_arrays(found, expected)
    counts = rtol * abs(theirs) > atol
    largest = abs(ours[counts] / theirs[counts] - 1).max(initial=0)
    show(err_msg or "All values", largest_relative_difference=largest)
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=atol, err_msg=err_msg)
