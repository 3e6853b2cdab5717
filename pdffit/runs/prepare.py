"""Turn a card into what a fit starts from: its data, its truth and any given t0."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdffit.card.run import RunCard
from pdffit.errors import InputError, require
from pdffit.experiment import pseudodata
from pdffit.experiment.covariance import covariance_of
from pdffit.experiment.dataset import Dataset, split_by_dataset
from pdffit.fitting.noise import Stream, generator
from pdffit.fitting.records import PROCEDURE, Definition, ErrorModel, Truth
from pdffit.fk.observables import AnyTable
from pdffit.fk.table import check_source
from pdffit.fk.variations import ALPHAS
from pdffit.inputs.checks import check_flavours, compare_sizes
from pdffit.inputs.loading import Inputs, Stored, read_inputs
from pdffit.inputs.projections import projected
from pdffit.inputs.settling import settle
from pdffit.inputs.variations import VariedBins, warn_outside_range
from pdffit.likelihood.missing_orders import Sources, missing_orders
from pdffit.likelihood.parameters import (
    ALPHAS_NAME,
    StrongCoupling,
    TheoryParameter,
    alphas_values,
    factor_parameters,
)
from pdffit.likelihood.predictions import Predictor, predictor_of
from pdffit.numerics import Array
from pdffit.pdf.flavours import EVOLUTION
from pdffit.pdf.partons import AnyPDF, name_of
from pdffit.qcd.coupling import SAME_ALPHAS
from pdffit.qcd.provenance import compare_with_source
from pdffit.qcd.theory import Evolution
from pdffit.sources.evolved import reaching
from pdffit.sources.opening import one_pdf, parameters_of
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
    card = settle(card, is_closure)
    if card.minimiser.derivatives == "automatic":
        require("jax", "`derivatives: automatic`", extra="autodiff")
    kept = Stored(stored.datasets, stored.hashes) if stored else None
    inputs = read_inputs(card, workers, kept, known)
    check_flavours(card, [*inputs.tables.values()], inputs.provenance.evolution)
    tables = predictor_of(
        inputs.observables,
        inputs.positive,
        card.model.flavours,
        card.basis,
        rescale=card.kind.limit is None,
    )
    typical = tables.bins(tables.fitted_part(card.kind.toy, tables.x).ravel())
    sizes = split_by_dataset(inputs.datasets, tables.combine(typical))
    for arguments in zip(card.datasets, inputs.datasets, sizes, strict=True):
        compare_sizes(*arguments, card.kind)

    theory = card_theory(card, inputs, tables, is_closure, workers)
    predictor = replace(tables, parameters=theory.parameters)
    datasets, hashes, truth, t0 = inputs.datasets, dict(inputs.hashes), None, None
    x = _tabulation(datasets, predictor.x, card.kind.lowest_shown)
    brings = (stored.procedure if stored else PROCEDURE).sources_bring_parameters
    if card.pseudodata is not None:
        pdf = _pdf(
            "The truth of the pseudodata", inputs, card.pseudodata.truth, card.pseudodata.member
        )
        values = _true_values(card, pdf, inputs, is_closure, brings)
        predictions = predictor.of_pdf(pdf, values)
        if card.draws_data:
            datasets = _pseudodata(card, datasets, predictions, is_closure)
        name, _ = hashes["pseudodata.truth"] = _digest(pdf, predictions)
        truth = Truth(name, predictor.fitted_part(pdf, x), values)
    if card.t0 not in ("iterate", "none") and not card.draws_data:
        pdf, used = (
            _pdf("t0", inputs, card.t0),
            [t for each in inputs.observables for t in each.tables],
        )
        compare_with_source(pdf, *(([], used) if card.theory.is_varied else (used, [])))
        t0 = predictor.of_pdf(pdf, _own_values(pdf, inputs, card.theory.is_varied, brings))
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
        procedure=PROCEDURE,
        versions={"pdffit": __version__} | {name: version(name) for name in _LIBRARIES},
    )
    errors = ErrorModel(
        t0, predictor.linearised(typical if theory.reference is None else theory.reference)
    )
    return Prepared(definition, truth, errors, inputs, predictor)


class CardTheory(NamedTuple):
    parameters: list[TheoryParameter]
    missing_orders: Sources
    evolution: Evolution | None
    """The tables' evolution, with the card's αs if that is fixed."""
    reference: Array | None
    """The tables' bins for the reference PDF of their variations, if those are needed."""


def card_theory(
    card: RunCard, inputs: Inputs, tables: Predictor, is_closure: bool, workers: int | None
) -> CardTheory:
    """Return what the card's `theory` section makes of its tables."""
    theory, evolution = card.theory, inputs.provenance.evolution
    none = Sources.none(sum(map(len, inputs.datasets)))
    if not (theory.is_varied or (is_closure and card.closure.alphas)):
        return CardTheory(factor_parameters(inputs.factors), none, evolution, None)
    purpose = "the card's `theory`" if theory.is_varied else "a true αs"
    ratios = VariedBins(inputs.observables, workers).require_all(purpose)
    sources = missing_orders(inputs.datasets, tables, ratios) if theory.missing_orders else none
    if theory.alphas == "fit":
        start = np.clip(evolution.alphas_mz if evolution else ALPHAS[2], *StrongCoupling.bounds)
        alphas = StrongCoupling.of(ratios, float(start), is_fitted=True)
    else:
        alphas = StrongCoupling.of(ratios, theory.alphas)
        if evolution and theory.alphas:
            evolution = evolution.with_alphas(theory.alphas)
    return CardTheory(
        [alphas, *factor_parameters(inputs.factors)], sources, evolution, ratios.values
    )


def _true_values(
    card: RunCard, pdf: AnyPDF, inputs: Inputs, is_closure: bool, brings: bool
) -> dict[str, float]:
    """A parameter that neither the closure test nor the truth states has the card's value.

    A truth is read at Q0 alone, and the fit has the same tables, so its own theory does not matter.
    """
    theory, evolution = card.theory, inputs.provenance.evolution
    planted = card.closure.parameters | alphas_values(card.closure.alphas) if is_closure else {}
    usual = alphas_values(evolution.alphas_mz if evolution else None)
    usual |= alphas_values(theory.alphas if isinstance(theory.alphas, float) else None)
    usual |= {name: each.value for name, each in theory.parameters.items()}
    is_varied = theory.is_varied or ALPHAS_NAME in planted
    return usual | _own_values(pdf, inputs, is_varied, brings) | planted


def _own_values(pdf: AnyPDF, inputs: Inputs, is_varied: bool, brings: bool) -> dict[str, float]:
    """Return the values that a truth or a t0 has for the card's theory parameters."""
    own, evolution = parameters_of(pdf), inputs.provenance.evolution
    values = {name: own[name] for name in inputs.factors if name in own and brings}
    if not is_varied or (alphas := own.get(ALPHAS_NAME)) is None:
        return values
    if evolution and abs(alphas - evolution.alphas_mz) <= SAME_ALPHAS:
        return values | alphas_values(evolution.alphas_mz)
    warn_outside_range(f"The αs(MZ) of {name_of(pdf)}", alphas)
    return values | alphas_values(alphas)


def _flavour_map(card: RunCard) -> dict[str, str]:
    """Name the fitted flavour that each member of the evolution basis equals, unless it is zero."""
    return {EVOLUTION[row]: card.model.flavours[k] for row, k in np.argwhere(card.basis)}


def _pdf(role: str, inputs: Inputs, source: Any, member: int = 0) -> AnyPDF:
    tables = [table for each in inputs.observables for table in each.tables]
    try:
        check_source(pdf := one_pdf(source, member), tables)
        return reaching(pdf, tables[0].q0)
    except InputError as error:
        raise InputError(f"{role}: {error}") from None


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
            made[entry.name] = projected(entry, dataset, part, card.kind)
    if card.pseudodata.level > 0 and made:
        noisy = pseudodata.with_noise([*made.values()], generator(card.seed, Stream.LEVEL_1))
        made = dict(zip(made, noisy, strict=True))
    return [made.get(dataset.name, dataset) for dataset in datasets]


def _tabulation(datasets: Sequence[Dataset], nodes: Array, lowest_shown: float) -> Array:
    """Return the x of functions.csv: logarithmic from the data's lowest decade, then linear."""
    lowest = min(dataset.kinematics.get("x", nodes.clip(min=1e-5)).min() for dataset in datasets)
    decades = int(np.clip(np.ceil(-np.log10(max(lowest, nodes[0])) - 1e-6), 3, 9)) - 1
    logarithmic = np.logspace(-1 - decades, -1, 30 * decades, endpoint=False)
    if lowest_shown:
        logarithmic = np.geomspace(lowest_shown, 0.1, 30, endpoint=False)
    return np.concatenate([logarithmic, np.arange(10, 101) / 100])
