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
    """The prior's share at one scale, with the shape (names, x)."""

    names: Sequence[str]
    values: Array
    noise: Array
    x: Array = SCAN_X

    def at(self, x: float) -> Measured:
        """Return each parton's share at the node that is nearest to x."""
        node = abs(np.log(self.x / x)).argmin()
        return Measured(self.values[:, node], self.noise[:, node])

    def decided_range(self, name: str) -> tuple[float, float] | None:
        """Return the range of x in which a parton's share is below DECISIVE beyond its noise."""
        row = self.names.index(name)
        return self._range_below(self.values[row] + self.noise[row])

    def is_in_doubt(self, name: str) -> bool:
        """Whether the share has a range below DECISIVE, but none beyond its noise."""
        is_low = self._range_below(self.values[self.names.index(name)]) is not None
        return is_low and self.decided_range(name) is None

    def _range_below(self, values: Array) -> tuple[float, float] | None:
        """Return the range with the largest integral of DECISIVE − values over ln x, if any.

        So a brief crossing of DECISIVE, as noise makes, does not cut the range in two.
        """
        margin = np.nan_to_num(DECISIVE - values, nan=-DECISIVE)
        while (margin > 0).any():
            integral = np.append(0.0, np.cumsum(margin * np.gradient(np.log(self.x))))
            end = int((integral - np.minimum.accumulate(integral)).argmax())
            start = int(integral[: end + 1].argmin())
            if start == end:
                break
            low, high = float(self.x[start]), float(self.x[end - 1])
            if high >= _NARROWEST * low:
                return low, high
            margin[start:end] = -DECISIVE  # A narrow, deep dip must not hide a wider range.
        return None


def share_of(without_noise: AtScale) -> Share:
    ratio, noise = without_noise.error_ratio
    return Share(without_noise.names, ratio**2, 2 * ratio * noise, without_noise.x)
