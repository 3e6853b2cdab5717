"""The prior's share of a band, and the range of x in which the data decide.

Replicas without noise differ only by their draws from the prior. The share is their variance over
that of the baseline's replicas, which have the same draws and the data's noise as well.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdffit.analysis.comparison import Measured
from pdffit.analysis.scan_changes import SCAN_X, AtScale
from pdffit.numerics import Array

DECISIVE = 0.5
"""The data decide where the prior's share is below this."""
_NARROWEST = 2.0
"""A range that spans less than this factor in x is taken for noise."""


class Share(NamedTuple):
    """The prior's share at one scale, with the shape (names, SCAN_X)."""

    names: Sequence[str]
    values: Array
    noise: Array

    def at(self, x: float) -> Measured:
        """Return each parton's share at the node that is nearest to x."""
        node = abs(np.log(SCAN_X / x)).argmin()
        return Measured(self.values[:, node], self.noise[:, node])

    def decided_range(self, name: str) -> tuple[float, float] | None:
        """Return the range of x in which the data decide a parton, if there is one.

        It is the range with the largest integral of DECISIVE − share over ln x. So a share that
        crosses DECISIVE briefly, as noise makes it do, does not cut the range in two.
        """
        margin = np.nan_to_num(DECISIVE - self.values[self.names.index(name)], nan=-DECISIVE)
        integral = np.append(0.0, np.cumsum(margin * np.gradient(np.log(SCAN_X))))
        end = int((integral - np.minimum.accumulate(integral)).argmax())
        start = int(integral[: end + 1].argmin())
        low, high = float(SCAN_X[start]), float(SCAN_X[max(end - 1, start)])
        return (low, high) if high >= _NARROWEST * low else None


def share_of(without_noise: AtScale) -> Share:
    ratio, noise = without_noise.error_ratio
    return Share(without_noise.names, ratio**2, 2 * ratio * noise)
