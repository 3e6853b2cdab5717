"""Build FK tables: push each interpolation basis function through HOPPET."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pdffit import limits
from pdffit.errors import InputError, choices
from pdffit.fk.table import Bins, FKTable
from pdffit.numerics import Array, Mask, first_true
from pdffit.pdf import flavours
from pdffit.pdf.partons import Partons, check_reach
from pdffit.qcd import engine
from pdffit.qcd.dis.fonll import has_terms, heavy_probes
from pdffit.qcd.dis.massless import massless_probes, nachtmann
from pdffit.qcd.dis.process import CROSS_SECTIONS, Process
from pdffit.qcd.dis.recipe import Locator
from pdffit.qcd.dis.response import Response
from pdffit.qcd.nodes import MIN_X, Nodes
from pdffit.qcd.theory import Theory

MAX_Q2 = 1e10
_SMALLEST_DIVISOR = 1e-4


class DisProbes(NamedTuple):
    """How an observable is made of HOPPET's values, at the points that are not below Q0."""

    kept: Mask
    nodes: Nodes
    wanted: engine.EvaluationPoints
    """Its weights are those of the massless structure functions alone."""
    heavy: list[sparse.csr_array]
    """The weights of the partons' values, for each power of αs/4π."""


def dis_points(
    theory: Theory,
    process: Process,
    points: Mapping[str, Array],
    place: Locator,
    skip_below_q0: bool,
    workers: int | None,
) -> DisProbes:
    kept = checked_points(theory, points, place, skip_below_q0)
    x, q2 = points["x"][kept], points["q2"][kept]
    y = points["y"][kept] if "y" in points else np.zeros(x.size)
    nodes = nodes_for(theory, nachtmann(x, q2, theory.target_mass), place)

    wanted, heavy = (
        engine.EvaluationPoints(weights=sparse.csr_array((x.size, 0))),
        list[sparse.csr_array](),
    )
    if process.quark == "all":
        structure, weights = massless_probes(process, theory, x, q2, y)
        wanted = engine.EvaluationPoints(structure, weights=weights)
    if has_terms(process, theory):
        partons, heavy = heavy_probes(process, theory, nodes, (x, q2, y), workers)
        if not (partons.size or wanted.structure.size):
            raise InputError(f"{place(0)}: every point is below the {process.quark} threshold.")
        wanted = replace(wanted, partons=partons)
    return DisProbes(kept, nodes, wanted, heavy)


def dis_table(
    theory: Theory,
    process: Process,
    points: Mapping[str, Array],
    place: Locator,
    skip_below_q0: bool = False,
    workers: int | None = None,
    response: Response | None = None,
) -> FKTable:
    """Build a table with one bin for each point: x, q2, and y for a cross section."""
    response = response or Response(theory, workers)
    kept, nodes, wanted, heavy = dis_points(theory, process, points, place, skip_below_q0, workers)
    if heavy:
        a_s = response.coupling(np.sqrt(points["q2"][kept])) / (4 * np.pi)
        summed = sum(sparse.diags_array(a_s**power) @ each for power, each in enumerate(heavy))
        wanted = replace(wanted, weights=sparse.hstack([wanted.weights, summed], format="csr"))

    table = np.zeros((kept.size, len(theory.input_flavours), nodes.count))
    table[kept] = response.at(nodes, wanted)
    table[:, np.isin(theory.input_flavours, ("T3", "V3"))] *= process.isospin
    bins = Bins.at({"Q2": points["q2"], "x": points["x"]} | _inelasticity(process, points))
    return engine.as_table(table, theory, nodes, bins, **process.model_dump())


def parton_table(
    theory: Theory,
    partons: Sequence[str],
    points: Mapping[str, Array],
    place: Locator,
    workers: int | None = None,
    divisor: Partons | None = None,
    skip_below_q0: bool = False,
    response: Response | None = None,
) -> FKTable:
    """x·f at each point, for one parton after the other, and over the size of any `divisor`'s."""
    known = (*flavours.PARTONS[1:], "u+", "d+", "s+", "c+", "b+")
    if not partons:
        raise InputError(f"xf needs at least one parton. Choose from {', '.join(known)}.")
    for name in partons:
        if name not in known:
            raise InputError(f"Unknown parton {name!r}. {choices(name, known)}")
    kept = checked_points(theory, points, place, skip_below_q0, divisor)
    x, q2 = points["x"][kept], points["q2"][kept]
    nodes = nodes_for(theory, x, place)
    wanted = engine.EvaluationPoints(partons=np.column_stack([x, np.sqrt(q2)]))
    values = (response or Response(theory, workers)).at(nodes, wanted)
    weights = flavours.weights_of(partons)[:, 1:]
    table = np.tensordot(weights, values.reshape(x.size, -1, *values.shape[1:]), (1, 1))
    table = table.reshape(-1, *values.shape[1:])
    if divisor is not None:
        check_reach(divisor, q2.min() ** 0.5)
        sizes = np.concatenate([abs(divisor.xfxQ2(name, x, q2)) for name in partons])
        table /= np.maximum(sizes, _SMALLEST_DIVISOR)[:, None, None]
    whole = np.zeros((len(partons) * kept.size, *table.shape[1:]))
    whole[np.tile(kept, len(partons))] = table
    pids = np.repeat([float(flavours.parton_id(name.rstrip("+"))) for name in partons], kept.size)
    all_q2, all_x = (np.tile(points[name], len(partons)) for name in ("q2", "x"))
    bins = Bins.at({"Q2": all_q2, "x": all_x, "pid": pids})
    named = {} if divisor is None else {"unpolarised": divisor.name}
    return engine.as_table(
        whole, theory, nodes, bins, observable="xf", partons=",".join(partons), **named
    )


def _inelasticity(process: Process, points: Mapping[str, Array]) -> dict[str, Array]:
    return {"y": points["y"]} if process.observable in CROSS_SECTIONS else {}


def nodes_for(theory: Theory, x: Array, place: Locator) -> Nodes:
    nodes = Nodes.covering(x.min(), theory.x_step)
    limits.check(nodes.count, limits.NODES, "nodes", "The theory card's x_step")
    size = x.size * len(theory.input_flavours) * nodes.count
    limits.check(size, limits.MATRIX_ENTRIES, "table entries", place(x.size - 1))
    return nodes


def checked_points(
    theory: Theory,
    points: Mapping[str, Array],
    place: Locator,
    skip_below_q0: bool,
    divisor: Partons | None = None,
) -> Mask:
    """Refuse what would make HOPPET exit, and return the points to compute.

    A table that is divided by a PDF starts where both the theory and that PDF do.
    """
    engine.check_available()
    # Published values of y overshoot 1 by rounding.
    ranges = {"x": (MIN_X, 1 - 1e-9), "q2": (0.0, MAX_Q2), "y": (0.0, 1.01)}
    for name, (low, high) in ranges.items():
        values = points.get(name, np.empty(0))
        if (index := first_true(~((low <= values) & (values <= high)))) is not None:
            raise InputError(
                f"{place(index)}: {name} = {values[index]:g} is not between {low:g} and "
                f"{high:.1g}. Correct it, or check the order of the columns."
            )
    lowest, limit = theory.q0**2, f"Q0² = {theory.q0**2:g} GeV²"
    other_start = "a theory with a lower q0"
    if divisor is not None and divisor.q_min > theory.q0:
        lowest = divisor.q_min**2
        limit = f"{lowest:g} GeV², where the unpolarised divisor {divisor.name} starts"
        other_start = "an --unpolarised source that starts lower"
    kept = points["q2"] >= lowest * (1 - 1e-9)
    if kept.all() or (kept.any() and skip_below_q0):
        return kept
    first = int(np.argmin(kept))
    remedy = (
        "Remove such points, leave their bins empty with --skip-below-q0"
        if kept.any()
        else "No point is above that, so the table would be empty. Give points at higher Q²"
    )
    raise InputError(
        f"{place(first)}: Q² = {points['q2'][first]:g} GeV² is below {limit}. {remedy}, or use "
        f"{other_start}."
    )
