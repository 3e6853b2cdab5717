"""LHAPDF 6's default rules: log-bicubic interpolation and "continuation" extrapolation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdffit.numerics import Array, Indices


@dataclass(frozen=True)
class Subgrid:
    x: Array
    q: Array
    pids: tuple[int, ...]
    values: Array
    """x·f, (x, q, pid)."""


def _stencil(knots: Array, at: Array, cubic: bool = True) -> tuple[Indices, Array]:
    """Four knots around each point, and their weights.

    The cubic is Hermite's. Its slope at a knot is the mean of the slopes of the two intervals that
    meet there, or the one slope that there is at an end.
    """
    last = knots.size - 1
    left = np.clip(np.searchsorted(knots, at, side="right") - 1, 0, last - 1)
    indices = np.clip(left[:, None] + np.arange(-1, 3), 0, last)
    width = knots[left + 1] - knots[left]
    t = ((at - knots[left]) / width)[:, None]
    before, low, high, after = np.eye(4)
    if not cubic:
        return indices, (1 - t) * low + t * high

    def slope(rise: Array, run: Array) -> Array:
        """At one end, per unit of t, given the interval beyond it. At an edge there is none."""
        beyond = rise * (width / np.where(run > 0, run, 1.0))[:, None]
        return np.where(run[:, None] > 0, (high - low + beyond) / 2, high - low)

    slope_low = slope(low - before, knots[left] - knots[indices[:, 0]])
    slope_high = slope(after - high, knots[indices[:, 3]] - knots[left + 1])
    weights = (2 * t**3 - 3 * t**2 + 1) * low + (3 * t**2 - 2 * t**3) * high
    return indices, weights + (t**3 - 2 * t**2 + t) * slope_low + (t**3 - t**2) * slope_high


def _subgrid_of(lower_edges: Sequence[float], q: Array) -> Indices:
    """A point on a border belongs to the subgrid above it."""
    return np.maximum(np.searchsorted(lower_edges, q, side="right") - 1, 0)


def _inside(subgrids: Sequence[Subgrid], pid: int, x: Array, q: Array) -> Array:
    values = np.zeros(x.size)
    which = _subgrid_of([grid.q[0] for grid in subgrids], q)
    for index, grid in enumerate(subgrids):
        here = which == index
        if pid in grid.pids and here.any():
            cubic = grid.q.size > 2
            ix, wx = _stencil(np.log(grid.x), np.log(x[here]), cubic)
            iq, wq = _stencil(np.log(grid.q), np.log(q[here]), cubic)
            patch = grid.values[ix[:, :, None], iq[:, None, :], grid.pids.index(pid)]
            values[here] = np.einsum("pi,pj,pij->p", wx, wq, patch)
    return values


def _continued(at: Array, edge: float, inner: float, on_edge: Array, on_inner: Array) -> Array:
    """A power law through the last two knots; a straight line where they are not clearly > 0."""
    t = np.log(at / edge) / np.log(inner / edge)
    positive = (on_edge > 1e-3) & (on_inner > 1e-3)
    ratio = np.divide(on_inner, on_edge, out=np.ones_like(on_edge), where=positive)
    return np.where(positive, on_edge * ratio**t, on_edge + t * (on_inner - on_edge))


def xf(subgrids: Sequence[Subgrid], pid: int, x: Array, q: Array) -> Array:
    """x·f at any flat arrays of x and Q. Each extrapolation asks again, nearer to the grid."""
    x_knots, q_min, q_top = subgrids[0].x, subgrids[0].q[0], subgrids[-1].q

    def at_q(scale: float, where: np.ndarray) -> Array:
        return xf(subgrids, pid, x[where], np.full(where.sum(), scale))

    def at_x(fraction: float, where: np.ndarray) -> Array:
        return xf(subgrids, pid, np.full(where.sum(), fraction), q[where])

    low_q = q < q_min
    low_x = (x < x_knots[0]) & ~low_q
    high_q = (q > q_top[-1]) & ~low_x
    inside = ~(low_q | low_x | high_q)
    values = np.empty(x.size)
    values[inside] = _inside(subgrids, pid, x[inside], q[inside])
    if high_q.any():
        ends = at_q(q_top[-1], high_q), at_q(q_top[-2], high_q)
        values[high_q] = _continued(q[high_q], q_top[-1], q_top[-2], *ends)
    if low_x.any():
        ends = at_x(x_knots[0], low_x), at_x(x_knots[1], low_x)
        values[low_x] = _continued(x[low_x], x_knots[0], x_knots[1], *ends)
    if low_q.any():
        # The power of Q² goes from its value at the edge to 1, so that x·f vanishes with Q.
        edge, above = at_q(q_min, low_q), at_q(q_min * np.sqrt(1.01), low_q)
        power = np.divide(above - edge, 0.01 * edge, np.ones_like(edge), where=abs(edge) >= 1e-5)
        ratio = (q[low_q] / q_min) ** 2
        values[low_q] = edge * ratio ** (np.maximum(power, -2.5) * ratio + 1 - ratio)
    return values


def alphas(knots: Array, table: Array, q: Array) -> Array:
    """αs from a table in which a repeated Q starts a new subgrid.

    Below the table it is a power law, and above it constant.
    """
    pieces = np.split(np.arange(knots.size), np.flatnonzero(np.diff(knots) == 0) + 1)
    pieces = [piece for piece in pieces if piece.size > 1]
    which = _subgrid_of([knots[piece[0]] for piece in pieces], q)
    values = np.empty(q.size)
    for index, piece in enumerate(pieces):
        indices, weights = _stencil(np.log(knots[piece]), np.log(q[which == index]))
        values[which == index] = (weights * table[piece][indices]).sum(axis=1)
    first, second = pieces[0][:2]
    low = q < knots[first]
    values[low] = _continued(q[low], knots[first], knots[second], table[[first]], table[[second]])
    return np.where(q > knots[-1], table[-1], values)
