"""Heavy quarks in DIS at many points, as weights on x·f at the scale Q, per unit coupling.

FONLL is F(massless) + F(massive) − F(massive, m → 0). The corrections here are the last two terms.
To O(αs²) they may be taken with the PDFs and αs of the massless scheme, since the logarithms that
tell the schemes apart cancel in the product αs·g. They start from gluons and light quarks alone: a
heavy quark in the proton, fitted or not, enters through the massless term.

Each function returns an array (orders, KINDS, channels, points, nodes), whose first axis counts the
powers of αs/4π at Q that multiply it. All terms stop at O(αs²): at N³LO, both the corrections and a
single quark's massless part are those of NNLO.
"""

import numpy as np

from pdffit.fk.variations import N_ORDERS
from pdffit.numerics import Array
from pdffit.qcd.dis.coefficients import Coefficients, Convolved
from pdffit.qcd.dis.convolution import Convolution
from pdffit.qcd.dis.from_yadism import (
    FLAVOURS,
    KINDS,
    MASSLESS_CHANNELS,
    MOST_LOOPS,
    PAIR_CHANNELS,
    TOWERS,
)
from pdffit.qcd.nodes import Nodes

_ASYMPTOTIC = 4000.0
"""Above this Q²/m² the massive form is replaced by its limit, which it then equals to 2e-4 of F2.
Its tabulation in yadism fails not much further on."""
_ORDERS = np.arange(MOST_LOOPS)[:, None, None]


def pair_correction(
    functions: Coefficients, nodes: Nodes, x: Array, q2: Array, mass: float, loops: int
) -> Array:
    """Return what the mass changes in neutral currents, for each of the `PAIR_CHANNELS`.

    xF3 stays massless. Its correction is O(αs²·m²/Q²), and so negligible wherever xF3 is not, while
    yadism's massive and asymptotic forms of it differ by a term that grows with ln Q².
    """
    xi, tower = q2 / mass**2, np.arange(len(TOWERS))
    far_above = (xi > _ASYMPTOTIC)[:, None]
    # The massless scheme has the quark only above its mass. FONLL-B, with NLO evolution, resums the
    # logarithms of the O(αs²) term but not its constant; FONLL-C resums all three.
    signs = np.where(far_above, tower >= loops, -1.0 * np.outer(xi > 1, tower < loops))
    shares = signs * np.log(xi)[:, None] ** np.maximum(_ORDERS - tower, 0)

    shape = (len(PAIR_CHANNELS), x.size, nodes.count)
    massive = functions.pair(Convolution(nodes, x, xi / (xi + 4)), xi)  # Up to the threshold.
    limit = functions.mixed("tower", Convolution(nodes, x), shares)
    return _summed(massive, shape) * ~far_above + _summed(limit, shape)


def single_correction(
    functions: Coefficients, nodes: Nodes, x: Array, q2: Array, mass: float
) -> Array:
    """Return what the mass changes when a W makes charm from a quark or a gluon, to O(αs)."""
    xi, shape = q2 / mass**2, (2, x.size, nodes.count)
    rescaled = x * (1 + 1 / xi)
    is_open = rescaled < 1
    massive = functions.single(Convolution(nodes, np.where(is_open, rescaled, x)), xi)
    # The limit is linear in ln ξ, and is tabulated at 0 and 1.
    shares = np.column_stack([1 - np.log(xi), np.log(xi)]) * (xi > 1)[:, None]
    limit = functions.mixed("single_limit", Convolution(nodes, x), np.array([shares, shares]))
    return _summed(massive, shape) * is_open[:, None] - _summed(limit, shape)


def massless_quark(
    functions: Coefficients,
    nodes: Nodes,
    x: Array,
    q2: Array,
    thresholds: tuple[float, ...],
    loops: int,
) -> Array:
    """Return a heavy quark's share of the `MASSLESS_CHANNELS`, which HOPPET has only in sum."""
    active = 3 + (q2[:, None] > np.square(thresholds)).sum(axis=1, keepdims=True)
    shares = 1.0 * (loops > _ORDERS) * (active == FLAVOURS)
    terms = functions.mixed("massless", Convolution(nodes, x), shares)
    weights = _summed(terms, (len(MASSLESS_CHANNELS), x.size, nodes.count))
    weights[:, :, 2:] /= active  # yadism sums these channels over the quarks.
    return weights


def _summed(terms: Convolved, shape: tuple[int, int, int]) -> Array:
    weights = np.zeros((N_ORDERS, len(KINDS), *shape))
    for where, each in terms:
        weights[where] += each
    return weights
