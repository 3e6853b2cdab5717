"""How quantities change between two fits whose replicas are paired, and whether that is noise."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from pdffit.experiment.covariance import Covariance
from pdffit.numerics import Array, Mask

_FALSE_ALARMS = 0.01
"""The chance that noise alone passes for a change, somewhere among all the places looked at."""
_DRAWS = 2000


class Estimate(NamedTuple):
    """A mean over the replicas, to first order."""

    value: Array
    influences: Array
    """What each replica adds to the mean's Monte Carlo error, on a further first axis."""

    @property
    def noise(self) -> Array:
        return self.influences.std(axis=0, ddof=1) / np.sqrt(len(self.influences))


@np.errstate(all="ignore")
def log_error_ratio(before: Array, after: Array) -> Estimate:
    """With z each replica's own pull, it adds (z_after² − z_before²)/2 to the logarithm."""
    first, second = (((v - v.mean(axis=0)) / v.std(axis=0)) ** 2 for v in (before, after))
    return Estimate(np.log(after.std(axis=0) / before.std(axis=0)), (second - first) / 2)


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


@np.errstate(all="ignore")
def is_significant(estimate: Estimate, generator: np.random.Generator) -> Mask:
    """Mark the places whose value is beyond what noise gives at the noisiest of them all.

    Neighbouring places have much the same noise. Gaussian draws with its correlations give the
    threshold, which Student's t then widens for the number of replicas.
    """
    centred = estimate.influences - estimate.influences.mean(axis=0)
    units = np.nan_to_num(centred / np.linalg.norm(centred, axis=0))
    largest = abs(generator.standard_normal((_DRAWS, len(units))) @ units).max(axis=1)
    threshold = stdtrit(len(units) - 1, ndtr(np.quantile(largest, 1 - _FALSE_ALARMS)))
    return abs(estimate.value) > threshold * estimate.noise
