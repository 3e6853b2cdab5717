"""Heavy quarks in DIS at one point, as weights on x·f at the scale Q, per unit coupling.

FONLL is F(massless) + F(massive) − F(massive, m → 0). The corrections here are the last two terms.
To O(αs²) they may be taken with the PDFs and αs of the massless scheme, since the logarithms that
tell the schemes apart cancel in the product αs·g. They start from gluons and light quarks alone: a
heavy quark in the proton, fitted or not, enters through the massless term.

Each function returns an array (orders, KINDS, channels, nodes), whose first axis counts the powers
of αs/4π at Q that multiply it. `light` is the number of lighter quarks.
"""

import numpy as np

from pdffit.fk.variations import N_ORDERS
from pdffit.numerics import Array
from pdffit.qcd.dis.convolution import Convolution, terms
from pdffit.qcd.nodes import Nodes

KINDS = ("f2", "fl", "f3")
PAIR_CHANNELS = ("GluonVV", "GluonAA", "SingletVV", "SingletAA", "NonSinglet")
"""The boson strikes the heavy quark in the first four, and a light quark in the last."""
MASSLESS_CHANNELS = ("NonSingletEven", "NonSingletOdd", "Gluon", "Singlet")
"""Even and odd are on q + q̄ and q − q̄."""
_ASYMPTOTIC = 4000.0
"""Above this Q²/m² the massive form is replaced by its limit, which it then equals to 2e-4 of F2.
Its tabulation in yadism fails not much further on."""
_TOWERS = ("LL", "NLL", "NNLL")


def pair_correction(
    nodes: Nodes, x: float, q2: float, mass: float, light: int, loops: int
) -> Array:
    """Return what the mass changes in neutral currents, for each of the `PAIR_CHANNELS`.

    xF3 stays massless. Its correction is O(αs²·m²/Q²), and so negligible wherever xF3 is not, while
    yadism's massive and asymptotic forms of it differ by a term that grows with ln Q².
    """
    massive = Convolution(nodes, x, q2 / (q2 + 4 * mass**2))  # Up to the pair's threshold.
    asymptotic = Convolution(nodes, x)
    # The massless scheme has the quark only above its mass. FONLL-B, with NLO evolution, resums the
    # logarithms of the O(αs²) term but not its constant; FONLL-C resums all three.
    towers = dict.fromkeys(_TOWERS[:loops], -1.0) if q2 > mass**2 else {}
    if far_above := q2 > _ASYMPTOTIC * mass**2:
        towers = dict.fromkeys(_TOWERS[loops:], 1.0)

    weights, point = (
        np.zeros((N_ORDERS, len(KINDS), len(PAIR_CHANNELS), nodes.count)),
        (q2, light, (1, 2)),
    )
    for k, kind in enumerate(KINDS[:2]):
        for c, name in enumerate(PAIR_CHANNELS):
            exact = () if far_above else terms(f"heavy.{kind}_nc", name, *point, m2hq=mass**2)
            for order, distribution in exact:
                # A virtual correction multiplies the Born term, and FL has none. With the term that
                # yadism gives it, the massive FL would not tend to its own asymptotic form.
                weights[order, k, c] += massive(distribution, local=kind != "fl")
            for tower, sign in towers.items():
                limit = f"Asy{tower}{name.removesuffix('VV').removesuffix('AA')}"
                for order, distribution in terms(f"asy.{kind}_nc", limit, *point, m2hq=mass**2):
                    weights[order, k, c] += sign * asymptotic(distribution)
    return weights


def single_correction(nodes: Nodes, x: float, q2: float, mass: float) -> Array:
    """Return what the mass changes when a W makes charm from a quark or a gluon, to O(αs)."""
    rescaled = x * (1 + mass**2 / q2)
    parts = []
    if rescaled < 1:
        parts.append((1.0, "heavy", ("NonSinglet", "Gluon"), Convolution(nodes, rescaled)))
    if q2 > mass**2:
        parts.append((-1.0, "asy", ("AsyQuark", "AsyGluon"), Convolution(nodes, x)))
    weights = np.zeros((N_ORDERS, len(KINDS), 2, nodes.count))
    for sign, family, channels, convolve in parts:
        for k, c in np.ndindex(weights.shape[1:3]):
            module = f"{family}.{KINDS[k]}_cc"
            for order, distribution in terms(module, channels[c], q2, 3, (0, 1), m2hq=mass**2):
                weights[order, k, c] += sign * convolve(distribution)
    return weights


def massless_quark(
    nodes: Nodes, x: float, q2: float, thresholds: tuple[float, ...], loops: int
) -> Array:
    """Return one quark's share of the `MASSLESS_CHANNELS`, which HOPPET does not tell apart."""
    active, convolve = 3 + sum(q2 > mass**2 for mass in thresholds), Convolution(nodes, x)
    weights = np.zeros((N_ORDERS, len(KINDS), len(MASSLESS_CHANNELS), nodes.count))
    for k, c in np.ndindex(weights.shape[1:3]):
        module, channel = f"light.{KINDS[k]}_cc", MASSLESS_CHANNELS[c]
        for order, distribution in terms(module, channel, q2, active, range(loops)):
            weights[order, k, c] += convolve(distribution)
    weights[:, :, 2:] /= active  # yadism sums these channels over the quarks.
    return weights
