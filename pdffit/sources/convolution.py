"""Convolve grids with a source's own values and own αs, at the grids' scales."""

from collections.abc import Sequence

import numpy as np

from pdffit.errors import InputError, first_few, inform, warn
from pdffit.fk.grid import Grid
from pdffit.fk.observables import UsedBins
from pdffit.numerics import Array, Mask
from pdffit.pdf.flavours import PIDS
from pdffit.pdf.needs import Needs, check_needs
from pdffit.pdf.partons import Partons, holdings_of, order_name
from pdffit.qcd.replicas import Member
from pdffit.qcd.variations.ratios import SCALES
from pdffit.sources.coupling import coupling_of
from pdffit.sources.opening import Source

_OVERHANG = 1.5
"""A grid's interpolation nodes may lie outside a set's range by this factor in Q."""
_NEGLIGIBLE = 1e-3
_ROUNDING = 1e-6


def member_bins(source: Source, used: Sequence[UsedBins]) -> list[Array]:
    """Return the used bins of each grid, with the shape (members, bins)."""
    grids = [_wanted(each, source.central) for each in used]
    grids = [grid.select(grid.terms.is_central) for grid in grids]
    for grid, each in zip(grids, used, strict=True):
        _check_reach(grid, source.central)
        _check_order(grid, each.qcd_factors is not None, source.central)
    _check_needs(grids, source)
    if names := list(dict.fromkeys(grid.name for grid in grids if grid.has_electroweak)):
        inform(f"The electroweak orders and photons of {first_few(names, 2)} are left out.")

    # Grids share many of their points, and a member is read once for them all.
    (x, q), places = _distinct([grid.points for grid in grids])
    (mu_r,), scales = _distinct([grid.terms.mu_r[None] for grid in grids])
    parts = list(zip(grids, used, places, scales, strict=True))
    members = [
        [grid.convolve(xf[:, at], alphas[own])[each.bins] for grid, each, at, own in parts]
        for xf, alphas in source.with_couplings(x, q, mu_r)
    ]
    return [np.array(values) for values in zip(*members, strict=True)]


def scale_bins(source: Source, used: UsedBins) -> Array:
    """Return the central member's bins (7, bins): at the central scales, and then at `SCALES`.

    A bin is NaN if it lacks its scale logarithms, or if the source does not reach a varied scale.
    """
    pdf, grid = source.central, _wanted(used, source.central)
    rows = np.full((1 + len(SCALES), grid.n_bins), np.nan)
    is_known = _has_logarithms(grid)
    for factor in (0.5, 2.0):
        is_known &= ~_is_out_of_reach(grid, pdf, factor)
    if is_known.any():
        grid = grid.select(is_known[grid.terms.bin])
        x, q = grid.points
        xf = {factor: pdf.values(PIDS, x, factor * q) for factor in (0.5, 1.0, 2.0)}
        alphas = {factor: coupling_of(pdf, factor * grid.terms.mu_r) for factor in xf}
        if _has_wrong_sign(grid, grid.term_values(xf[1.0], alphas[1.0])):
            inform(
                f"{grid.name} has no scale band, because its logarithms of μR have a wrong sign."
            )
            return rows[:, used.bins]
        for row, (f, r) in zip(rows, ((1.0, 1.0), *SCALES), strict=True):
            row[is_known] = grid.convolve(xf[f], alphas[r], (f, r))[is_known]
    return rows[:, used.bins]


def _wanted(used: UsedBins, pdf: Partons) -> Grid:
    """Keep the bins that are used, and the orders up to the card's, or else up to the PDF's."""
    grid = used.table
    assert isinstance(grid, Grid)
    order = pdf.stated_theory.order if grid.chosen_order is None else grid.chosen_order
    highest = np.inf if order is None or order < 0 else grid.born + order
    return grid.select(np.isin(grid.terms.bin, used.bins) & (grid.terms.power <= highest))


def _distinct(parts: Sequence[Array]) -> tuple[Array, list[np.ndarray]]:
    """Return the distinct columns of all parts, and where each part's columns are among them."""
    columns, places = np.unique(np.hstack(parts), axis=1, return_inverse=True)
    return columns, np.split(places.ravel(), np.cumsum([part.shape[1] for part in parts])[:-1])


def _has_logarithms(grid: Grid) -> Mask:
    """Tell the bins whose highest order has the logarithms that cancel the scales' effect below.

    That of μR is needed only if the order below has a power of αs.
    """
    terms, highest = grid.terms, grid.born + grid.order
    has_f, has_r = (
        grid.by_bin((terms.power == highest) * logs) > 0 for logs in (terms.log_f, terms.log_r)
    )
    lowest = np.full(grid.n_bins, highest)
    np.minimum.at(lowest, terms.bin, terms.power)
    # A bin that starts at the highest order, as FL does at NLO, has nothing to cancel.
    starts_there = (lowest == highest) & ~grid.is_empty & has_f.any()
    return (has_f & (has_r | (highest <= 1))) | starts_there


def _has_wrong_sign(grid: Grid, values: Array) -> bool:
    """Tell a fault of some deep-inelastic grids, from the `values` of their terms.

    The first term σ that has αs^p must be followed by the logarithm +p·β₀·(αs/4π)·σ·ln κR².
    """
    terms, first = grid.terms, max(grid.born, 1)
    lower = grid.by_bin(values * (terms.power == first) * terms.is_central)
    is_logarithm = (terms.power == first + 1) & (terms.log_r == 1) & (terms.log_f == 0)
    return bool(np.sign(lower * grid.by_bin(values * is_logarithm)).sum() < 0)


def _is_out_of_reach(grid: Grid, pdf: Partons, factor: float = 1.0) -> Mask:
    """Tell the bins that a PDF cannot serve, with their scales multiplied by `factor`.

    Interpolation puts small weights on nodes beyond a bin's true scales. A set is continued to
    those, as in LHAPDF, if they are near and the bin's mean scale is inside. A fit is not.
    """
    terms, overhang = grid.terms, 1.0 if isinstance(pdf, Member) else _OVERHANG
    low, high = pdf.q_min * (1 - _ROUNDING), pdf.q_max * (1 + _ROUNDING)
    sizes, found = np.zeros(terms.bin.size), np.zeros(grid.n_bins, dtype=bool)
    for each in grid.channels:
        sizes += np.bincount(each.term, abs(each.weights).sum(axis=1), sizes.size)
    total = grid.by_bin(sizes)
    for q in (factor * terms.mu_f, factor * terms.mu_r):
        mean = np.exp(grid.by_bin(sizes * np.log(q)) / np.where(total > 0, total, np.nan))
        found |= grid.by_bin((q < low / overhang) | (q > high * overhang)) > 0
        found |= (mean < low) | (mean > high)
    return found


def _check_reach(grid: Grid, pdf: Partons) -> None:
    if not (bins := np.flatnonzero(_is_out_of_reach(grid, pdf))).size:
        return
    scales = np.array([grid.terms.mu_f, grid.terms.mu_r])[:, np.isin(grid.terms.bin, bins)]
    fault = (
        f"starts at Q = {pdf.q_min:g} GeV, but {grid.name} needs it down to {scales.min():.4g}"
        if scales.min() < pdf.q_min
        else f"ends at Q = {pdf.q_max:g} GeV, but {grid.name} needs it up to {scales.max():.4g}"
    )
    raise InputError(
        f"{pdf.name} {fault} GeV, in the bins {first_few([*map(str, bins)], 8)}. Use a set that "
        "reaches that scale, or drop those points in a card, with `cuts` or `exclude`."
    )


def _check_order(grid: Grid, has_qcd_factors: bool, pdf: Partons) -> None:
    if (order := pdf.stated_theory.order) is None:
        return
    reached = grid.order + has_qcd_factors
    if grid.chosen_order is not None and 0 <= order < reached <= grid.chosen_order:
        warn(
            f"The card's `theory.order` takes {grid.name} to {order_name(reached)}, but "
            f"{pdf.name} is {order_name(order)}. Use a set of the card's order."
        )
    elif has_qcd_factors and grid.order >= order:
        warn(
            f"{grid.name} is {order_name(grid.order)} already, as {pdf.name} is, so its QCD "
            "C-factor counts an order twice or goes beyond the set's. Remove it from `cfactors`."
        )
    elif reached < order:
        inform(
            f"The prediction of {grid.name} stops at {order_name(reached)}, "
            f"although {pdf.name} is {order_name(order)}."
        )


def _check_needs(grids: Sequence[Grid], source: Source) -> None:
    """Pass the source through the gate, and warn where the nodes beyond its scales matter."""
    pdf, held = source.central, holdings_of(source.central)
    if {grid.name for grid in grids} <= source.fitted_files:
        held = held._replace(unfitted=())
    x, q = np.hstack([grid.points for grid in grids])
    inside = q.clip(pdf.q_min, pdf.q_max)
    couplings = [each.coupling for grid in grids for each in grid.channels]
    needed = {PIDS[index] for each in couplings for index in np.argwhere(each).ravel()}

    def central(grid: Grid, x_min: float = 0.0, is_frozen: bool = False) -> Array:
        x, q = grid.points
        xf = pdf.values(PIDS, x, q.clip(pdf.q_min, pdf.q_max) if is_frozen else q)
        return grid.convolve(xf * (x >= x_min), coupling_of(pdf, grid.terms.mu_r))[~grid.is_empty]

    check_needs(
        held,
        Needs([inside.min(), inside.max()], sorted(needed), x.min()),
        lambda low: np.concatenate([central(grid, low) for grid in grids]),
    )
    for grid in grids:
        own = grid.points[1]
        if np.allclose(own, own.clip(pdf.q_min, pdf.q_max), rtol=_ROUNDING):
            continue
        if not np.allclose(central(grid, is_frozen=True), central(grid), _NEGLIGIBLE, 0):
            warn(
                f"{pdf.name} covers {pdf.q_min:g} ≤ Q ≤ {pdf.q_max:g} GeV, and is extrapolated to "
                f"nodes of {grid.name}, which reach from {own.min():.4g} to {own.max():.4g} GeV. "
                f"That moves a prediction by over {_NEGLIGIBLE:.1%}. Use a set with a wider range."
            )
