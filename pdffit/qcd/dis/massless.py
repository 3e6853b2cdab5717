"""Massless structure functions with target-mass corrections, as weights on HOPPET's values."""

import numpy as np
from scipy import sparse

from pdffit.numerics import Array, gauss_legendre
from pdffit.qcd.dis.process import Process, exchanges, structure_weights
from pdffit.qcd.engine import STRUCTURE
from pdffit.qcd.theory import Theory

# The integrals matter only at large x, where they are short.
_TMC_POINTS = 12


def nachtmann(x: Array, q2: Array, mass: float) -> Array:
    return 2 * x / (1 + np.sqrt(1 + 4 * x**2 * mass**2 / q2))


def target_mass_mixing(x: Array, q2: Array, mass: float) -> tuple[Array, Array]:
    """Georgi and Politzer's corrections, in full.

    Returns u (points, samples) and M (points, samples, 3, 3), such that the corrected
    F_a(x) = Σ M_ab F_b(u) for F = (F2, FL, xF3). With μ = M²/Q², r² = 1 + 4x²μ, ξ = 2x/(1 + r):

        F2  → x²/(ξ²r³) F2(ξ)  + 6μx³/r⁴ h2 + 12μ²x⁴/r⁵ g2      h2 = ∫_ξ¹ du F2(u)/u²
        FL  → x²/(ξ²r)  FL(ξ)  + 4μx³/r² h2 +  8μ²x⁴/r³ g2      g2 = ∫_ξ¹ du (u − ξ) F2(u)/u²
        xF3 → x²/(ξ²r²) xF3(ξ) + 2μx³/r³ h3                     h3 = ∫_ξ¹ du uF3(u)/u²
    """
    if mass == 0:
        return x[:, None], np.tile(np.eye(3), (x.size, 1, 1, 1))
    log_u, d_log_u = gauss_legendre(_TMC_POINTS, np.log(nachtmann(x, q2, mass)), 0.0)
    x, mu, xi = x[:, None], (mass**2 / q2)[:, None], nachtmann(x, q2, mass)[:, None]
    r, u = np.sqrt(1 + 4 * x**2 * mu), np.exp(log_u)
    h, g = d_log_u / u, d_log_u / u * (u - xi)
    mixing = np.zeros((len(x), 1 + _TMC_POINTS, 3, 3))
    mixing[:, 0, range(3), range(3)] = (x / xi) ** 2 / r ** np.array([3, 1, 2])
    mixing[:, 1:, 0, 0] = 6 * mu * x**3 / r**4 * h + 12 * mu**2 * x**4 / r**5 * g
    mixing[:, 1:, 1, 0] = 4 * mu * x**3 / r**2 * h + 8 * mu**2 * x**4 / r**3 * g
    mixing[:, 1:, 2, 2] = 2 * mu * x**3 / r**3 * h
    return np.hstack([xi, u]), mixing


def massless_probes(
    process: Process, theory: Theory, x: Array, q2: Array, y: Array
) -> tuple[Array, sparse.csr_array]:
    """Return points (x, Q) of structure functions, and their weights in the observable."""
    u, mixing = target_mass_mixing(x, q2, theory.target_mass)
    f2, fl, xf3 = np.einsum("pa,psab->bps", structure_weights(process, theory, x, q2, y), mixing)
    weights = np.zeros((*u.shape, len(STRUCTURE)))
    for name, (even, odd) in exchanges(process, theory, q2).items():
        # HOPPET gives F1, F2 and F3, and FL = F2 − 2xF1.
        weights[..., STRUCTURE.index(f"F2{name}")] = even[:, None] * (f2 + fl)
        weights[..., STRUCTURE.index(f"F1{name}")] = even[:, None] * -2 * u * fl
        if odd.any():
            weights[..., STRUCTURE.index(f"F3{name}")] = odd[:, None] * u * xf3
    wanted = np.column_stack([u.ravel(), np.repeat(np.sqrt(q2), u.shape[1])])
    starts = weights[0].size * np.arange(x.size + 1)
    matrix = sparse.csr_array((weights.ravel(), np.arange(weights.size), starts))
    matrix.eliminate_zeros()
    return wanted, matrix
