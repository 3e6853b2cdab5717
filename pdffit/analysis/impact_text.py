"""Put impact.json into a few sentences, which report only what is significant."""

from collections.abc import Iterator, Mapping
from typing import Any

from pdffit.analysis.impact import HEADLINE_RANGE
from pdffit.pdf.kinds import KINDS, UNPOLARISED
from pdffit.results.moments import USUAL_LIMIT
from pdffit.results.summary import alphas_text, with_error

_MOST_LISTED = 5


def describe_impact(summary: Mapping[str, Any]) -> list[str]:
    return [
        *_of_datasets(summary),
        *_of_parameters(summary),
        *_of_moments(summary),
        *_of_partons(summary),
    ]


def _of_moments(summary: Mapping[str, Any]) -> Iterator[str]:
    kind = KINDS[summary.get("kind", UNPOLARISED.name)]
    for own in summary["moments"] if not kind.is_density else ():
        if own["x_min"] == USUAL_LIMIT:
            before, after = own["error_before"], own["error_after"]
            yield (
                f"The error of {kind.prefix}{own['parton'].replace('Sigma', 'Σ').upper()}, for x > "
                f"{USUAL_LIMIT:g} at Q² = {own['q'] ** 2:.3g} GeV², goes from {before:.3f} to "
                f"{after:.3f}, which is {after / before:.2f} of it."
            )


def _of_datasets(summary: Mapping[str, Any]) -> Iterator[str]:
    datasets = summary["datasets"]
    changed = {name: own for name, own in datasets.items() if own["is_new"] or own["is_removed"]}
    for name, own in list(changed.items())[:_MOST_LISTED]:
        chi2 = f"{own['before']:.2f} when fitted, and {own['after']:.2f} now that it is left out"
        if own["is_new"]:
            chi2 = (
                f"{own['before']:.2f} before the fit ({own['before_with_pdf_errors']:.2f} with PDF "
                f"errors), and {own['after']:.2f} after"
            )
        yield f"{name}, {own['n_data']} points: χ²/N = {chi2}."
    if len(changed) > _MOST_LISTED:
        yield f"{len(changed) - _MOST_LISTED} more datasets were added or removed."
    if total := summary["kept_datasets"]:
        most = max(datasets.keys() - changed, key=lambda n: (abs(datasets[n]["chi2_change"]), n))
        yield (
            f"The χ² of the other datasets changes by {chi2_change_text(total)} in all, and most "
            f"for {most}, by {chi2_change_text(datasets[most])}."
        )


def chi2_change_text(own: Mapping[str, float]) -> str:
    return f"{own['chi2_change']:+.1f} ± {max(own['chi2_change_error'], 0.05):.1f}"


def _of_parameters(summary: Mapping[str, Any]) -> Iterator[str]:
    if any(own["error"] is not None for own in summary["alphas"].values()):
        before, after = (alphas_text(**own, digits=5) for own in summary["alphas"].values())
        yield f"αs(MZ) goes from {before} to {after}."
    for name, own in summary["parameters"].items():
        yield f"{name} goes from {with_error(**own['before'])} to {with_error(**own['after'])}."


def _of_partons(summary: Mapping[str, Any]) -> Iterator[str]:
    error, shift = (summary["largest_changes"][key] for key in ("error_ratio", "shift"))
    where = f"For {HEADLINE_RANGE[0]:g} < x < {HEADLINE_RANGE[1]:g}"
    noise = f"the noise of {summary['replicas']} replicas"
    if not (error["is_significant"] or shift["is_significant"]):
        yield (
            f"{where}, nothing changes significantly: no error or mean moves beyond {noise}. More "
            "replicas would resolve smaller changes."
        )
        return
    if error["is_significant"]:
        yield f"{where}, the error changes most for {_place(error)}: {_ratio(error)}."
    else:
        yield f"{where}, no error changes significantly, beyond {noise}."
    if shift["is_significant"]:
        size = f"{shift['shift']:+.2f} ± {shift['shift_noise']:.2f} σ"
        yield f"The largest shift is {size}, for {_place(shift)}."
    else:
        yield "No parton's mean shifts significantly."
    if odd := summary["unexpected_change"]:
        how = "Fewer data give a smaller" if odd["error_ratio"] < 1 else "More data give a larger"
        yield (
            f"{how} error for {_place(odd)}: {_ratio(odd)}. A positivity bound can cause that, "
            "because a band is narrower where the data press it against zero."
        )


def _place(found: Mapping[str, Any]) -> str:
    return f"{found['parton']} at x = {found['x']:.2g} and Q = {found['q']:g} GeV"


def _ratio(found: Mapping[str, Any]) -> str:
    return f"to {found['error_ratio']:.2f} ± {found['noise']:.2f} of what it was"
