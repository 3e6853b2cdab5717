"""Tables of polarised deep-inelastic scattering, at NLO, massless, and with the target's mass.

With a = αs/4π, 2g1 = Σ e_q² [Δq⁺ + a(Cq ⊗ Δq⁺ + Cg ⊗ Δg)]. An asymmetry has the unpolarised F1 as
a fixed divisor inside its table, so every prediction is linear in the helicity distributions.
"""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace

import numpy as np
from scipy import sparse

from pdffit.errors import InputError
from pdffit.fk.table import Bins, FKTable
from pdffit.numerics import Array, first_true, gauss_legendre
from pdffit.pdf.flavours import GLUON
from pdffit.pdf.partons import Partons
from pdffit.qcd import engine
from pdffit.qcd.dis.build import Locator, checked_points, dis_table, nodes_for
from pdffit.qcd.dis.convolution import Convolution
from pdffit.qcd.dis.massless import nachtmann
from pdffit.qcd.dis.process import Process
from pdffit.qcd.nodes import MIN_X, Nodes
from pdffit.qcd.provenance import evolution_of
from pdffit.qcd.theory import Theory, evolution_part

ASYMMETRIES = ("g1_over_F1", "A1", "A_LL")
OBSERVABLES = ("g1", "g2", *ASYMMETRIES)
_POLARISATION = {"proton": 1.0, "neutron": 1.0, "deuteron": 0.925}
"""The deuteron's D wave takes some of its nucleons' polarisation."""
_CF = 4 / 3
_FINE_STEP = 0.2
"""The distance between the nodes on which g1 is convolved."""
_TMC_POINTS = 24

_NO_ARGUMENTS = dict.fromkeys(("reg", "sing", "loc"))
_QUARK = SimpleNamespace(
    reg=lambda z, _: (
        _CF * (4 + 2 * z - 2 * (1 + z) * np.log1p(-z) - 2 * (1 + z**2) * np.log(z) / (1 - z))
    ),
    sing=lambda z, _: _CF * (4 * np.log1p(-z) - 3) / (1 - z),
    loc=lambda x, _: _CF * (2 * np.log1p(-x) ** 2 - 3 * np.log1p(-x) - 9 - 2 * np.pi**2 / 3),
    args=_NO_ARGUMENTS,
)
_GLUON = SimpleNamespace(
    reg=lambda z, _: 2 * ((2 * z - 1) * np.log((1 - z) / z) + 3 - 4 * z),
    sing=None,
    loc=None,
    args=_NO_ARGUMENTS,
)


def polarised_table(
    theory: Theory,
    observable: str,
    target: str,
    points: Mapping[str, Array],
    place: Locator,
    unpolarised: Partons | None,
    skip_below_q0: bool,
    workers: int | None,
) -> FKTable:
    """Build a table with one bin for each point. An asymmetry needs the `unpolarised` PDF."""
    if target not in _POLARISATION:
        raise InputError(f"The target {target} has no g1 here. Use {', '.join(_POLARISATION)}.")
    kept = checked_points(theory, points, place, skip_below_q0, unpolarised)
    own, rows = {name: column[kept] for name, column in points.items()}, np.flatnonzero(kept)
    x, q2, mass = own["x"], own["q2"], theory.target_mass
    nodes = nodes_for(theory, nachtmann(x, q2, mass), place)
    fine = Nodes.covering(nachtmann(x, q2, mass).min(), _FINE_STEP)
    g1, g2 = _with_target_mass(fine, x, q2, mass)
    weights = g2 if observable == "g2" else g1
    if observable == "A1":
        weights = g1 - (4 * mass**2 * x**2 / q2)[:, None] * g2
    if unpolarised is not None:
        f1, ratio = _divisors(theory, target, own, lambda k: place(rows[k]), unpolarised, workers)
        weights = weights / f1[:, None]
        if observable == "A_LL":
            y = own["y"]
            weights *= (y * (2 - y) / (y**2 + 2 * (1 - y) * (1 + ratio)))[:, None]

    table = np.zeros((kept.size, len(theory.input_flavours), nodes.count))
    wanted = _of_partons(theory, fine, _POLARISATION[target] * weights, np.sqrt(q2))
    table[kept] = engine.basis_response(theory, nodes, wanted, workers)
    table[:, np.isin(theory.input_flavours, ("T3", "V3"))] *= _process("F2", target).isospin
    bins = Bins.at(
        {name.replace("q", "Q"): points[name] for name in ("q2", "x", "y") if name in own}
    )
    divisor = {} if unpolarised is None else {"unpolarised": unpolarised.name}
    return engine.as_table(
        table, theory, nodes, bins, observable=observable, target=target, **divisor
    )


def _with_target_mass(fine: Nodes, x: Array, q2: Array, mass: float) -> tuple[Array, Array]:
    """Return g1 and g2 at each point, as weights (points, nodes) on the massless u·g1(u).

    With γ² = 4M²x²/Q², r² = 1 + γ² and ξ = 2x/(1 + r) (Blümlein and Tkabladze, hep-ph/9812478):

        g1 →  x·g1(ξ)/(ξr³) + γ²/r⁴ [(x + ξ)K1/ξ − (3 − r²)K2/(2r)]    K1 = ∫_ξ¹ g1(u) du/u
        g2 = −x·g1(ξ)/(ξr³) + (x/ξ − γ²)K1/r⁴ + 3γ²K2/(2r⁵)            K2 = ∫_ξ¹ ln(u/ξ) g1(u) du/u
    """
    xi = nachtmann(x, q2, mass)
    log_u, d_log_u = gauss_legendre(_TMC_POINTS, np.log(xi), 0.0)
    at_u = fine.interpolation(np.exp(log_u).ravel()).toarray().reshape(*log_u.shape, -1)
    at_xi, x, xi = fine.interpolation(xi).toarray(), x[:, None], xi[:, None]
    k1 = np.einsum("pu,pun->pn", d_log_u * np.exp(-log_u), at_u)
    k2 = np.einsum("pu,pun->pn", d_log_u * np.exp(-log_u) * (log_u - np.log(xi)), at_u)
    gamma2 = 4 * mass**2 * x**2 / q2[:, None]
    r = np.sqrt(1 + gamma2)
    first = x * at_xi / (xi**2 * r**3)
    return (
        first + gamma2 / r**4 * ((x + xi) * k1 / xi - (3 - r**2) * k2 / (2 * r)),
        -first + (x / xi - gamma2) * k1 / r**4 + 3 * gamma2 * k2 / (2 * r**5),
    )


def _of_partons(theory: Theory, fine: Nodes, weights: Array, q: Array) -> engine.EvaluationPoints:
    """Turn weights on u·g1(u) into weights on the partons at those nodes and each point's Q."""
    a_s = engine.strong_coupling(theory, q)[:, None] / (4 * np.pi) * (theory.loops > 1)
    convolutions = [Convolution(fine, x) for x in fine.x]
    quark = weights + a_s * weights @ np.array([each(_QUARK) for each in convolutions])
    gluon = a_s * weights @ np.array([each(_GLUON) for each in convolutions])
    pids = np.abs(engine.HOPPET_PIDS)
    charges = np.where(pids % 2, 1 / 9, 4 / 9) * (pids <= theory.active_flavours(q)[:, None])
    on_partons = quark[..., None] * charges[:, None] / 2
    on_partons[..., engine.HOPPET_PIDS.index(GLUON)] = gluon * charges.sum(axis=1)[:, None] / 4
    points, nodes = np.nonzero(on_partons.any(axis=2))
    values = on_partons[points, nodes].ravel()
    matrix = sparse.csr_array((values, (np.repeat(points, pids.size), np.arange(values.size))))
    return engine.EvaluationPoints(
        partons=np.column_stack([fine.x[nodes], q[points]]), weights=matrix
    )


def _process(observable: str, target: str) -> Process:
    keys = {"observable": observable, "current": "em", "lepton": "e-", "target": target}
    return Process.model_validate(keys)


def _divisors(
    theory: Theory,
    target: str,
    points: Mapping[str, Array],
    place: Locator,
    pdf: Partons,
    workers: int | None,
) -> tuple[Array, Array]:
    """Return F1 and R = FL/2xF1, with the evolution that the PDF states, or else at NNLO."""
    keys = {"kind": "unpolarised", "order": "NNLO", "q0": max(pdf.q_min, theory.q0)}
    stated = evolution_of(pdf) if pdf.q_min else None
    evolution = stated or evolution_part(theory).model_copy(update=keys)
    if evolution.q0 >= evolution.mb:
        raise InputError(
            f"{pdf.name} starts at Q = {pdf.q_min:g} GeV, and F1 is evolved from below the bottom "
            "mass. Give an `unpolarised` PDF that starts lower."
        )
    own = Theory(**dict(evolution), target_mass=theory.target_mass)
    x, q2 = points["x"], points["q2"]
    f2, fl = (
        dis_table(own, _process(name, target), points, place, workers=workers).predict(pdf)
        for name in ("F2", "FL")
    )
    f1 = ((1 + 4 * theory.target_mass**2 * x**2 / q2) * f2 - fl) / (2 * x)
    if (row := first_true(f1 <= 0)) is not None:
        raise InputError(
            f"{place(row)}: F1 of {pdf.name} is not positive there, so it has no asymmetry. Remove "
            "the point, or give another `unpolarised` PDF."
        )
    return f1, np.maximum(fl / (2 * x * f1), 0.0)


def charges_table(theory: Theory, members: Sequence[str]) -> FKTable:
    """Build a table whose bins are ∫ f dx at Q0 over x > 1e-9, for members of the basis."""
    nodes = Nodes.covering(MIN_X, theory.x_step)
    edges = np.log([MIN_X, *nodes.x[nodes.x > MIN_X], 1.0])
    log_x, d_log_x = gauss_legendre(6, edges[:-1], edges[1:])
    integral = d_log_x.ravel() @ nodes.interpolation(np.exp(log_x).ravel())
    weights = np.equal.outer(members, theory.input_flavours)[..., None] * integral
    about = "integrals of " + ", ".join(members)
    return engine.as_table(weights, theory, nodes, Bins.numbered(len(members)), observable=about)
