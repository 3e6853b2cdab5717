"""The summary of a fit, and the sentences and warnings that are made of it."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pdffit.card.selection import weights_text
from pdffit.fitting.records import CentralFit
from pdffit.fk.variations import ALPHAS_RANGE
from pdffit.likelihood.goodness import Goodness
from pdffit.likelihood.nuisances import Nuisances
from pdffit.likelihood.parameters import ALPHAS_NAME
from pdffit.model.forms import n_parameters_of
from pdffit.pdf.kinds import KINDS
from pdffit.results.encoding import FORMAT_VERSION
from pdffit.results.ensemble import Ensemble, as_ranges, spread
from pdffit.results.truth import describe_truth, truth_summary

_FEW_SLOW = 0.04
"""Up to this share, replicas that ran out of iterations get no warning. In the paper's fit at
level 2, one in a hundred moves the mean by under 0.01σ. A far one would be an outlier."""
_CLEARLY = 3.0
"""A tension is clearly above the tolerance if it is this many of its errors above."""


def summarise(ensemble: Ensemble, goodness: Goodness, nuisances: Nuisances) -> dict[str, Any]:
    """Return the content of summary.json."""
    definition, rows = ensemble.definition, ensemble.rows
    difference = ensemble.predictions.mean(axis=0) - definition.data
    chi2 = goodness(difference)
    with_theory = (
        goodness(difference, definition.missing_orders.shifts)
        if definition.missing_orders
        else None
    )
    datasets = {
        dataset.name: {"n_data": len(dataset), "chi2_per_point": own}
        for dataset, own in zip(definition.datasets, chi2.by_dataset, strict=True)
    }
    for entry, own in zip(
        datasets.values(), with_theory.by_dataset if with_theory else (), strict=False
    ):
        entry["chi2_per_point_with_theory"] = own
    for name, weight in definition.card.dataset_weights.items():
        datasets[name]["weight"] = weight
    statuses = [row.status.partition(":")[0] for row in rows]
    prior = ensemble.central.calibrations.get(0)
    missing = set(range(1, definition.card.replicas + 1)) - {row.replica for row in rows}
    return {
        "format_version": FORMAT_VERSION,
        "kind": definition.card.kind.name,
        "hadron": ensemble.hadron,
        "n_data": difference.size,
        "n_parameters": n_parameters_of(definition.card.model),
        "chi2_per_point": chi2.total,
        "chi2_per_point_with_theory": with_theory.total if with_theory else None,
        **nuisances.chi2_parts(),
        "alphas": alphas_summary(ensemble),
        "parameters": parameter_summaries(ensemble),
        "tolerance": _tolerance_summary(ensemble.central),
        "truth": truth_summary(ensemble),
        "datasets": datasets,
        "replicas": {
            "kept": len(ensemble.functions),
            "failed": statuses.count("failed"),
            "outliers": statuses.count("outlier"),
            "spikes": statuses.count("spike"),
            "missing": as_ranges(missing),
            "unconverged": ensemble.unconverged,
            "unseen_features": ensemble.unseen,
        },
        "prior_scale": prior and prior.scale,
        "evidence": prior and prior.evidence,
        "effective_parameters": prior and prior.effective_parameters,
        "q0": definition.q0,
        "resolved": definition.resolved,
        "versions": definition.versions,
        "input_hashes": {
            role: {"name": name, "sha256": digest}
            for role, (name, digest) in definition.hashes.items()
        },
    }


def _tolerance_summary(central: CentralFit) -> dict[str, float | None]:
    found, tension = {"value": central.errors.tolerance}, central.tension
    if tension is None or np.isnan(tension.value):
        return {**found, "measured": None, "error": None}
    return {**found, "measured": tension.value, "error": tension.error}


def describe_tolerance(value: float, measured: float | None, error: float | None) -> list[str]:
    """Say which tolerance the errors have, and whether the tension calls for a larger one."""
    lines = []
    if measured is not None:
        lines.append(f"The tension between the experiments is {measured:.2f} ± {error:.2f}.")
    if value != 1:
        lines.append(
            f"The errors have the tolerance T = {value:.2f}, so 1σ is Δχ² = {value**2:.1f}."
        )
    if measured and error and measured - _CLEARLY * error > value:
        lines.append(
            f"So the bands are too narrow, by a factor of up to {measured / value:.1f} where there "
            "are data. Add `tolerance: measured` to the card to allow for that."
        )
    return [" ".join(lines)] if lines else []


def alphas_summary(ensemble: Ensemble) -> dict[str, Any]:
    fixed = {"value": ensemble.definition.fixed_alphas, "error": None}
    return fixed if ensemble.alphas is None else _value_and_error(ensemble, ALPHAS_NAME)


def parameter_summaries(ensemble: Ensemble) -> dict[str, dict[str, Any]]:
    """Return the value and the error of each of the user's own parameters."""
    return {n: _value_and_error(ensemble, n) for n in ensemble.definition.card.theory.parameters}


def _value_and_error(ensemble: Ensemble, name: str) -> dict[str, Any]:
    """The spread of replicas that all fit the same data is no error, so that is then NaN."""
    values, has_error = ensemble.parameters[name], ensemble.definition.card.resample
    return {"value": float(values.mean()), "error": float(spread(values)) if has_error else np.nan}


def with_error(value: float, error: float | None) -> str:
    """Write a value with two digits of its error."""
    if error is None or not error > 0:
        return f"{value:.6g}"
    digits = 1 - math.floor(math.log10(float(f"{error:.1e}")))
    return f"{value:.{max(digits, 0)}f} ± {error:.{max(digits, 0)}f}"


def alphas_text(value: float, error: float | None, digits: int = 4) -> str:
    return f"{value:.{digits}f}" + (f" ± {error:.{digits}f}" if error and error > 0 else "")


def describe(summary: Mapping[str, Any]) -> list[str]:
    """Put a fit's summary into a few sentences."""
    counts = summary["replicas"]
    lines = [
        f"χ²/N = {summary['chi2_per_point']:.4g} for the mean prediction, with "
        f"{summary['n_data']} points and {summary['n_parameters']} parameters.",
        f"Replicas: {counts['kept']} kept, {counts['failed']} failed, "
        f"{counts['outliers']} outlying"
        + (f", {counts['spikes']} left out for a spike." if counts["spikes"] else ".")
        + (f" {slow} ran out of iterations." if (slow := counts["unconverged"]) else ""),
    ]
    if (with_theory := summary["chi2_per_point_with_theory"]) is not None:
        lines.insert(1, f"With the covariance of missing higher orders, χ²/N = {with_theory:.4g}.")
    if weights := {k: own["weight"] for k, own in summary["datasets"].items() if "weight" in own}:
        lines.insert(1, f"The fit has {weights_text(weights)}. χ² has the published errors.")
    lines[:0] = [f"{name} = {with_error(**own)}." for name, own in summary["parameters"].items()]
    if (alphas := summary["alphas"])["error"] is not None:
        lines.insert(0, f"αs(MZ) = {alphas_text(**alphas)}.")
    if summary["evidence"] is not None:
        lines.append(
            f"The prior has the scale {summary['prior_scale']:.3g}, with −2 ln Z = "
            f"{summary['evidence']:.1f} and {summary['effective_parameters']:.1f} effective "
            f"parameters."
        )
    lines += [
        *describe_tolerance(**summary["tolerance"]),
        *describe_truth(summary["truth"], KINDS[summary["kind"]]),
    ]
    return lines + ([f"Missing replicas: {counts['missing']}."] if counts["missing"] else [])


def key_facts(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Put a fit's summary into the rows of a short table."""
    counts, tolerance = summary["replicas"], summary["tolerance"]
    left_out = counts["failed"] + counts["outliers"] + counts["spikes"]
    values = {
        "αs(MZ)": summary["alphas"],
        "Tension": {"value": tolerance["measured"], "error": tolerance["error"]},
    }
    return [
        ("Points", f"{summary['n_data']}"),
        ("Datasets", f"{len(summary['datasets'])}"),
        ("χ²/N", f"{summary['chi2_per_point']:.4g}"),
        ("Replicas", f"{counts['kept']} kept, {left_out} left out"),
        *(
            (name, with_error(**own))
            for name, own in [*summary["parameters"].items(), *values.items()]
            if own["value"] is not None
        ),
        ("Tolerance", f"{tolerance['value']:.3g}"),
    ]


def replica_warnings(counts: Mapping[str, Any]) -> list[str]:
    """Say what a user must know before trusting the replicas that a summary counts."""
    texts = {
        "unconverged": "{} replicas ended at the limit of iterations, short of their minimum, so "
        "the result depends on that limit. Raise minimiser.iterations, or use the default "
        "model and `minimiser: {{prior: evidence}}`, which converge in a few steps.",
        "unseen_features": "{} replicas have spikes between the tables' nodes, which the data "
        "cannot see. Fit into a new folder, which leaves out a lone spike. Against many, use the "
        "prior, with `minimiser: {{prior: evidence}}`, and fewer model.terms for polynomials.",
    }
    if counts["unconverged"] <= _FEW_SLOW * counts["kept"]:
        del texts["unconverged"]
    return [text.format(counts[key]) for key, text in texts.items() if counts.get(key)]


def fit_warnings(summary: Mapping[str, Any], ensemble: Ensemble) -> list[str]:
    """Say what a user must know before trusting a finished fit."""
    widths = {each.name: each.width for each in ensemble.central.errors.parameters}
    found = replica_warnings(summary["replicas"])
    if ALPHAS_NAME in widths:
        found += _alphas_warnings(widths[ALPHAS_NAME], **summary["alphas"])
    return found


def _alphas_warnings(width: float, value: float, error: float) -> Iterator[str]:
    if not ALPHAS_RANGE[0] <= value <= ALPHAS_RANGE[1]:
        yield (
            f"The fitted αs(MZ) = {value:.4f} has left the range from {ALPHAS_RANGE[0]} to "
            f"{ALPHAS_RANGE[1]} that the tables' variations cover. It is extrapolated."
        )
    if error > width / 3:
        yield (
            f"The data hardly fix αs: its error, {error:.4f}, is not small beside the prior's "
            f"width of {width:.2g}, which narrows it. Add data, or give `theory.alphas` a value."
        )
