"""Put impact.json into a few sentences, which report only what is significant."""

from collections.abc import Iterator, Mapping
from typing import Any

from pdffit.analysis.largest_changes import headline_text, place_text
from pdffit.pdf.kinds import KINDS, UNPOLARISED, Kind
from pdffit.results.moments import lower_limit
from pdffit.results.summary import alphas_text, with_error

_MOST_LISTED = 5
_THEORY_NAMES = {"order": "the order", "scheme": "the scheme"}


def describe_impact(summary: Mapping[str, Any]) -> list[str]:
    kind = KINDS[summary.get("kind", UNPOLARISED.name)]
    return [
        *_of_theory(summary),
        *_of_datasets(as_fitted(summary)),
        *_of_parameters(summary),
        *_of_moments(summary, kind),
        *_of_partons(summary, kind),
    ]


def _of_theory(summary: Mapping[str, Any]) -> Iterator[str]:
    if not (changes := summary.get("theory")):
        return
    parts = (
        f"{_THEORY_NAMES.get(key, key)} from {_setting(own['before'])} to {_setting(own['after'])}"
        for key, own in changes.items()
    )
    yield f"The theory changes: {', and '.join(parts)}."
    before, after = summary["total"]["before"], summary["total"]["after"]
    errors = " and the experimental errors alone" if any(summary["missing_orders"].values()) else ""
    yield (
        f"With each fit's own theory{errors}, the total χ²/N goes from "
        f"{before['chi2_per_point']:.3f} for {before['n_data']} points to "
        f"{after['chi2_per_point']:.3f} for {after['n_data']}."
    )


def _setting(value: str | float | None) -> str:
    return f"{value:g} GeV" if isinstance(value, float) else value or "that of the tables"


def kept_datasets_text(summary: Mapping[str, Any]) -> str:
    """Name the datasets that both fits have. They are "other" ones only if some have changed."""
    has_changed = any(own["is_new"] or own["is_removed"] for own in summary["datasets"].values())
    return "other datasets" if has_changed else "common datasets"


def _of_moments(summary: Mapping[str, Any], kind: Kind) -> Iterator[str]:
    for own in summary["moments"] if not kind.has_sum_rules else ():
        if own["x_min"] == lower_limit(kind):
            before, after = own["error_before"], own["error_after"]
            parton = kind.prefix + own["parton"].replace("Sigma", "Σ")
            moment = parton.upper() if kind.moment == 1 else f"the momentum from {parton}"
            yield (
                f"The error of {moment}, for {kind.variable} > {own['x_min']:g} at Q² = "
                f"{own['q'] ** 2:.3g} GeV², goes from {before:.3f} to {after:.3f}, which is "
                f"{after / before:.2f} of it."
            )


def _of_datasets(summary: Mapping[str, Any]) -> Iterator[str]:
    datasets = summary["datasets"]
    kept = [name for name, own in datasets.items() if not (own["is_new"] or own["is_removed"])]
    changed = [name for name, own in datasets.items() if name not in kept or "n_data_before" in own]
    for name in changed[:_MOST_LISTED]:
        yield _of_dataset(name, datasets[name])
    if len(changed) > _MOST_LISTED:
        yield f"{len(changed) - _MOST_LISTED} more datasets were added, removed or changed."
    if total := summary["kept_datasets"]:
        most = max(kept, key=lambda name: (abs(datasets[name]["chi2_change"]), name))
        yield (
            f"The χ² of the {kept_datasets_text(summary)} changes by {chi2_change_text(total)} in "
            f"all, and most for {most}, by {chi2_change_text(datasets[most])}."
            f"{covariance_text(summary)}"
        )


def _of_dataset(name: str, own: Mapping[str, Any]) -> str:
    before, after = own["before"], own["after"]
    points = f"{own['n_data']} points"
    if own["is_removed"]:
        chi2 = f"{before:.2f} when fitted, and {after:.2f} now that it is left out"
    elif "n_data_before" in own:
        points += f" in the place of {own['n_data_before']}"
        chi2 = f"{before:.2f} with the baseline, and {after:.2f} after"
    else:
        chi2 = (
            f"{before:.2f} before the fit ({own['before_with_pdf_errors']:.2f} with the "
            f"prediction's errors), and {after:.2f} after"
        )
    theory = ", with missing orders" if own.get("has_missing_orders") else ""
    return f"{name}, {points}: χ²/N = {chi2}{theory}."


def as_fitted(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Return the summary with each χ² as its fit has it, and so with any missing orders."""
    return {**summary, **(summary.get("with_theory") or {})}


def covariance_text(summary: Mapping[str, Any]) -> str:
    """Return a sentence to append, which names the covariance if either fit has missing orders."""
    has = summary.get("missing_orders", {})
    if has.get("after"):
        return " This χ² includes the covariance of missing higher orders."
    return " This χ² has the experimental errors alone." if has.get("before") else ""


def chi2_change_text(own: Mapping[str, float]) -> str:
    return f"{own['chi2_change']:+.1f} ± {max(own['chi2_change_error'], 0.05):.1f}"


def _of_parameters(summary: Mapping[str, Any]) -> Iterator[str]:
    if any(own["error"] is not None for own in summary["alphas"].values()):
        before, after = (alphas_text(**own, digits=5) for own in summary["alphas"].values())
        yield f"αs(MZ) goes from {before} to {after}."
    for name, own in summary["parameters"].items():
        yield f"{name} goes from {with_error(**own['before'])} to {with_error(**own['after'])}."


def _of_partons(summary: Mapping[str, Any], kind: Kind) -> Iterator[str]:
    error, shift = (summary["largest_changes"][key] for key in ("error_ratio", "shift"))
    where = f"For {headline_text(kind)}"
    noise = f"the noise of {summary['replicas']} replicas"
    if not (error["is_significant"] or shift["is_significant"]):
        yield (
            f"{where}, nothing changes significantly: no error or mean moves beyond {noise}. More "
            "replicas would resolve smaller changes."
        )
        return
    if error["is_significant"]:
        yield f"{where}, the error changes most for {place_text(error, kind)}: {_ratio(error)}."
    else:
        yield f"{where}, no error changes significantly, beyond {noise}."
    if shift["is_significant"]:
        size = f"{shift['shift']:+.2f} ± {shift['shift_noise']:.2f} σ"
        yield f"The largest shift is {size}, for {place_text(shift, kind)}."
    else:
        yield "No parton's mean shifts significantly."
    if odd := summary["unexpected_change"]:
        how = "Fewer data give a smaller" if odd["error_ratio"] < 1 else "More data give a larger"
        why = (
            "A positivity bound can cause that, because a band is narrower where the data press it "
            "against the bound."
            if summary.get("has_positivity")
            else "A linear fit cannot do that, so it comes from the fit's nonlinearity or from "
            "chance. More replicas would tell which."
        )
        yield f"{how} error for {place_text(odd, kind)}: {_ratio(odd)}. {why}"


def _ratio(found: Mapping[str, Any]) -> str:
    return f"to {found['error_ratio']:.2f} ± {found['noise']:.2f} of what it was"
