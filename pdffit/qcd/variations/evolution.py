"""Evolve one reference PDF in all the ways that a table's variations need.

Besides the table's own evolution, there are five values of αs(MZ), and the factorisation scale
times κ = 2 and ½. For the last only the PDF changes (scheme B of arXiv:1906.10698). With
a = αs(κQ)/2π, L = ln κ² and b₀ = β₀/2,

    f̃(Q) = [1 − aL·P₀ + a²(−L·P₁ + ½L²(P₀⊗P₀ − b₀P₀))] ⊗ f(κQ),

where f and a are continued to κQ with the number of flavours that Q has.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pdffit import locations
from pdffit.errors import InputError
from pdffit.fk.variations import ALPHAS, FACTORS, N_ORDERS, Variations
from pdffit.numerics import Array
from pdffit.parallel import run_in_children
from pdffit.pdf.finding import find_set
from pdffit.pdf.flavours import EVOLUTION
from pdffit.pdf.partons import AnyPDF, evolution_basis, name_of
from pdffit.pdf.sets import PDF
from pdffit.qcd import engine
from pdffit.qcd.coupling import beta_coefficients
from pdffit.qcd.nodes import Nodes
from pdffit.qcd.theory import NNLO_LOOPS, Evolution

_BELOW = 0.49
_ABOVE = 20.0
"""HOPPET's tables reach from this share of mc to this multiple of the highest probe. They must hold
κQ for every node that the interpolation at a probe uses."""
_LOWEST_SCALE = 0.65
"""Not far below this many GeV, αs diverges."""


class Response(NamedTuple):
    """The first axis has the table's own evolution, then `ALPHAS`, and then f̃ for each of the
    `FACTORS`, truncated at LO, then at NLO, and then at NNLO."""

    structure: Array
    """The structure functions' values, with the shape (evolutions, orders, values)."""
    partons: Array
    """The partons' values, with the shape (evolutions, values)."""
    couplings: Array
    """αs at the scales that were asked for, with the shape (evolutions, scales)."""


class _Job(NamedTuple):
    hoppet: engine.Hoppet
    initial: engine.Input
    scales: list[float]


def check_can_vary(theory: Evolution) -> None:
    if theory.loops > NNLO_LOOPS:
        raise InputError(
            f"Variations of αs and of the scales stop at NNLO, and the theory is {theory.order}. "
            "Lower its `order`, or do without --variations, `alphas` and `missing_orders`."
        )


def vary(
    theory: Evolution,
    initial: engine.Input,
    wanted: engine.EvaluationPoints,
    scales: Array,
    workers: int | None,
) -> Response:
    check_can_vary(theory)
    engine.check_available()
    highest = np.concatenate([wanted.structure, wanted.partons])[:, 1].max()
    q_range = (
        min(0.99 * theory.q0, max(_BELOW * theory.mc, _LOWEST_SCALE)),
        _ABOVE * max(highest, theory.mb),
    )
    job = _Job(engine.Hoppet(theory, wanted, q_range), initial, scales.tolist())
    by_alphas, by_factor = (
        [(alphas, 1.0) for alphas in (None, *ALPHAS)],
        [(None, k) for k in FACTORS],
    )
    done = dict(run_in_children(_respond, job, by_factor + by_alphas, workers))
    rows = [done[task][0] for task in by_alphas]
    rows += [done[task][order] for order in range(N_ORDERS) for task in by_factor]
    response = Response(*map(np.array, zip(*rows, strict=True)))
    if not all(np.isfinite(part).all() for part in response):
        raise InputError("A varied evolution diverges. In the theory card, raise q0.")
    return response


def variations_from(
    values: Array,
    couplings: Array,
    scales: Array,
    theory: Evolution,
    born: int,
    order: int,
    reference: str,
) -> Variations:
    """Sort the bins' values (evolutions, orders, bins) and αs (evolutions, bins) into a record.

    `scales` is each bin's typical scale.
    """
    central, by_alphas, by_factor = np.split(values, [1, 1 + len(ALPHAS)])
    by_factor = by_factor.reshape(N_ORDERS, len(FACTORS), *values.shape[1:])
    is_too_low = (scales < max(theory.mc, _LOWEST_SCALE / _BELOW)) & values.any(axis=(0, 1))
    return Variations(
        central=central[0],
        by_alphas=by_alphas,
        by_factorisation=np.where(
            is_too_low, np.nan, by_factor[[order, min(order + 1, N_ORDERS - 1)]]
        ),
        couplings=couplings[: 1 + len(ALPHAS)],
        n_flavours=theory.active_flavours(scales).astype(float),
        born=born,
        order=order,
        loops=theory.loops,
        alphas=theory.alphas_mz,
        reference=reference,
    )


def _respond(job: _Job, task: tuple[float | None, float]) -> list[tuple[Array, Array, Array]]:
    (alphas, factor), hoppet = task, job.hoppet
    (xf,) = job.initial(np.array(hoppet.x))
    hoppet.evolve(xf, alphas)
    if factor == 1:
        return [_probe(job)]
    nodes, terms = _varied_partons(hoppet, xf, factor)
    hoppet.evolve(xf)  # This restores the coupling and the thresholds.
    found = []
    for truncated in np.cumsum(terms, axis=0):
        at_node = dict(zip(nodes, truncated.tolist(), strict=True))
        hoppet.library.Assign(lambda x, q, at_node=at_node: at_node[x, q])
        found.append(_probe(job))
    return found


def _probe(job: _Job) -> tuple[Array, Array, Array]:
    library, wanted, loops = job.hoppet.library, job.hoppet.wanted, job.hoppet.theory.loops
    structure = np.zeros((N_ORDERS, len(wanted.structure) * len(engine.STRUCTURE)))
    if wanted.structure.size:
        library.InitStrFct(loops, 1, 1.0, 1.0)
        functions = (library.StrFctLO, library.StrFctNLO, library.StrFctNNLO)[:loops]
        for order, function in enumerate(functions):
            structure[order] = np.ravel(
                [function(x, q, q, q) for x, q in wanted.structure.tolist()]
            )
    partons = np.ravel([library.Eval(x, q) for x, q in wanted.partons.tolist()])
    return structure, partons, np.array([library.AlphaS(q) for q in job.scales])


def _varied_partons(
    hoppet: engine.Hoppet, xf: Array, factor: float
) -> tuple[list[tuple[float, float]], Array]:
    """Return the nodes (x, Q) of HOPPET's tables, and the terms of f̃ there in powers of a."""
    library, theory, nodes = hoppet.library, hoppet.theory, list[tuple[float, float]]()

    def record(x: float, q: float) -> list[float]:
        nodes.append((x, q))
        return [0.0] * len(engine.HOPPET_PIDS)

    library.Assign(record)
    q = np.array(nodes)[:, 1]
    active = theory.active_flavours(q)
    terms = np.zeros((N_ORDERS, len(nodes), len(engine.HOPPET_PIDS)))
    for count in np.unique(active[active > 3]).tolist():
        rows = np.flatnonzero(active == count)
        start = float(q[rows][q[rows] >= theory.q0].min())
        hoppet.evolve(xf)
        at_start = np.transpose([library.Eval(x, start) for x in hoppet.x])
        hoppet.evolve_with_fixed_flavours(at_start, start, library.AlphaS(start), count)
        low, high = hoppet.q_range
        points = [(nodes[row][0], min(max(factor * nodes[row][1], low), high)) for row in rows]
        terms[:, rows] = list(_terms(library, points, count, 2 * np.log(factor), theory.loops))
    return nodes, terms


def _terms(
    library: Any, points: list[tuple[float, float]], count: int, log: float, loops: int
) -> Iterator[Array]:
    def split(kind: int) -> Array:
        return np.array([library.EvalSplit(x, q, kind, count) for x, q in points])

    a = np.array([library.AlphaS(q) for _, q in points])[:, None] / (2 * np.pi)
    p0, b0 = split(1), beta_coefficients(count)[0] / 2
    yield np.array([library.Eval(x, q) for x, q in points])
    yield -a * log * p0
    p1 = split(2) if loops > 1 else 0.0  # An evolution at LO has no P₁.
    yield a**2 * (-log * p1 + log**2 / 2 * (split(11) - b0 * p0))


@dataclass(frozen=True)
class Reference:
    """An input of the evolution, interpolated between the nodes just as a table has it."""

    name: str
    nodes: Nodes
    partons: Array
    """x·f at Q0, with the shape (engine.HOPPET_PIDS, nodes)."""

    def __call__(self, x: Array) -> Array:
        return (self.nodes.interpolation(x) @ self.partons.T).T[None]


def reference_for(
    theory: Evolution, nodes: Nodes, pdf: AnyPDF | None = None, isospin: float = 1.0
) -> Reference:
    """By default it is the shipped mean of `global` or, for a lower Q0, that of `dis`.

    A ratio hardly depends on the PDF, so a Q0 that neither set reaches takes the nearest scale.
    """
    scale = theory.q0
    if pdf is None:
        own = PDF(find_set(locations.DATA / "pdffit_global_mean_lowQ")[0], 0)
        if theory.q0 < own.q_min:
            own = PDF(find_set(locations.DATA / "pdffit_dis_mean_lowQ")[0], 0)
        pdf, scale = own, min(max(theory.q0, own.q_min), own.q_max)
    members = evolution_basis(pdf, nodes.x, scale)[[*map(EVOLUTION.index, theory.input_flavours)]]
    members[np.isin(theory.input_flavours, ("T3", "V3"))] *= isospin
    return Reference(name_of(pdf), nodes, theory.input_partons()[1:] @ members)
