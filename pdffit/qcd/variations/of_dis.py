"""The variations of tables that pdffit has built. Their recipes say all that is needed."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from tqdm import tqdm

from pdffit.fk.table import FKTable
from pdffit.fk.variations import N_ORDERS, Variations
from pdffit.numerics import Array, Mask
from pdffit.pdf import flavours
from pdffit.pdf.partons import AnyPDF
from pdffit.qcd import engine
from pdffit.qcd.dis.build import dis_points
from pdffit.qcd.dis.process import Process
from pdffit.qcd.dis.recipe import PartonValues, recipe_of
from pdffit.qcd.dis.response import Q_MAX, X_MIN, is_within_reach
from pdffit.qcd.nodes import Nodes
from pdffit.qcd.provenance import own_theory
from pdffit.qcd.theory import Theory
from pdffit.qcd.variations.evolution import check_can_vary, reference_for, variations_from, vary


class _Probes(NamedTuple):
    """How the bins of a table are made of HOPPET's values."""

    theory: Theory
    isospin: float
    nodes: Nodes
    q: Array
    """The scale of each bin."""
    kept: Mask
    """The bins that are not below Q0."""
    wanted: engine.EvaluationPoints
    """Its weights are those of the structure functions alone."""
    on_partons: list[sparse.csr_array]
    """The weights of the partons, for each power of αs/4π. FONLL-B, which is NLO, has αs² too."""


def dis_variations(table: FKTable, pdf: AnyPDF | None, workers: int | None) -> Variations:
    """Return the variations of one table, from evolutions that reach no further than it needs."""
    probes = _probes_of(table, workers)
    return _vary_together([probes], probes.nodes, np.empty((0, 2)), pdf, workers)[0]


def variations_of_tables(
    tables: Sequence[FKTable], pdf: AnyPDF | None, workers: int | None
) -> list[Variations]:
    """Return the variations of each table. Those of one theory and target share their evolutions.

    Shared evolutions have a fixed reach, so that no table's variations depend on the others.
    """
    probes = [_probes_of(table, workers) for table in tables]
    groups: dict[tuple[Theory, float], list[int]] = defaultdict(list)
    found = {}
    for index, each in enumerate(probes):
        if is_within_reach(each.wanted):
            groups[each.theory, each.isospin].append(index)
        else:
            found[index] = dis_variations(tables[index], pdf, workers)
    for (theory, _), indices in tqdm(groups.items(), "Variations", leave=False, disable=None):
        nodes, corner = Nodes.covering(X_MIN, theory.x_step), np.array([[X_MIN, Q_MAX]])
        varied = _vary_together([probes[index] for index in indices], nodes, corner, pdf, workers)
        found.update(zip(indices, varied, strict=True))
    return [found[index] for index in range(len(tables))]


def _probes_of(table: FKTable, workers: int | None) -> _Probes:
    theory, recipe = own_theory(table), recipe_of(table)
    check_can_vary(theory)
    quantity, x, q = recipe.quantity, recipe.points["x"], np.sqrt(recipe.points["q2"])
    if isinstance(quantity, Process):
        kept, nodes, wanted, heavy = dis_points(theory, quantity, recipe.points, str, True, workers)
        return _Probes(theory, quantity.isospin, nodes, q, kept, wanted, heavy)
    assert isinstance(quantity, PartonValues)
    kept, count = q**2 >= theory.q0**2 * (1 - 1e-9), len(quantity.names)
    points = np.column_stack([x, np.maximum(q, theory.q0)])[kept]
    identity = sparse.eye_array(len(points))
    rows = [sparse.kron(identity, row[None]) for row in flavours.weights_of(quantity.names)[:, 1:]]
    weights = sparse.vstack(rows, format="csr")
    wanted = engine.EvaluationPoints(partons=points, weights=weights[:, :0])
    nodes = Nodes.covering(x.min(), theory.x_step)
    return _Probes(theory, 1.0, nodes, np.tile(q, count), np.tile(kept, count), wanted, [weights])


def _vary_together(
    group: Sequence[_Probes], nodes: Nodes, corner: Array, pdf: AnyPDF | None, workers: int | None
) -> list[Variations]:
    """Probe each evolution for all the tables. It also reaches any point (x, Q) in `corner`."""
    theory = group[0].theory
    reference = reference_for(theory, nodes, pdf, group[0].isospin)
    structure, partons = [p.wanted.structure for p in group], [p.wanted.partons for p in group]
    scales = [np.maximum(each.q, theory.q0) for each in group]
    wanted = engine.EvaluationPoints(np.concatenate(structure), np.concatenate([*partons, corner]))
    found = vary(theory, reference, wanted, np.concatenate(scales), workers)

    def parts(values: Array, points: Sequence[Array], width: int) -> list[Array]:
        return np.split(values, width * np.cumsum([len(each) for each in points]), axis=-1)[:-1]

    by_table = zip(
        group,
        parts(found.structure, structure, len(engine.STRUCTURE)),
        parts(found.partons, partons, len(engine.HOPPET_PIDS)),
        parts(found.couplings, scales, 1),
        strict=True,
    )
    return [_variations(*each, reference.name) for each in by_table]


def _variations(
    probes: _Probes, structure: Array, partons: Array, couplings: Array, reference: str
) -> Variations:
    theory, kept = probes.theory, probes.kept
    assert probes.wanted.weights is not None
    values = np.zeros((len(couplings), N_ORDERS, kept.size))
    for order in range(N_ORDERS):
        values[:, order, kept] = (probes.wanted.weights @ structure[:, order].T).T
    for order, weights in enumerate(probes.on_partons):
        a_s = couplings[:, kept] / (4 * np.pi)
        values[:, order, kept] += a_s**order * (weights @ partons.T).T
    return variations_from(values, couplings, probes.q, theory, 0, theory.loops - 1, reference)
