"""The variations of a table that pdffit has built. Its metadata and bins say all that is needed."""

from collections.abc import Sequence

import numpy as np

from pdffit.fk.table import FKTable
from pdffit.fk.variations import N_ORDERS, Variations
from pdffit.numerics import Array
from pdffit.pdf.partons import AnyPDF
from pdffit.qcd import engine
from pdffit.qcd.dis.build import dis_points
from pdffit.qcd.dis.process import Process
from pdffit.qcd.nodes import Nodes
from pdffit.qcd.provenance import own_theory
from pdffit.qcd.theory import Theory
from pdffit.qcd.variations.evolution import reference_for, variations_from, vary


def dis_variations(table: FKTable, pdf: AnyPDF | None, workers: int | None) -> Variations:
    theory, columns = own_theory(table), table.bins.limits[..., 0].T
    points = {
        label.lower(): column for label, column in zip(table.bins.labels, columns, strict=True)
    }
    of_points = _of_partons if table.metadata["observable"] == "xf" else _of_structure_functions
    values, couplings, name = of_points(table, theory, points, pdf, workers)
    return variations_from(
        values, couplings, np.sqrt(points["q2"]), theory, 0, theory.loops - 1, name
    )


def _of_structure_functions(
    table: FKTable,
    theory: Theory,
    points: dict[str, Array],
    pdf: AnyPDF | None,
    workers: int | None,
) -> tuple[Array, Array, str]:
    """FONLL-B, which is NLO, has a σ₂ too: the massive terms of order αs²."""
    process = Process.model_validate({key: table.metadata[key] for key in Process.model_fields})
    kept, nodes, wanted, heavy = dis_points(theory, process, points, str, True, workers)
    reference, q = reference_for(theory, nodes, pdf, process.isospin), np.sqrt(points["q2"])
    found = vary(theory, reference, wanted, np.maximum(q, theory.q0), workers)
    assert wanted.weights is not None
    values = np.zeros((len(found.couplings), N_ORDERS, kept.size))
    for order in range(N_ORDERS):
        values[:, order, kept] = (wanted.weights @ found.structure[:, order].T).T
    for order, weights in enumerate(heavy):
        a_s = found.couplings[:, kept] / (4 * np.pi)
        values[:, order, kept] += a_s**order * (weights @ found.partons.T).T
    return values, found.couplings, reference.name


def _of_partons(
    table: FKTable,
    theory: Theory,
    points: dict[str, Array],
    pdf: AnyPDF | None,
    workers: int | None,
) -> tuple[Array, Array, str]:
    x, q = points["x"], np.maximum(np.sqrt(points["q2"]), theory.q0)
    reference = reference_for(theory, Nodes.covering(x.min(), theory.x_step), pdf)
    found = vary(
        theory, reference, engine.EvaluationPoints(partons=np.column_stack([x, q])), q, workers
    )
    columns = [engine.HOPPET_PIDS.index(int(pid)) for pid in points["pid"]]
    values = np.zeros((len(found.couplings), N_ORDERS, x.size))
    values[:, 0] = found.partons.reshape(len(values), x.size, -1)[:, np.arange(x.size), columns]
    values[..., points["q2"] < theory.q0**2 * (1 - 1e-9)] = 0.0  # Those bins were left empty.
    return values, found.couplings, reference.name


def variations_of_tables(
    tables: Sequence[FKTable], pdf: AnyPDF | None, workers: int | None
) -> list[Variations]:
    """Return the variations of each table."""
    return [dis_variations(table, pdf, workers) for table in tables]
