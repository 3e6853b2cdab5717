"""FONLL's mass corrections for a list of points: on all cores, with progress, and resumable."""

import importlib.metadata
import importlib.util

import numpy as np
from scipy import sparse
from tqdm import tqdm

from pdffit.errors import require
from pdffit.files.arrays import Contents, cached
from pdffit.numerics import Array
from pdffit.parallel import run_in_children
from pdffit.pdf.flavours import GLUON
from pdffit.qcd import engine
from pdffit.qcd.dis import Process, quark_couplings, structure_weights
from pdffit.qcd.heavy_quarks import KINDS, mass_correction
from pdffit.qcd.nodes import Nodes
from pdffit.qcd.theory import Theory
from pdffit.version import __version__

_CHUNK = 20
"""Points per task. Each finished task is cached, so an interrupted build loses no more."""

Chunk = list[list[float]]
"""Rows of x, Q² and αs/4π."""


def fonll_probes(
    process: Process,
    theory: Theory,
    nodes: Nodes,
    points: tuple[Array, Array, Array],
    workers: int | None,
) -> tuple[Array, sparse.csr_array]:
    """Parton probes (x, Q), and the weights that make the mass correction of them."""
    if importlib.util.find_spec("yadism") is None:  # Importing it here would take seconds.
        require("yadism", "`scheme: FONLL`", extra="massive")
    x, q2, y = points
    scales, scale_of = np.unique(np.sqrt(q2), return_inverse=True)
    a_s = engine.strong_coupling(theory, scales)[scale_of] / (4 * np.pi)
    corrections = _corrections(theory, nodes, np.column_stack([x, q2, a_s]).tolist(), workers)
    weights = _on_partons(process, theory, q2, structure_weights(process, y), corrections)

    rows, node, parton = np.nonzero(weights)
    needed, probe = np.unique(scale_of[rows] * nodes.count + node, return_inverse=True)
    probes = np.column_stack([nodes.x[needed % nodes.count], scales[needed // nodes.count]])
    width = len(engine.PARTONS)
    entries = (weights[rows, node, parton], (rows, probe * width + parton))
    return probes, sparse.csr_array(entries, (x.size, needed.size * width))


def _on_partons(
    process: Process, theory: Theory, q2: Array, kinds: Array, corrections: Array
) -> Array:
    """(points, nodes, partons): the corrections with their electroweak couplings."""
    weights = np.zeros((q2.size, corrections.shape[-1], len(engine.PARTONS)))
    for heavy, correction in zip((4, 5), corrections.swapaxes(0, 1), strict=True):
        channels = np.einsum("pk,pkcn->cpn", kinds[:, : len(KINDS)], correction)
        gluon_vv, gluon_aa, singlet_vv, singlet_aa, non_singlet = channels
        vv, aa = quark_couplings(process, theory, q2, heavy)[..., None]
        weights[..., engine.PARTONS.index(GLUON)] += vv * gluon_vv + aa * gluon_aa
        singlet = vv * singlet_vv + aa * singlet_aa
        for quark in range(1, heavy):
            struck = quark_couplings(process, theory, q2, quark).sum(axis=0)[:, None] * non_singlet
            for pid in (quark, -quark):
                weights[..., engine.PARTONS.index(pid)] += singlet + struck
    return weights


def _corrections(theory: Theory, nodes: Nodes, rows: Chunk, workers: int | None) -> Array:
    """(points, charm and bottom, kinds, channels, nodes)."""
    chunks = [(start, rows[start : start + _CHUNK]) for start in range(0, len(rows), _CHUNK)]
    tasks = run_in_children(_chunk, (theory, nodes), chunks, workers)
    bar = tqdm(tasks, "Heavy-quark masses", len(chunks), leave=False, disable=None)
    done = {start: weights for (start, _), weights in bar}
    return np.concatenate([done[start] for start, _ in chunks])


def _chunk(shared: tuple[Theory, Nodes], task: tuple[int, Chunk]) -> Array:
    (theory, nodes), (_, rows) = shared, task
    quarks = ((theory.mc, 3), (theory.mb, 4))

    def compute() -> Contents:
        weights = [
            [
                mass_correction(nodes, x, q2, mass, light, theory.loops, a_s)
                for mass, light in quarks
            ]
            for x, q2, a_s in rows
        ]
        return {}, {"weights": np.array(weights)}

    versions = (__version__, importlib.metadata.version("yadism"))
    key = (versions, quarks, theory.loops, nodes.step, nodes.count, rows)
    return cached("fonll", key, compute)[1]["weights"]
