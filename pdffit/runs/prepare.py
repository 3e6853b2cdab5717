"""Turn a card into what a fit starts from: its data, its truth and any given t0."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdffit.card.resolve import overridden_keys, resolved
from pdffit.card.run import RunCard
from pdffit.errors import InputError, require, warn
from pdffit.experiment import pseudodata
from pdffit.experiment.covariance import covariance_of
from pdffit.experiment.dataset import Dataset, split_by_dataset
from pdffit.fitting.records import Definition, ErrorModel, Procedure, Truth
from pdffit.fitting.streams import Stream, generator
from pdffit.fk.observables import AnyTable
from pdffit.inputs.checks import compare_sizes
from pdffit.inputs.flavour_checks import check_flavours
from pdffit.inputs.loading import Inputs, Stored, load_inputs
from pdffit.inputs.own_tables import with_own_tables
from pdffit.inputs.projections import projected
from pdffit.inputs.variations import alphas_of, warn_outside_range
from pdffit.likelihood.alphas import alphas_values
from pdffit.likelihood.predictions import Predictor, predictor_of
from pdffit.numerics import Array
from pdffit.pdf.flavours import EVOLUTION
from pdffit.pdf.partons import AnyPDF, name_of
from pdffit.pdf.toy import ToyProton
from pdffit.qcd.coupling import SAME_ALPHAS
from pdffit.qcd.provenance import compare_with_source
from pdffit.releases.conventions import translated
from pdffit.results.fit import Fit, load_pdf
from pdffit.runs.theory import card_theory
from pdffit.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "pineappl", "nnpdf-data")


class Prepared(NamedTuple):
    definition: Definition
    truth: Truth | None
    errors: ErrorModel
    """The first guess, from which the central fit starts."""
    inputs: Inputs
    predictor: Predictor

    def with_datasets(self, datasets: list[Dataset], card: RunCard | None = None) -> "Prepared":
        """Return the same fit with what its baseline has decided."""
        definition = replace(self.definition, datasets=datasets, card=card or self.definition.card)
        return self._replace(definition=definition)


def prepare(
    card: RunCard,
    is_closure: bool = False,
    workers: int | None = 1,
    stored: Definition | None = None,
    known: Mapping[Path, AnyTable] | None = None,
) -> Prepared:
    """Read and check every input. No fit runs yet.

    Projected datasets have the values of their files, or placeholders, until a baseline is found.
    """
    card = with_own_tables(translated(card))
    for message in overridden_keys(card, is_closure):
        warn(message)
    card = resolved(card)
    if card.minimiser.derivatives == "automatic":
        require("jax", "`derivatives: automatic`", extra="autodiff")
    kept = Stored(stored.datasets, stored.hashes) if stored else None
    inputs = load_inputs(card, workers, kept, known)
    check_flavours(card, inputs)
    tables = predictor_of(inputs.observables, inputs.positive, card.model.flavours, card.basis)
    typical = tables.bins(tables.fitted_part(ToyProton(), tables.x).ravel())
    sizes = split_by_dataset(inputs.datasets, tables.combine(typical))
    for arguments in zip(card.datasets, inputs.datasets, sizes, strict=True):
        compare_sizes(*arguments)

    theory = card_theory(card, inputs, tables, is_closure, workers)
    predictor = replace(tables, parameters=theory.parameters)
    datasets, hashes, truth, t0 = inputs.datasets, dict(inputs.hashes), None, None
    x = _tabulation(datasets, predictor.x)
    if card.pseudodata is not None:
        pdf = _pdf(card.pseudodata.truth, card.pseudodata.member)
        values = _true_values(card, pdf, inputs, predictor, is_closure)
        predictions = predictor.of_pdf(pdf, values)
        datasets = _pseudodata(card, datasets, predictions, is_closure)
        name, _ = hashes["pseudodata.truth"] = _digest(pdf, predictions)
        truth = Truth(name, predictor.fitted_part(pdf, x), values)
    elif card.t0 not in ("iterate", "none"):
        pdf = _pdf(card.t0, 0)
        t0 = predictor.of_pdf(pdf, alphas_values(_own_alphas(pdf, inputs, card.theory.is_varied)))
        hashes["t0"] = _digest(pdf, t0)
    covariance_of(datasets)  # This refuses a matrix that is not positive definite.

    definition = Definition(
        card=card,
        is_closure=is_closure,
        hashes=hashes,
        resolved={
            "flavours": _flavour_map(card),
            "datasets": inputs.resolved,
            "schemes": inputs.provenance.schemes,
            "cannot_evolve": inputs.provenance.obstacle,
        },
        datasets=datasets,
        missing_orders=theory.missing_orders,
        q0=predictor.q0,
        nodes=predictor.x,
        evolution=theory.evolution,
        truncated=inputs.provenance.truncated,
        x=x,
        procedure=Procedure(),
        versions={"pdffit": __version__} | {name: version(name) for name in _LIBRARIES},
    )
    errors = ErrorModel(
        t0, predictor.linearised(typical if theory.reference is None else theory.reference)
    )
    return Prepared(definition, truth, errors, inputs, predictor)


def _true_values(
    card: RunCard, pdf: AnyPDF, inputs: Inputs, predictor: Predictor, is_closure: bool
) -> dict[str, float]:
    """A truth that states no αs takes the fit's, or else that of the tables."""
    given, evolution = card.closure.alphas if is_closure else None, inputs.provenance.evolution
    own = _own_alphas(pdf, inputs, bool(card.theory.is_varied or given))
    usual = {each.name: each.value for each in predictor.parameters if each.value is not None}
    of_tables = alphas_values(evolution.alphas_mz if evolution else None)
    planted = card.closure.parameters if is_closure else {}
    return of_tables | usual | planted | alphas_values(given or own)


def _own_alphas(pdf: AnyPDF, inputs: Inputs, is_varied: bool) -> float | None:
    """Compare a truth or a t0 with the tables, and return its αs if they are to be scaled to it."""
    tables = [table for observable in inputs.observables for table in observable.tables]
    compare_with_source(pdf, [] if is_varied else tables, tables if is_varied else [])
    if not is_varied or (own := alphas_of(pdf)) is None:
        return None
    evolution = inputs.provenance.evolution
    if evolution and abs(own - evolution.alphas_mz) <= SAME_ALPHAS:
        return evolution.alphas_mz
    warn_outside_range(f"The αs(MZ) of {name_of(pdf)}", own)
    return own


def _flavour_map(card: RunCard) -> dict[str, str]:
    """Name the fitted flavour that each member of the evolution basis equals, unless it is zero."""
    return {EVOLUTION[row]: card.model.flavours[k] for row, k in np.argwhere(card.basis)}


def _pdf(source: Any, member: int) -> AnyPDF:
    return load_pdf(source, member) if isinstance(source, str | Fit) else source


def _digest(pdf: AnyPDF, predictions: Array) -> tuple[str, str]:
    """Identify a set by its predictions, rounded so that all processors agree on them."""
    name = str(getattr(pdf, "name", type(pdf).__name__))
    if not np.isfinite(predictions).all():
        raise InputError(f"{name} gives a ratio that is not finite. Use another set or flavours.")
    return name, hashlib.sha256(predictions.astype(np.float32).tobytes()).hexdigest()


def _pseudodata(
    card: RunCard, datasets: Sequence[Dataset], truth: Array, is_closure: bool
) -> list[Dataset]:
    """A fit leaves projected datasets to the baseline. A closure test gives them the truth too."""
    assert card.pseudodata is not None
    low, high = card.pseudodata.uncertainty
    random, made = generator(card.seed, Stream.UNCERTAINTY), {}
    parts = zip(card.datasets, datasets, split_by_dataset(datasets, truth), strict=True)
    for entry, dataset, part in parts:
        if not entry.projected:
            shares = (entry.error_scales[0] * low, entry.error_scales[0] * high)
            made[entry.name] = pseudodata.noiseless(dataset, part, shares, random)
        elif is_closure:
            made[entry.name] = projected(entry, dataset, part)
    if card.pseudodata.level > 0:
        noisy = pseudodata.with_noise([*made.values()], generator(card.seed, Stream.LEVEL_1))
        made = dict(zip(made, noisy, strict=True))
    return [made.get(dataset.name, dataset) for dataset in datasets]


def _tabulation(datasets: Sequence[Dataset], nodes: Array) -> Array:
    """Return the x of functions.csv: logarithmic from the data's lowest decade, then linear."""
    lowest = min(dataset.kinematics.get("x", nodes.clip(min=1e-5)).min() for dataset in datasets)
    decades = int(np.clip(np.ceil(-np.log10(max(lowest, nodes[0])) - 1e-6), 3, 9)) - 1
    logarithmic = np.logspace(-1 - decades, -1, 30 * decades, endpoint=False)
    return np.concatenate([logarithmic, np.arange(10, 101) / 100])
