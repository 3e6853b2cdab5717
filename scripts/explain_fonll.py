"""Say why our FONLL-B table differs from THEIR_TABLE, which is that of the paper's authors.

Theirs truncates the solution of the evolution equations, and damps F(massless) − F(massive, m → 0)
by (1 − m²/Q²)². This computes what each choice does to F2 on the Les Houches input, in Mellin space
with the kernels of EKO, which comes with the `massive` extra.
"""

import os
from itertools import pairwise
from typing import Any

import click
import numpy as np
from scipy.special import loggamma

import pdffit
from pdffit.numerics import Array, gauss_legendre
from pdffit.qcd.dis.coefficients import load_coefficients
from pdffit.qcd.dis.heavy_quarks import pair_correction
from pdffit.qcd.nodes import Nodes

os.environ["NUMBA_DISABLE_JIT"] = "1"  # EKO would compile for a quarter of an hour.

MASSES = {4: 1.51, 5: 4.92}
CHARGES = np.array([4, 1, 1, 4, 1]) / 9
"""Squared, of u, d, s, c and b."""
# x·f as terms A·x^a·(1 − x)^b.
_DBAR, _UBAR = (0.1939875, -0.1, 6), (0.1939875, -0.1, 7)
_SEA = [(0.2 * a, b, c) for a, b, c in (_DBAR, _UBAR)]
INPUT = {
    **{21: [(1.7, -0.1, 5)], -1: [_DBAR], -2: [_UBAR], 3: _SEA, -3: _SEA},
    **{1: [(3.06432, 0.8, 4), _DBAR], 2: [(5.1072, 0.8, 3), _UBAR]},
}
_T, _DT = (
    np.concatenate(v) for v in gauss_legendre(16, *np.array([[0, 1, 4, 16], [1, 4, 16, 64]]))
)
_TILT = np.exp(0.75j * np.pi)
CONTOUR = 1.9 + _T * _TILT


class LesHouches:
    def xfxQ(self, pid: int, x: float, Q: float) -> float:
        return sum(a * x**b * (1 - x) ** c for a, b, c in INPUT.get(pid, []))


def moment(pid: int, n: complex) -> complex:
    terms = INPUT.get(pid, [])
    return sum(
        a * np.exp(loggamma(n + b - 1) + loggamma(c + 1) - loggamma(n + b + c)) for a, b, c in terms
    )


def inverse(moments: Array, x: Array) -> Array:
    """x·f from f(N) on the contour, along the last axis."""
    return (moments @ (_DT[:, None] * _TILT * x ** (1 - CONTOUR[:, None]))).imag / np.pi


def coupling(q: float, truncated: bool) -> float:
    """αs/4π at two loops, run down or up from 91.2 GeV."""
    from eko.couplings import expanded_nlo
    from scipy.integrate import solve_ivp

    a, stops = 0.118 / (4 * np.pi), [91.2, *(m for m in (4.92, 1.51) if m > q), q]
    for nf, (start, end) in zip((5, 4, 3), pairwise(stops), strict=False):
        b0, b1, span = 11 - 2 * nf / 3, 102 - 38 * nf / 3, 2 * np.log(end / start)
        running = solve_ivp(
            lambda _, a, p, r: -p * a**2 - r * a**3,
            (0, span),
            [a],
            args=(b0, b1),
            rtol=1e-10,
            atol=0,
        )
        a = expanded_nlo(a, b0, b1 / b0, span) if truncated else running.y[0, -1]
    return a


def evolved(q: float, truncated: bool) -> tuple[Array, Array, Array]:
    """The moments of q + q̄ for each quark, of the gluon, and of each quark's share of F2."""
    from eko.kernels import EvoMethods, non_singlet, singlet
    from ekore.anomalous_dimensions.unpolarized.space_like import gamma_ns, gamma_singlet
    from ekore.harmonics import S1, S2

    method = EvoMethods.TRUNCATED if truncated else EvoMethods.ITERATE_EXACT
    a = [coupling(scale, truncated) for scale in (1.0, *(m for m in MASSES.values() if m < q), q)]
    columns: Any = []
    for n in CONTOUR:
        plus, g = np.array([moment(p, n) + moment(-p, n) for p in (2, 1, 3, 4, 5)]), moment(21, n)
        for nf, (a0, a1) in enumerate(pairwise(a), 3):
            gammas = gamma_singlet((2, 0), n, nf, [0] * 7), gamma_ns((2, 0), 10101, n, nf, [0] * 7)
            matrix = singlet.dispatcher(
                (2, 0), method, gammas[0], a1, a0, nf, 1 if truncated else 20, (10, 0)
            )
            factor = non_singlet.dispatcher((2, 0), method, gammas[1], a1, a0, nf)
            sigma, g = matrix @ [plus.sum(), g]
            plus[:nf] = factor * (plus[:nf] - plus.sum() / nf) + sigma / nf
        s1, s2 = S1(n), S2(n)
        c_q = (
            4
            / 3
            * (
                2 * s1**2
                - 2 * s2
                + 3 * s1
                - 2 * s1 / (n * (n + 1))
                + 3 / n
                + 4 / (n + 1)
                + 2 / n**2
                - 9
            )
        )
        c_g = 2 * (
            -(n**2 + n + 2) * s1 / (n * (n + 1) * (n + 2))
            - 1 / n
            + 1 / n**2
            + 6 / (n + 1)
            - 6 / (n + 2)
        )
        columns.append(
            [
                *plus,
                g,
                *(CHARGES * (plus * (1 + a[-1] * c_q) + a[-1] * c_g * g) * (np.arange(5) < nf)),
            ]
        )
    moments = np.array(columns).T
    return moments[:5], moments[5], moments[6:]


def damping_shift(x: float, q2: float, moments: tuple[Array, Array, Array]) -> float:
    nodes, a_s, shift = Nodes.covering(x, 0.5), coupling(q2**0.5, True), 0.0
    plus, gluon = inverse(moments[0], nodes.x), inverse(moments[1], nodes.x)
    point = (load_coefficients(1.0), nodes, np.array([x]), np.array([q2]))
    for quark, mass in MASSES.items():
        if q2 > mass**2:
            light = quark - 1
            # With no loops nothing is subtracted, so the difference is F(massive, m → 0).
            by_order = (pair_correction(*point, mass, n)[:, 0, :, 0] for n in (0, 2))
            massive, fonll = (np.tensordot(a_s ** np.arange(3), each, 1) for each in by_order)
            on_gluon, _, on_singlet, _, on_light = massive - fonll
            limit = CHARGES[light] * (on_gluon @ gluon + on_singlet @ plus[:light].sum(axis=0))
            limit += on_light @ (CHARGES[:light] @ plus[:light])
            massless = inverse(moments[2][light], np.array([x]))[0]
            shift -= (1 - (1 - mass**2 / q2) ** 2) * (massless - limit)
    return shift


@click.command(help=__doc__)
@click.argument("their_table")
def main(their_table: str) -> None:
    tables = (their_table, "paper_q1_F2.pineappl.lz4")
    theirs, ours = (pdffit.read_fk(path).predict(LesHouches()).reshape(5, 200) for path in tables)
    print("| Q² | x | Theirs/ours − 1 | Truncation | Damping | Left |\n|---|---|---|---|---|---|")
    for row in (0, 2, 4):
        q2 = np.geomspace(3.5, 6000, 5)[row]
        exact, truncated = (evolved(q2**0.5, choice) for choice in (False, True))
        for column in (0, 120, 179):
            x = np.array([10 ** (-3 + 3 * column / 200)])
            before, after = (inverse(each[2].sum(axis=0), x)[0] for each in (exact, truncated))
            shifts = [
                theirs[row, column] / ours[row, column] - 1,
                (after - before) / ours[row, column],
                damping_shift(x[0], q2, truncated) / ours[row, column],
            ]
            cells = " | ".join(f"{s:+.2%}" for s in (*shifts, shifts[0] - sum(shifts[1:])))
            print(f"| {q2:.4g} | {x[0]:.2g} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
