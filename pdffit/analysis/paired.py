"""How quantities change between two fits whose replicas are paired, and whether that is noise."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from pdffit.experiment.covariance import Covariance
from pdffit.numerics import Array, Mask

_FALSE_ALARMS = 0.05 / 2
"""Noise alone passes for a change at most this often, somewhere among all places looked at. A study
searches both the errors and the means, and the two share 5%."""


class Estimate(NamedTuple):
    """A mean over the replicas, to first order."""

    value: Array
    influences: Array
    """What each replica adds to the mean's Monte Carlo error, on a further first axis."""
    least_noise: Array | float = 0.0
    """The error that Gaussian replicas would give. A few influences can understate it by chance."""
    constraints: int = 2
    """The degrees of freedom that the estimate takes: one for a mean, and two for a slope."""

    @property
    @np.errstate(all="ignore")
    def noise(self) -> Array:
        spread = self.influences.std(axis=0, ddof=1) / np.sqrt(len(self.influences))
        return np.fmax(spread, self.least_noise)


@np.errstate(all="ignore")
def log_error_ratio(before: Array, after: Array) -> Estimate:
    """The influences are the jackknife's, and the least noise is that of the Pitman-Morgan test."""
    count = len(before)
    old, new = ((values - values.mean(axis=0)) ** 2 for values in (before, after))
    first, second = (
        np.log((v.sum(axis=0) - v * count / (count - 1)).clip(min=0)) for v in (old, new)
    )
    whole = np.log(new.sum(axis=0) / old.sum(axis=0)) / 2
    product = np.sum((before - before.mean(axis=0)) * after, axis=0)
    unshared = (1 - product**2 / (old.sum(axis=0) * new.sum(axis=0))).clip(min=0)
    influences = (count - 1) * (whole - (second - first) / 2)
    return Estimate(whole, influences, np.sqrt(unshared / max(count - 2, 1)))


@np.errstate(all="ignore")
def shift_of_mean(before: Array, after: Array) -> Estimate:
    """The shift is in units of the spread before."""
    shifts = (after - before) / before.std(axis=0, ddof=1)
    return Estimate(shifts.mean(axis=0), shifts, constraints=1)


def chi2_change(covariance: Covariance, data: Array, before: Array, after: Array) -> Estimate:
    """Return the change of χ² of the mean prediction."""
    first, second = (covariance.whiten((values - data).T).T for values in (before, after))
    old, new = first @ first.mean(axis=0), second @ second.mean(axis=0)
    return Estimate(np.mean(new - old, axis=0), 2 * (new - old))


@np.errstate(all="ignore")
def is_significant(estimate: Estimate) -> Mask:
    """Mark the places whose value passes Student's t test, with an allowance for all places.

    Neighbouring x are not independent trials. Hotelling's tube formula bounds the chance of a false
    alarm by the length of the path through the places, whose steps are the angles between their
    noises. Bonferroni's bound is the lower one where those angles are large.
    """
    t = abs(estimate.value) / estimate.noise
    freedom = len(estimate.influences) - estimate.constraints
    noises = estimate.influences - estimate.influences.mean(axis=0)
    noises /= np.linalg.norm(noises, axis=0)
    cosines = np.nan_to_num(abs(np.sum(noises[:, 1:] * noises[:, :-1], axis=0)))
    length = np.arccos(cosines.clip(max=1)).sum()
    at_one_place = 2 * stdtr(freedom, -t)
    along_path = at_one_place + length / np.pi * (1 + t**2 / np.float64(freedom)) ** (
        (1 - freedom) / 2
    )
    return np.fmin(along_path, t.size * at_one_place) < _FALSE_ALARMS
