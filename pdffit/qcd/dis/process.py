"""Deep-inelastic observables as sums of F2, FL and xF3 for each exchanged boson.

The formulae are those of the Particle Data Group's review "Structure functions".
"""

from typing import Annotated, Any, Literal, Self

import numpy as np
import pydantic

from pdffit.files.cards import Schema
from pdffit.files.numbers import parse_number
from pdffit.numerics import Array
from pdffit.qcd.theory import Theory

PROTON_SHARES = {
    **{"proton": 1.0, "neutron": 0.0, "deuteron": 0.5},
    **{"lead": 82 / 208, "iron": 23.403 / 49.618},
}
"""Z/A. The iron is the steel of NuTeV's detector."""
CROSS_SECTIONS = ("sigma_r", "dsigma", "sigma_nutev")
HEAVY = {"charm": 4, "bottom": 5}

_NUCLEON_MASS = 0.938
_FERMI = 1.1663787e-5
_AREA = 3.893793e10
"""1/GeV², in 1e-38 cm²."""


def proton_share(target: str) -> float:
    """Return Z/A of a target."""
    if target in PROTON_SHARES:
        return PROTON_SHARES[target]
    protons, _, nucleons = target.partition("/")
    z, a = parse_number(protons), parse_number(nucleons or "1")
    if z is None or not a or not 0 <= z <= a:
        raise ValueError(f"give Z/A, such as 82/208, or one of {', '.join(PROTON_SHARES)}")
    return z / a


def _target(value: Any) -> str:
    proton_share(target := str(value).lower())
    return target


class Process(Schema):
    observable: Literal["F2", "FL", "xF3", "sigma_r", "dsigma", "sigma_nutev"]
    current: Literal["em", "nc", "cc"]
    """Photon exchange alone; photon, γZ and Z; or W."""
    lepton: Literal["e-", "e+", "nu", "nubar"]
    target: Annotated[str, pydantic.BeforeValidator(_target)]
    quark: Literal["all", "charm", "bottom"] = "all"
    """The part in which the boson couples to this quark."""

    @pydantic.model_validator(mode="after")
    def _exists(self) -> Self:
        if (self.observable, self.current) == ("xF3", "em"):
            raise ValueError("xF3 vanishes for photon exchange. Use the current nc or cc")
        if self.is_neutrino and self.current != "cc":
            raise ValueError("pdffit has neutrinos with W exchange alone. Use the current cc")
        if self.observable in ("dsigma", "sigma_nutev") and not self.is_neutrino:
            raise ValueError(f"{self.observable} is for neutrinos. Use the lepton nu or nubar")
        if (self.quark, self.current) == ("bottom", "cc"):
            raise ValueError("pdffit has no bottom production by W exchange. Use the current nc")
        if self.quark != "all" and (self.observable, self.current) == ("xF3", "nc"):
            raise ValueError("xF3 of a heavy quark all but vanishes. Use F2, FL or sigma_r")
        return self

    @property
    def is_neutrino(self) -> bool:
        return self.lepton in ("nu", "nubar")

    @property
    def w_charge(self) -> int:
        """The charge of the W that the hadron absorbs."""
        return 1 if self.lepton in ("e+", "nu") else -1

    @property
    def isospin(self) -> float:
        """The factor on T3 and V3, since a neutron swaps u and d."""
        return 2 * proton_share(self.target) - 1


def structure_weights(process: Process, theory: Theory, x: Array, q2: Array, y: Array) -> Array:
    """(points, 3): the observable as a sum of F2, FL and xF3."""
    if process.observable not in CROSS_SECTIONS:
        return np.tile(np.eye(3)[("F2", "FL", "xF3").index(process.observable)], (y.size, 1))
    y_plus, y_minus = 1 + (1 - y) ** 2, 1 - (1 - y) ** 2
    if process.observable == "sigma_r":
        # As HERA has it: at leading order, e⁻p → νX has x[u + c + (1 − y)²(d̄ + s̄)].
        norm = 4.0 if process.current == "cc" else y_plus
    else:
        # dsigma is d²σ/dx dy over E, in 1e-38 cm²/GeV. NuTeV quotes 100π/(G²M) times that.
        y_plus = y_plus - 2 * (_NUCLEON_MASS * x * y) ** 2 / q2
        unit = _AREA * _FERMI**2 * _NUCLEON_MASS / np.pi if process.observable == "dsigma" else 100
        norm = 2 * (1 + q2 / theory.mw**2) ** 2 / unit
    sign = 1.0 if process.lepton in ("e-", "nu") else -1.0
    return (np.array([y_plus, -(y**2), sign * y_minus]) / norm).T


def exchanges(process: Process, theory: Theory, q2: Array) -> dict[str, tuple[Array, Array]]:
    """For each of HOPPET's exchanges, its factor in F2 and FL, and its factor in xF3.

    HOPPET's structure functions carry the quarks' couplings only. These factors add the lepton's
    couplings and the propagators, and the 2 of F2(W⁻) = 2x(u + d̄ + …).
    """
    one = np.ones_like(q2)
    if process.current == "cc":
        return {"Wp" if process.w_charge > 0 else "Wm": (2 * one, 2 * one)}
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
