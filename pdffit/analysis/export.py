"""Evolve a fit's replicas with its own theory: to an LHAPDF set, or to one scale."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from pdffit.card.settings import ModelCard
from pdffit.errors import InputError, OutputError
from pdffit.files.output import check_free
from pdffit.model.functions import Function, evaluate
from pdffit.numerics import Array
from pdffit.pdf import flavours
from pdffit.pdf.lhagrid import write_set
from pdffit.qcd import engine, tabulate
from pdffit.qcd.theory import Evolution
from pdffit.store.ensemble import Ensemble
from pdffit.version import __version__

_REPLICAS_PER_TASK = 10


def export_set(
    ensemble: Ensemble, folder: Path, theory: Evolution | None, workers: int | None
) -> None:
    """Member 0 is the mean, and the kept replicas follow in order."""
    if not re.fullmatch(r"\w[\w.+-]*", folder.absolute().name):
        raise OutputError(f"{folder}: the folder names the set. Use letters, digits and _ . + -")
    if folder.is_file():
        raise OutputError(f"{folder} is a file. Name a new folder for the set.")
    check_free(folder)
    theory = _theory(ensemble, theory)
    members, info = tabulate.tabulate(theory, _inputs(ensemble, theory), workers)
    description = {
        "SetDesc": f"Fitted with pdffit {__version__}. Member 0 is the mean of the replicas",
        "Authors": "",
        "Reference": "arXiv:2005.07039 (the method)",
        "ErrorType": "replicas",
    }
    write_set(folder, description | info, members)


def partons_at(ensemble: Ensemble, x: Array, q: float, workers: int | None) -> Array:
    """x·f, (replicas, flavours.PIDS, x). Only a scale above Q0 needs HOPPET."""
    setup = ensemble.setup
    if np.isclose(q, setup.q0):
        return _rotation(setup.card.model, setup.evolution) @ ensemble.xf(x)
    if q < setup.q0:
        raise InputError(f"A fit starts at Q0 = {setup.q0:g} GeV, above {q:g} GeV. Raise Q.")
    theory = _theory(ensemble, None)
    values = tabulate.evolve(theory, _inputs(ensemble, theory), x, np.array([q]), workers)
    return np.insert(
        values[:, :, 0].swapaxes(1, 2), flavours.PIDS.index(flavours.PHOTON), 0, axis=1
    )


def _theory(ensemble: Ensemble, given: Evolution | None) -> Evolution:
    theory, q0 = given or ensemble.setup.evolution, ensemble.setup.q0
    if theory is None:
        raise InputError(
            "The fit's tables do not name one theory, so its evolution is unknown. "
            "Export it with --theory CARD, and use that set."
        )
    if not np.isclose(theory.q0, q0, rtol=1e-4):
        raise InputError(f"The theory has q0 = {theory.q0:g} GeV. Use the fit's own, {q0:g} GeV.")
    return theory


def _rotation(card: ModelCard, theory: Evolution | None) -> Array:
    """(pid, fitted flavours). Below the charm mass a table sees no charm, whatever T15 is."""
    embedding = flavours.embedding(card.flavours)
    if theory is None:
        return flavours.TO_PIDS @ embedding
    inputs = [flavours.EVOLUTION.index(name) for name in theory.input_flavours]
    return theory.input_partons() @ embedding[inputs]


def _inputs(ensemble: Ensemble, theory: Evolution) -> list[engine.Input]:
    card, functions = ensemble.setup.card.model, ensemble.functions
    rotation = _rotation(card, theory)[[flavours.PIDS.index(pid) for pid in engine.PARTONS]]
    return [
        partial(_partons, card, functions[start : start + _REPLICAS_PER_TASK], rotation)
        for start in range(0, len(functions), _REPLICAS_PER_TASK)
    ]


def _partons(card: ModelCard, functions: list[Function], rotation: Array, x: Array) -> Array:
    return rotation @ evaluate(card, functions, x)
