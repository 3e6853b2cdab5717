"""Turn a card into what a fit starts from: its data, its truth and any given t0."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdffit.card.resolve import overridden_keys, resolved
from pdffit.card.run import RunCard
from pdffit.errors import InputError, require, warn
from pdffit.experiment import pseudodata
from pdffit.experiment.covariance import Covariance
from pdffit.experiment.dataset import Dataset, split_by_dataset
from pdffit.fitting.streams import Stream, generator
from pdffit.fk.observables import AnyTable
from pdffit.likelihood.checks import compare_sizes
from pdffit.likelihood.flavour_checks import check_flavours
from pdffit.likelihood.inputs import Inputs, Stored, load_inputs
from pdffit.likelihood.predictions import Predictor
from pdffit.numerics import Array
from pdffit.pdf.flavours import EVOLUTION
from pdffit.pdf.partons import AnyPDF
from pdffit.pdf.toy import ToyProton
from pdffit.qcd.provenance import compare_with_source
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
    x = _tabulation(inputs.datasets, predictor.x)
    datasets, hashes, truth, t0 = inputs.datasets, dict(inputs.hashes), None, None
    if card.pseudodata is not None:
        pdf = _pdf(card.pseudodata.truth, card.pseudodata.member)
        compare_with_source(inputs.provenance.stated, pdf)
        predictions, truth = predictor.of_pdf(pdf), predictor.fitted_part(pdf, x)
        datasets = _pseudodata(card, datasets, predictions, is_closure)
        hashes["pseudodata.truth"] = _digest(pdf, predictions)
    elif card.t0 not in ("iterate", "none"):
        pdf = _pdf(card.t0, 0)
        compare_with_source(inputs.provenance.stated, pdf)
        t0 = predictor.of_pdf(pdf)
        hashes["t0"] = _digest(pdf, t0)
    Covariance(datasets)  # Refuses a matrix that is not positive definite.
    setup = Setup(
        card=card,
        is_closure=is_closure,
        hashes=hashes,
        datasets=datasets,
        q0=predictor.q0,
        evolution=inputs.provenance.evolution,
        x=x,
        truth=truth,
        t0=t0,
        nodes=predictor.x,
        resolved={"flavours": _flavour_map(card), "datasets": inputs.resolved},
        truncated=inputs.provenance.truncated,
    )
    return Prepared(setup, inputs, predictor)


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
