"""The variables in which a hadron's spectrum is measured, and averages over their bins.

z = 2E/√s is the hadron's share of the beam's energy. With its momentum p and its mass m,
xp = 2p/√s = exp(−ξ), and z² = xp² + 4m²/s.
"""

import numpy as np

from pdffit.numerics import Array, gauss_legendre
from pdffit.pdf.hadrons import HADRONS

VARIABLES = ("z", "xp", "p", "xi")
_POINTS_IN_BIN = 48


def scaled(variable: str, values: Array, sqrts: Array) -> Array:
    """Return xp for values of p or ξ. Values of z and xp are scaled already."""
    if variable == "xi":
        return np.exp(-values)
    return 2 * values / sqrts if variable == "p" else values


def z_of(variable: str, values: Array, sqrts: Array, hadron: str) -> Array:
    """Return z for values of one of the `VARIABLES`."""
    if variable == "z":
        return values
    return np.hypot(scaled(variable, values, sqrts), 2 * HADRONS[hadron].mass / sqrts)


def quadrature(variable: str, edges: Array, sqrts: Array, hadron: str) -> tuple[Array, Array]:
    """Return z and weights, both (bins, points), that take dσ/dz there to dσ/dv in each bin.

    A bin gets ∫(dσ/dz)dz/Δv, up to z = 1. One whose two `edges` are equal gets dσ/dz·|dz/dv|.
    """
    z_low, z_high = np.sort(np.minimum(z_of(variable, edges, sqrts, hadron), 1.0), axis=0)
    log_z, d_log_z = gauss_legendre(_POINTS_IN_BIN, np.log(z_low), np.log(z_high))
    z, width = np.exp(log_z), np.ptp(edges, axis=0)
    weights = z * d_log_z / np.where(width > 0, width, 1.0)[:, None]
    xp = scaled(variable, edges[0], sqrts)
    slope = {"z": z_low, "xp": xp, "p": 2 * xp / sqrts, "xi": xp**2}[variable] / z_low
    weights[width == 0, 0] = slope[width == 0]
    return z, weights
