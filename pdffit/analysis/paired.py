"""How quantities change between two fits whose replicas are paired, and whether that is noise."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from pdffit.experiment.covariance import Covariance
from pdffit.numerics import Array, Mask

_FALSE_ALARMS = 0.05
"""At most this often does noise alone pass for a change, somewhere among all places looked at."""
_FEWEST = 5
"""With fewer replicas, the estimate of the noise is itself too often near zero."""


class Estimate(NamedTuple):
    """A mean over the replicas, to first order."""

    value: Array
    influences: Array
    """What each replica adds to the mean's Monte Carlo error, on a further first axis."""

    @property
    @np.errstate(all="ignore")
    def noise(self) -> Array:
        return self.influences.std(axis=0, ddof=1) / np.sqrt(len(self.influences))


@np.errstate(all="ignore")
def log_error_ratio(before: Array, after: Array) -> Estimate:
    """The influences are the jackknife's, which do not understate the noise of a few replicas."""
    count = len(before)
    old, new = ((values - values.mean(axis=0)) ** 2 for values in (before, after))
    first, second = (
        np.log((v.sum(axis=0) - v * count / (count - 1)).clip(min=0)) for v in (old, new)
    )
    whole = np.log(new.sum(axis=0) / old.sum(axis=0)) / 2
    return Estimate(whole, (count - 1) * (whole - (second - first) / 2))


@np.errstate(all="ignore")
def shift_of_mean(before: Array, after: Array) -> Estimate:
    """The shift is in units of the spread before."""
    shifts = (after - before) / before.std(axis=0, ddof=1)
    return Estimate(shifts.mean(axis=0), shifts)


def chi2_change(covariance: Covariance, data: Array, before: Array, after: Array) -> Estimate:
    """Return the change of χ² of the mean prediction."""
    first, second = (covariance.whiten((values - data).T).T for values in (before, after))
    old, new = first @ first.mean(axis=0), second @ second.mean(axis=0)
    return Estimate(np.mean(new - old, axis=0), 2 * (new - old))


def is_significant(estimate: Estimate) -> Mask:
    """Mark the places whose value passes Student's t test, with Bonferroni's allowance for all."""
    if len(estimate.influences) < _FEWEST:
        return np.zeros(estimate.value.shape, dtype=bool)
    chance = _FALSE_ALARMS / (2 * estimate.value.size)
    return abs(estimate.value) > -stdtrit(len(estimate.influences) - 1, chance) * estimate.noise
