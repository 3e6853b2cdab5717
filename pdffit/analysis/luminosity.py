"""Parton luminosities of a proton-proton collider.

L(M) = (1/s) Σ_ab ∫ dx/x f_a(x, M)·f_b(τ/x, M), from x = τ = M²/s to 1, in 1/GeV². The sum is over
ordered pairs. The qq channel has all quarks and antiquarks, and qqbar only pairs of one flavour.
"""

import numpy as np

from pdffit.numerics import Array, gauss_legendre
from pdffit.pdf.flavours import GLUON, PHOTON, PIDS

CHANNELS = ("gg", "qg", "qq", "qqbar")
_POINTS = 48


def _pairs() -> Array:
    """(CHANNELS, pid, pid)."""
    gluon, quark = np.equal(PIDS, GLUON), ~np.isin(PIDS, (GLUON, PHOTON))
    mixed, conjugate = np.outer(quark, gluon), np.equal.outer(PIDS, np.negative(PIDS))
    return (
        np.array([np.outer(gluon, gluon), mixed | mixed.T, np.outer(quark, quark), conjugate]) * 1.0
    )


class Luminosity:
    """`x` and `q` are the points at which it needs the partons."""

    def __init__(self, masses: Array, sqrts: float) -> None:
        self.masses = masses
        log_x, weights = gauss_legendre(_POINTS, 2 * np.log(masses / sqrts), 0.0)
        self.x, self.q = np.exp(log_x).ravel(), np.repeat(masses, _POINTS)
        self._weights = weights / masses[:, None] ** 2  # f_a·f_b/s is x·f_a times x·f_b over M².

    def __call__(self, partons: Array) -> Array:
        """(members, CHANNELS, masses), from x·f (members, PIDS, points)."""
        first = partons.reshape(*partons.shape[:2], *self._weights.shape)
        # The rule is symmetric, so its nodes in reverse are τ/x.
        return np.einsum(
            "cab,namp,nbmp->ncm", _pairs(), first * self._weights, first[..., ::-1], optimize=True
        )
