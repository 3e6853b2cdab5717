"""Turn a card into what a fit starts from: its data, its truth and any given t0."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdffit.card.resolve import overridden_keys, resolved
from pdffit.card.run import RunCard
from pdffit.errors import InputError, require, warn
from pdffit.experiment import pseudodata
from pdffit.experiment.covariance import Covariance
from pdffit.experiment.dataset import Dataset, split_by_dataset
from pdffit.fitting import alphas
from pdffit.fitting.streams import Stream, generator
from pdffit.fk.observables import AnyTable
from pdffit.fk.variations import ALPHAS
from pdffit.likelihood.checks import compare_sizes
from pdffit.likelihood.flavour_checks import check_flavours
from pdffit.likelihood.inputs import Inputs, Stored, load_inputs
from pdffit.likelihood.missing_orders import missing_orders
from pdffit.likelihood.predictions import Predictor
from pdffit.likelihood.varied import VariedBins, alphas_of, warn_outside_range
from pdffit.numerics import Array
from pdffit.pdf.flavours import EVOLUTION
from pdffit.pdf.partons import AnyPDF, name_of
from pdffit.pdf.toy import ToyProton
from pdffit.qcd.coupling import SAME_ALPHAS
from pdffit.qcd.provenance import compare_with_source
from pdffit.qcd.ratios import Ratios
from pdffit.store.records import Setup
from pdffit.store.results import Fit, load_pdf


class Prepared(NamedTuple):
    setup: Setup
    inputs: Inputs
    predictor: Predictor


def prepare(
    card: RunCard,
    is_closure: bool = False,
    workers: int | None = 1,
    stored: Setup | None = None,
    known: Mapping[Path, AnyTable] | None = None,
) -> Prepared:
    """Read and check every input. No fit runs yet, so an iterated t0 is still missing.

    Projected datasets still have the values of their files, or placeholders.
    """
    for message in overridden_keys(card, is_closure):
        warn(message)
    card = resolved(card)
    if card.minimiser.derivatives == "automatic":
        require("jax", "`derivatives: automatic`", extra="autodiff")
    inputs = load_inputs(
        card, workers, Stored(stored.datasets, stored.hashes) if stored else None, known
    )
    check_flavours(card, inputs)
    predictor = Predictor(inputs.observables, inputs.positive, card.model.flavours, card.basis)
    typical = split_by_dataset(inputs.datasets, predictor.of_pdf(ToyProton()))
    for arguments in zip(card.datasets, inputs.datasets, typical, strict=True):
        compare_sizes(*arguments)
    setup = Setup(
        card=card,
        is_closure=is_closure,
        hashes=inputs.hashes,
        datasets=inputs.datasets,
        q0=predictor.q0,
        evolution=inputs.provenance.evolution,
        x=_tabulation(inputs.datasets, predictor.x),
        truth=None,
        t0=None,
        nodes=predictor.x,
        resolved={
            "flavours": _flavour_map(card),
            "datasets": inputs.resolved,
            "schemes": inputs.provenance.schemes,
        },
        truncated=inputs.provenance.truncated,
    )
    if card.theory.is_varied or (is_closure and card.closure.alphas):
        purpose = "the card's `theory`" if card.theory.is_varied else "a true αs"
        ratios = VariedBins(inputs.observables, workers).require_all(purpose)
        predictor = predictor.with_variations(ratios)
        setup = _with_theory(setup, predictor, ratios)
    if card.pseudodata is not None:
        setup = _with_truth(setup, inputs, predictor)
    elif card.t0 not in ("iterate", "none"):
        pdf = _pdf(card.t0, 0)
        t0 = predictor.of_pdf(pdf, _own_alphas(pdf, inputs, card.theory.is_varied) or setup.alphas)
        setup = replace(setup, t0=t0, hashes=setup.hashes | {"t0": _digest(pdf, t0)})
    Covariance(setup.datasets)  # This refuses a matrix that is not positive definite.
    return Prepared(setup, inputs, predictor)


def _with_theory(setup: Setup, predictor: Predictor, ratios: Ratios) -> Setup:
    theory, evolution = setup.card.theory, setup.evolution
    if theory.missing_orders:
        setup = replace(setup, missing_orders=missing_orders(setup.datasets, predictor, ratios))
    if theory.alphas == "fit":
        return alphas.moved_to(setup, predictor, ratios.values, setup.fixed_alphas or ALPHAS[2])
    if theory.alphas is not None:
        evolution = evolution and evolution.with_alphas(theory.alphas)
        return replace(setup, alphas=theory.alphas, evolution=evolution)
    return setup


def _with_truth(setup: Setup, inputs: Inputs, predictor: Predictor) -> Setup:
    card = setup.card
    assert card.pseudodata is not None
    pdf = _pdf(card.pseudodata.truth, card.pseudodata.member)
    given = card.closure.alphas if setup.is_closure else None
    own = _own_alphas(pdf, inputs, bool(card.theory.is_varied or given))
    true_alphas = given or own or setup.alphas  # A truth that states no αs takes the fit's.
    predictions, evolution = predictor.of_pdf(pdf, true_alphas), inputs.provenance.evolution
    return replace(
        setup,
        datasets=_pseudodata(card, setup.datasets, predictions, setup.is_closure),
        truth=predictor.fitted_part(pdf, setup.x),
        true_alphas=true_alphas or (evolution.alphas_mz if evolution else None),
        hashes=setup.hashes | {"pseudodata.truth": _digest(pdf, predictions)},
    )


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
            shares = (entry.error_scale * low, entry.error_scale * high)
            made[entry.name] = pseudodata.noiseless(dataset, part, shares, random)
        elif is_closure:
            made[entry.name] = dataset.projected_to(part)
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
