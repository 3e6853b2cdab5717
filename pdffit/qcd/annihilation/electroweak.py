"""The Born cross section of e⁺e⁻ → qq̄, through a photon or a Z."""

import numpy as np

from pdffit.numerics import Array
from pdffit.qcd.theory import Theory

QUARKS = "duscb"
"""In the order of their PDG codes."""
_CHARGES = np.array([-1, 2, -1, 2, -1]) / 3
_Z_WIDTH = 2.4955
_NB_GEV2 = 389379.4
"""(ħc)², in nb GeV²."""


def born_cross_sections(theory: Theory, sqrts: Array) -> Array:
    """Return σ0·w_q in nb, as (energies, QUARKS), for massless quarks.

    σ0 = 4πα²/s, with α running at one loop from 1/128.77 at MZ
    w_q = e_q² − 2e_q v_q v_e Re χ + (v_e² + ¼)(v_q² + ¼)|χ|²,   v_f = I₃ − 2e_f sin²θ
    χ = s/[4sin²θ cos²θ (s − MZ² + iMZΓZ)]
    """
    s, mz, sin2 = sqrts[:, None] ** 2, theory.mz, theory.sin2_theta_w
    chi = s / (4 * sin2 * (1 - sin2) * (s - mz**2 + 1j * mz * _Z_WIDTH))
    v_e, v_q = 2 * sin2 - 0.5, np.sign(_CHARGES) / 2 - 2 * _CHARGES * sin2
    interference = -2 * _CHARGES * v_q * v_e * chi.real
    of_z = (v_e**2 + 0.25) * (v_q**2 + 0.25) * abs(chi) ** 2
    alpha = 1 / (128.77 - 20 * np.log(s / mz**2) / (9 * np.pi))
    return _NB_GEV2 * 4 * np.pi * alpha**2 / s * (_CHARGES**2 + interference + of_z)
