"""Deep-inelastic observables as sums of F2, FL and xF3 for each exchanged boson.

The formulae are those of the Particle Data Group's review "Structure functions".
"""

from typing import Literal, Self

import numpy as np
import pydantic

from pdffit.files.cards import Schema
from pdffit.numerics import Array
from pdffit.qcd.theory import Theory


class Process(Schema):
    observable: Literal["F2", "FL", "xF3", "sigma_r"]
    current: Literal["em", "nc", "cc"]
    """Photon exchange alone; photon, γZ and Z; or W."""
    lepton: Literal["e-", "e+"]
    target: Literal["proton", "neutron", "deuteron"]

    @pydantic.model_validator(mode="after")
    def _exists(self) -> Self:
        if (self.observable, self.current) == ("xF3", "em"):
            raise ValueError("xF3 vanishes for photon exchange. Use the current nc or cc")
        return self

    @property
    def isospin(self) -> float:
        """The factor on T3 and V3. A neutron swaps u and d; a deuteron is the mean of both."""
        return {"proton": 1.0, "neutron": -1.0, "deuteron": 0.0}[self.target]


def structure_weights(process: Process, y: Array) -> Array:
    """(points, 3): the observable as a sum of F2, FL and xF3."""
    if process.observable != "sigma_r":
        return np.tile(np.eye(3)[("F2", "FL", "xF3").index(process.observable)], (y.size, 1))
    y_plus, y_minus = 1 + (1 - y) ** 2, 1 - (1 - y) ** 2
    sign = 1.0 if process.lepton == "e-" else -1.0
    # HERA's reduced cross sections: at leading order, e⁻p → νX has x[u + c + (1 − y)²(d̄ + s̄)].
    norm = 4.0 if process.current == "cc" else y_plus
    return (np.array([y_plus, -(y**2), sign * y_minus]) / norm).T


def exchanges(process: Process, theory: Theory, q2: Array) -> dict[str, tuple[Array, Array]]:
    """For each of HOPPET's exchanges, its factor in F2 and FL, and its factor in xF3.

    HOPPET's structure functions carry the quarks' couplings only. These factors add the lepton's
    couplings and the propagators, and the 2 of F2(W⁻) = 2x(u + d̄ + …).
    """
    one = np.ones_like(q2)
    if process.current == "cc":
        return {"Wm" if process.lepton == "e-" else "Wp": (2 * one, 2 * one)}
    if process.current == "em":
        return {"EM": (one, 0 * one)}
    sin2 = theory.sin2_theta_w
    vector, axial = -0.5 + 2 * sin2, -0.5
    eta = q2 / (q2 + theory.mz**2) / (4 * sin2 * (1 - sin2))
    return {
        "EM": (one, 0 * one),
        "gZ": (-vector * eta, -axial * eta),
        "Z": ((vector**2 + axial**2) * eta**2, 2 * vector * axial * eta**2),
    }


def quark_couplings(process: Process, theory: Theory, q2: Array, quark: int) -> Array:
    """(2, points): a quark's neutral-current weights VV and AA in F2 and FL."""
    charge, axial = (2 / 3, 0.5) if quark % 2 == 0 else (-1 / 3, -0.5)
    vector = axial - 2 * charge * theory.sin2_theta_w
    own = {"EM": (charge**2, 0.0), "gZ": (2 * charge * vector, 0.0), "Z": (vector**2, axial**2)}
    factors = exchanges(process, theory, q2)
    return np.sum([np.outer(own[name], even) for name, (even, _) in factors.items()], axis=0)
