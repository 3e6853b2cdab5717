"""Profiling: constrain a source's error members with new data, in the linear approximation.

The columns of G are the shifts of the predictions t at one standard deviation, and C is the
covariance of the data D, with t as t0. With the tolerance T (arXiv:1402.6623),

    A = (1 + GᵀC⁻¹G/T²)⁻¹,    b = A·GᵀC⁻¹(D − t)/T².

If δ are the same shifts of the partons, the new centre is f₀ + δ·b and the new shifts are δ·√A. So
each new member is a linear combination of the old ones.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from pdffit.analysis.agreement import Agreement
from pdffit.analysis.comparison import Comparison
from pdffit.analysis.largest_changes import NEGLIGIBLE, headline_range
from pdffit.analysis.measurements import Measurements
from pdffit.errors import InputError, first_few
from pdffit.experiment.dataset import weighted
from pdffit.likelihood.missing_orders import Sources
from pdffit.likelihood.nuisances import Nuisances, nuisances_of, with_t0
from pdffit.numerics import Array
from pdffit.pdf.bands import ErrorType
from pdffit.pdf.kinds import KINDS, UNPOLARISED, Kind
from pdffit.sources.opening import Source

_LARGEST_SHIFT = 2.0
"""A set's quadratic approximation of its own χ² ends at about this many standard deviations."""
_LARGEST_SHARE = 1 / 3
"""With this share of replicas' directions used up, an unrelated error narrows by about a fifth."""
BEFORE, AFTER = "before", "after"
FORMAT_VERSION = 1
_CHI2_KEYS = {
    "chi2_per_point_before": (BEFORE, "chi2_per_point"),
    "chi2_per_point_before_with_pdf_errors": (BEFORE, "chi2_per_point_with_pdf_errors"),
    "chi2_per_point_after": (AFTER, "chi2_per_point"),
    "chi2_per_point_before_with_theory": (BEFORE, "chi2_per_point_with_theory"),
    "chi2_per_point_after_with_theory": (AFTER, "chi2_per_point_with_theory"),
}


class Tolerance(NamedTuple):
    value: float
    remark: str = ""
    """What the user must know if neither they nor the source gave the value."""

    @classmethod
    def of(cls, given: float | None, stated: float | None, name: str) -> "Tolerance":
        if value := given or stated:
            return cls(float(value))
        return cls(
            1.0,
            f"{name} states no tolerance, so T = 1, as in xFitter. CT and MSHT define their errors "
            "with a larger one. With T = 1, new data count for more than those in such a set. "
            "--tolerance gives another T.",
        )


@dataclass(frozen=True)
class Profile:
    tolerance: Tolerance
    nuisances: Nuisances
    """The shifts of the data's sources, fitted together with those of the PDF directions."""
    errors: ErrorType
    """The error type of the profiled set."""
    weights: Array
    """The new members as combinations of the old ones, with the shape (new, old)."""

    def far_shifts(self) -> dict[str, float]:
        """Return the shifts of the PDF directions that are too large to be trusted, by size.

        Replicas share one shift among them all, so they are judged by the principal axes of A.
        """
        shifts = self.nuisances.pdf_shifts
        names = self.nuisances.names[-shifts.size :]
        if self.errors.kind == "replicas":
            shifts = abs(shifts @ eigh(self.nuisances.pdf_covariance)[1])
            names = [f"principal direction {number + 1}" for number in range(shifts.size)]
        by_size = sorted(zip(names, shifts.tolist(), strict=True), key=lambda pair: -abs(pair[1]))
        return {name: shift for name, shift in by_size if abs(shift) > _LARGEST_SHIFT}

    def warnings(self) -> list[str]:
        """Return the reasons, if any, not to trust the profiled set."""
        return [*filter(None, [self._shift_warning(), self._directions_warning()])]

    def _directions_warning(self) -> str:
        """The data use up trace(1 − A) directions. N replicas have N − 1, about their mean."""
        a, is_replicas = self.nuisances.pdf_covariance, self.errors.kind == "replicas"
        used, count = len(a) - np.trace(a), len(a) - is_replicas
        if used <= _LARGEST_SHARE * count:
            return ""
        remedy = "many more replicas" if is_replicas else "a set with more eigenvectors"
        return (
            f"The data use up {used:.1f} of the source's {count} directions, so the profiled "
            "errors are probably too small, even where the data say nothing. Use "
            f"{remedy}, or fit the data."
        )

    def _shift_warning(self) -> str:
        if not (far := self.far_shifts()):
            return ""
        listed = first_few([f"{name} by {shift:.1f}σ" for name, shift in far.items()], 4)
        return (
            f"The data shift {listed}. Beyond {_LARGEST_SHIFT:g}σ a set's quadratic approximation "
            "does not hold, so the profiled set is only a guide. Check the data and their theory, "
            "use a larger tolerance, or fit the data."
        )


def check_tolerance(tolerance: Any) -> None:
    is_number = isinstance(tolerance, Real) and not isinstance(tolerance, bool)
    if tolerance is not None and not (is_number and 0 < tolerance < math.inf):
        raise InputError(f"The tolerance is {tolerance!r}. Give a positive number, such as 1 or 3.")


def check_has_errors(source: Source) -> None:
    if not source.errors.has_errors(source.n_members):
        count = "one usable member" if source.n_members == 1 else f"{source.n_members} members"
        raise InputError(
            f"{source.name} has no error members to constrain: it has only {count}. Profile a "
            "whole Hessian or replica set, or a fit with several replicas."
        )


def profile_of(
    measured: Measurements, source: Source, members: Array, tolerance: Tolerance
) -> Profile:
    """`members` are the predictions of the source's members, with the shape (members, points)."""
    if not np.isfinite(members).all():
        raise InputError(
            f"Member {np.isfinite(members).all(axis=1).argmin()} of {source.name} has predictions "
            "that are not finite. Check the set, and any ratio whose denominator may be zero."
        )
    central, shifts = source.best(members), source.errors.shifts(members)
    is_replicas = source.errors.kind == "replicas"
    word = "replica" if is_replicas else "eigenvector"
    directions = Sources([f"{word} {n + 1}" for n in range(len(shifts))], sparse.csr_array(shifts))
    datasets = with_t0(measured.datasets, central)
    theory = Sources([*measured.theory_names], measured.theory_errors)
    constraints = weighted(datasets, measured.weights)
    found = nuisances_of(constraints, central, theory, directions, tolerance.value)
    if measured.weights:
        published = nuisances_of(datasets, found.prediction, theory)
        found = _with_published_errors(found, published, tolerance.value)
    errors = ErrorType("replicas" if is_replicas else "symmhessian")
    return Profile(
        tolerance, found, errors, _weights(source, found.pdf_shifts, found.pdf_covariance)
    )


def _with_published_errors(found: Nuisances, published: Nuisances, tolerance: float) -> Nuisances:
    """Keep the PDFs' shifts from the weighted data, and take the others from `published`."""
    of_pdfs = float(tolerance**2 * found.pdf_shifts @ found.pdf_shifts)
    return replace(
        found,
        datasets=published.datasets,
        shifts=np.append(published.shifts, found.pdf_shifts),
        chi2=published.chi2 + of_pdfs,
        penalty=published.penalty + of_pdfs,
        shifted_values=published.shifted_values,
    )


def _weights(source: Source, b: Array, a: Array) -> Array:
    """The centre and the shifts are linear in the members, so the unit matrix gives their weights.

    The symmetric root of A keeps each new member nearest to its old one. It also keeps the mean of
    the replicas' shifts at zero.
    """
    unit = np.eye(source.n_members)
    shifts, (variances, axes) = source.errors.shifts(unit), eigh(a)
    centre, root = source.best(unit) + b @ shifts, axes * np.sqrt(variances.clip(0)) @ axes.T
    spread = math.sqrt(b.size - 1) if source.errors.kind == "replicas" else 1.0
    return np.vstack([centre, centre + spread * root @ shifts])


def _narrowest(partons: Comparison) -> list[dict[str, Any]]:
    """Return each parton's smallest ratio of errors, at any scale, with the smallest first."""
    low, high = headline_range(partons.kind)
    places = sorted(
        (float(ratio), name, q, float(x))
        for q, each in partons.partons.items()
        for name, ratios in zip(each.names, each.error_ratio(AFTER).values, strict=True)
        for x, ratio in zip(each.along, ratios, strict=True)
        if low <= x <= high and ratio < 1 - NEGLIGIBLE["error_ratio"]
    )
    found: dict[str, dict[str, Any]] = {}
    for ratio, name, q, x in places:
        found.setdefault(name, {"parton": name, "q": q, "x": x, "error_ratio": ratio})
    return [*found.values()]


def summary_of(
    found: Profile, with_data: Agreement, partons: Comparison, source: str, new_set: str
) -> dict[str, Any]:
    """Return what profile.json holds. `with_data` has the sources BEFORE and AFTER."""
    tables = {name: own.to_dict("records") for name, own in with_data.table.groupby("source")}
    keys = {key: place for key, place in _CHI2_KEYS.items() if place[1] in with_data.table}
    *by_dataset, total = (
        {"n_data": row["n_data"]}
        | {key: tables[when][k][column] for key, (when, column) in keys.items()}
        for k, row in enumerate(tables[BEFORE])
    )
    names = (dataset.name for dataset in found.nuisances.datasets)
    return {
        "format_version": FORMAT_VERSION,
        "source": source,
        "kind": partons.kind.name,
        "profiled_set": new_set,
        "tolerance": found.tolerance.value,
        **total,
        **found.nuisances.chi2_parts(),
        "far_shifts": found.far_shifts(),
        "narrowest": _narrowest(partons),
        "datasets": dict(zip(names, by_dataset, strict=True)),
    }


def findings(summary: Mapping[str, Any]) -> list[str]:
    """Put a profile's summary into words."""
    before, with_errors, after = (summary[key] for key in [*_CHI2_KEYS][:3])
    return [
        f"{summary['n_data']} points constrain {summary['source']}, with the tolerance "
        f"T = {summary['tolerance']:.3g}.",
        f"χ²/N is {before:.2f} before, or {with_errors:.2f} with the set's errors, and {after:.2f} "
        "after.",
        _narrowing(summary["narrowest"], KINDS[summary.get("kind", UNPOLARISED.name)]),
    ]


def _narrowing(places: list[dict[str, Any]], kind: Kind) -> str:
    where = "Between {} = {:g} and {:g}".format(kind.variable, *headline_range(kind))
    if not places:
        return f"{where}, no parton's error narrows by more than {NEGLIGIBLE['error_ratio']:.0%}."
    first, *others = places[:3]
    at = "{parton} at " + kind.variable + " = {x:.2g} and Q = {q:.3g} GeV"
    rest = ", and ".join(f"{at.format(**each)}, to {each['error_ratio']:.2f}" for each in others)
    return (
        f"{where}, the error narrows most for {at.format(**first)}, to "
        f"{first['error_ratio']:.2f} of its size." + (f" Then comes {rest}." if rest else "")
    )
