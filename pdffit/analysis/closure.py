"""Closure tests: many level-1 datasets from one truth, each fitted with an ensemble."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdffit.analysis import estimators
from pdffit.analysis.estimators import FitScore, Scorer
from pdffit.errors import InputError
from pdffit.experiment.covariance import Covariance, covariance_of
from pdffit.fitting.noise import Stream, generator
from pdffit.fitting.records import Definition
from pdffit.likelihood.parameters import ALPHAS_NAME
from pdffit.numerics import Array, Mask, one_thread
from pdffit.pdf.flavours import TO_PIDS, weights_of
from pdffit.pdf.kinds import Kind
from pdffit.results.encoding import FORMAT_VERSION
from pdffit.results.ensemble import as_ranges
from pdffit.results.fit import LEFT_OUT
from pdffit.results.judging import judge_replicas
from pdffit.results.store import Store
from pdffit.results.summary import with_error


def parton_range(kind: Kind) -> tuple[float, float]:
    """Return the range of the momentum fraction in which the partons' coverage is scored."""
    return max(1e-5, kind.lowest_shown), 0.8


@dataclass(frozen=True)
class Closure:
    definition: Definition
    summary: dict[str, Any]
    """The content of closure.json."""
    scores: dict[str, list[FitScore]]
    """For the "fitted" data and, if there are any, the "held out"."""


def analyse(store: Store) -> Closure:
    """The estimators from whatever fits are there, holding one ensemble at a time."""
    definition, truth, central = record = store.load_record()
    assert truth is not None
    inside = definition.x < 1
    x, (names, rotation) = definition.x[inside], _fitted_partons(definition)
    low, high = parton_range(definition.card.kind)
    shown = (x > low * (1 + 1e-9)) & (x < high)
    with one_thread():
        groups = _groups(definition)
        scorers = {name: Scorer(cov, definition.data[rows]) for name, (rows, cov) in groups.items()}
        scores: dict[str, list[FitScore]] = {name: [] for name in groups}
        covered, partons, counts, unconverged = [], [], {}, 0
        parameters = defaultdict(list)
        for level1, group in itertools.groupby(store.replicas(LEFT_OUT), lambda r: r[0].level1):
            ensemble = judge_replicas(
                record, group, groups["fitted"][1], f"{store.folder}, fit {level1}"
            )
            counts[level1] = (len(ensemble.rows), len(ensemble.functions))
            unconverged += ensemble.unconverged
            if len(ensemble.functions) > 1:
                for name, (rows, _) in groups.items():
                    scores[name].append(scorers[name](ensemble.predictions[:, rows]))
                for name, own in ensemble.parameters.items():
                    parameters[name].append((own.mean(), own.std(ddof=1)))
                errors = ensemble.xf(definition.x[inside]) - truth.xf[:, inside]
                covered.append(abs(estimators.pulls(errors)) < 1)
                partons.append(abs(estimators.pulls(rotation @ errors[..., shown])) < 1)
    if len(covered) < 2:
        raise InputError(f"{store.folder} holds fewer than two fits. Run the test again to resume.")

    random, wanted = generator(definition.card.seed, Stream.BOOTSTRAP), definition.card.closure
    stored, kept = np.sum(list(counts.values()), axis=0).tolist()
    incomplete = (u for u in range(1, wanted.fits + 1) if counts.get(u, (0,))[0] < wanted.replicas)
    pulls = {k: _pulls(truth.parameters.get(k), np.array(fits)) for k, fits in parameters.items()}
    summary = {
        "format_version": FORMAT_VERSION,
        "truth": truth.name,
        "fits": len(covered),
        "replicas": {"kept": kept, "left_out": stored - kept, "unconverged": unconverged},
        "incomplete_fits": as_ranges(incomplete),
        "n_data": int(groups["fitted"][0].sum()),
        **estimators.estimate(scores["fitted"], random),
        "held_out": None,
        "pdf_space": _by_flavour(definition.card.model.flavours, x, covered, random),
        "alphas": pulls.pop(ALPHAS_NAME, None),
        "parameters": pulls,
        "tolerance": central.errors.tolerance,
        "prior_scales": [found.scale for found in central.calibrations.values()],
        "versions": definition.versions,
    }
    if "held out" in groups:
        facts = {"datasets": wanted.hold_out, "n_data": int(groups["held out"][0].sum())}
        summary["held_out"] = facts | estimators.estimate(scores["held out"], random)
    summary["parton_space"] = _by_flavour(names, x[shown], partons, random)
    return Closure(definition, summary, scores)


def _pulls(truth: float | None, fits: Array) -> dict[str, Any]:
    """`fits` has a row for each fit, with the mean of its replicas' values and their spread.

    The scatter of a few fits can be small by chance, so their own errors set a floor to it.
    """
    values, errors = fits.T
    pulls = (values - (np.nan if truth is None else truth)) / errors
    return {
        "truth": truth,
        "mean": float(values.mean()),
        "mean_error": float(np.sqrt(max(values.var(ddof=1), np.mean(errors**2)) / values.size)),
        "rms_pull": float(np.sqrt(np.mean(pulls**2))),
        "values": values.tolist(),
        "errors": errors.tolist(),
    }


def _groups(definition: Definition) -> dict[str, tuple[Mask, Covariance]]:
    """The points of the fitted and of the held-out datasets, each with their own covariance."""
    groups = {}
    for name, chosen in (
        ("fitted", definition.fitted),
        ("held out", np.logical_not(definition.fitted)),
    ):
        if datasets := list(itertools.compress(definition.datasets, chosen)):
            rows = np.repeat(chosen, [len(dataset) for dataset in definition.datasets])
            groups[name] = (rows, covariance_of(datasets))
    return groups


def _fitted_partons(definition: Definition) -> tuple[list[str], Array]:
    """The partons that the fitted flavours tell apart, and the map (those, flavours) to them."""
    flavours, kind = definition.card.model.flavours, definition.card.kind
    names = ["g"] if "g" in flavours else []
    if set(kind.separating) <= {"g", *flavours}:
        names += kind.fitted_partons
        if "T15" in flavours and "c+" not in names:
            names.append("c")
    return names, weights_of(names) @ TO_PIDS @ definition.card.basis


def _by_flavour(
    names: Sequence[str], x: Array, by_fit: Sequence[Mask], random: np.random.Generator
) -> dict[str, Any]:
    """`by_fit` says whether each band (flavours, x) covers the truth."""
    covered = np.array(by_fit, dtype=float)
    means = estimators.resampled_means(covered, random)
    return {
        name: {
            "coverage": float(covered[:, k].mean()),
            "coverage_error": float(means[:, k].mean(axis=-1).std(ddof=1)),
            "x": x.tolist(),
            "coverage_by_x": covered[:, k].mean(axis=0).tolist(),
            "coverage_by_x_error": means[:, k].std(axis=0, ddof=1).tolist(),
        }
        for k, name in enumerate(names)
    }


def describe(summary: Mapping[str, Any]) -> list[str]:
    """closure.json in a few sentences."""
    counts = summary["replicas"]
    lines = [
        f"{summary['fits']} fits to pseudodata from {summary['truth']}: "
        f"{counts['kept']} replicas kept, {counts['left_out']} left out."
    ]
    for name, found in (("Fitted", summary), ("Held-out", summary["held_out"])):
        if found:
            lines.append(
                f"{name} data: bias-variance ratio {found['bias_variance_ratio']:.3f} ± "
                f"{found['bias_variance_ratio_error']:.3f} (ideally 1), coverage "
                f"{found['coverage']:.3f} ± {found['coverage_error']:.3f} (ideally 0.683)."
            )
    if (alphas := summary["alphas"]) and alphas["truth"]:
        lines.append(
            f"αs(MZ): the fits find {alphas['mean']:.5f} ± {alphas['mean_error']:.5f} in the mean, "
            f"for the true {alphas['truth']:.5f}. Their rms pull is {alphas['rms_pull']:.2f} "
            "(ideally 1)."
        )
    for name, own in summary["parameters"].items():
        lines.append(
            f"{name}: the fits find {with_error(own['mean'], own['mean_error'])} in the mean, for "
            f"the true {own['truth']:g}. Their rms pull is {own['rms_pull']:.2f} (ideally 1)."
        )
    incomplete = summary["incomplete_fits"]
    return lines + ([f"Fits with missing replicas: {incomplete}."] if incomplete else [])
