"""From a card to what a fit starts from: data, truth and t0, and the problem made of them."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pdffit.card.run import RunCard
from pdffit.errors import InputError, require
from pdffit.experiment import pseudodata
from pdffit.experiment.covariance import Covariance
from pdffit.experiment.dataset import Dataset, split_by_dataset
from pdffit.fitting.problem import Problem, Recipe
from pdffit.fitting.streams import Stream, generator
from pdffit.fitting.t0 import iterate_t0
from pdffit.likelihood.inputs import Inputs, load_inputs
from pdffit.likelihood.predictions import Predictor
from pdffit.numerics import Array
from pdffit.pdf.sets import AnyPDF, load_pdf
from pdffit.qcd.theory import Evolution, evolution_of
from pdffit.store.records import Setup


def prepare(card: RunCard, is_closure: bool = False) -> tuple[Setup, Predictor]:
    """Read and check every input. No fit runs yet, so an iterated t0 is still missing."""
    if card.minimiser.derivatives == "automatic":
        require("jax", "`derivatives: automatic`", extra="autodiff")
    inputs = load_inputs(card)
    predictor = Predictor(inputs.observables, inputs.positive, card.model.flavours)
    x = _tabulation(inputs.datasets, predictor.x)
    datasets, hashes, truth, t0 = inputs.datasets, dict(inputs.hashes), None, None
    if card.pseudodata is not None:
        pdf = _pdf(card.pseudodata.truth, card.pseudodata.member)
        predictions, truth = predictor.of_pdf(pdf), predictor.fitted_part(pdf, x)
        datasets = _pseudodata(card, datasets, predictions)
        hashes["pseudodata.truth"] = _digest(pdf, predictions)
    elif card.t0 not in ("iterate", "none"):
        pdf = _pdf(card.t0, 0)
        t0 = predictor.of_pdf(pdf)
        hashes["t0"] = _digest(pdf, t0)
    Covariance(datasets)  # Refuses a matrix that is not positive definite.
    evolution = _evolution(inputs)
    return Setup(
        card, is_closure, hashes, datasets, predictor.q0, evolution, x, truth, t0
    ), predictor


def with_t0(setup: Setup, predictor: Predictor) -> Setup:
    """Pseudodata need none: their uncertainties already scale with the truth."""
    sources = [source for dataset in setup.datasets for source in dataset.sources]
    iterated = setup.card.t0 == "iterate" and setup.card.pseudodata is None
    if not (iterated and any(source.multiplicative for source in sources)):
        return setup
    sigma = np.concatenate([dataset.sigma for dataset in setup.datasets])
    t0 = iterate_t0(lambda t0: make_problem(replace(setup, t0=t0), predictor), setup.data, sigma)
    return replace(setup, t0=t0)


def make_problem(setup: Setup, predictor: Predictor) -> Problem:
    card, datasets = setup.card, setup.datasets
    if setup.t0 is not None:
        parts = split_by_dataset(datasets, setup.t0)
        datasets = [dataset.centred_on(t0) for dataset, t0 in zip(datasets, parts, strict=True)]
    weights = [entry.weight for entry in card.positivity]
    recipe = Recipe(card.seed, bool(card.resample), card.model, card.minimiser, weights)
    return Problem(recipe, predictor, datasets, setup.data, setup.fitted)


def _pdf(source: Any, member: int) -> AnyPDF:
    return load_pdf(source, member) if isinstance(source, str) else source


def _digest(pdf: AnyPDF, predictions: Array) -> tuple[str, str]:
    """A set is known by what it predicts, to fewer digits than differ between processors."""
    name = str(getattr(pdf, "name", type(pdf).__name__))
    if not np.isfinite(predictions).all():
        raise InputError(f"{name} gives a ratio that is not finite. Use another set or flavours.")
    return name, hashlib.sha256(predictions.astype(np.float32).tobytes()).hexdigest()


def _pseudodata(card: RunCard, datasets: Sequence[Dataset], truth: Array) -> list[Dataset]:
    assert card.pseudodata is not None
    uncertainties = generator(card.seed, Stream.UNCERTAINTY)
    level_0 = [
        pseudodata.noiseless(dataset, part, card.pseudodata.uncertainty, uncertainties)
        for dataset, part in zip(datasets, split_by_dataset(datasets, truth), strict=True)
    ]
    if card.pseudodata.level == 0:
        return level_0
    return pseudodata.with_noise(level_0, generator(card.seed, Stream.LEVEL_1))


def _tabulation(datasets: Sequence[Dataset], nodes: Array) -> Array:
    """From the decade of the lowest x that the data reach: by logarithms, then evenly to 1."""
    lowest = min(dataset.kinematics.get("x", nodes).min() for dataset in datasets)
    decades = int(np.clip(np.ceil(-np.log10(max(lowest, nodes[0])) - 1e-6), 3, 9)) - 1
    logarithmic = np.logspace(-1 - decades, -1, 30 * decades, endpoint=False)
    return np.concatenate([logarithmic, np.arange(10, 101) / 100])


def _evolution(inputs: Inputs) -> Evolution | None:
    found = {evolution_of(table) for each in inputs.observables for table in each.tables}
    return found.pop() if len(found) == 1 else None
