"""Put a scan into a few sentences: where the data decide, and what the variants change."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pdffit.analysis.largest_changes import HEADLINE_RANGE, place_text
from pdffit.analysis.prior_share import Share
from pdffit.analysis.scan_changes import SCAN_X, Changes, Row
from pdffit.errors import first_few
from pdffit.numerics import Array
from pdffit.pdf.kinds import Kind

_MOST_LISTED = 5
_MIDDLE = (0.01, 0.3)
_LARGE_X = 0.7
_ROUGH = 0.15
"""With more noise than this, a share of 0.35 cannot be told from a half."""


def describe_scan(variants: Sequence[Row], shares: Mapping[float, Share], kind: Kind) -> list[str]:
    return [
        *describe_share(variants, shares, kind),
        *_of_changes(variants, kind),
        *_of_failures(variants),
    ]


def describe_share(
    variants: Sequence[Row], shares: Mapping[float, Share], kind: Kind
) -> Iterator[str]:
    """Say where the data decide the gluon and each light quark, at the lowest scale."""
    if not shares:
        if any(row.lacks_noise for row in variants):
            yield (
                "The fit has no prior, so there is no prior's share. Its replicas without noise "
                "differ by their random starts, and by any split of the data."
            )
        return
    q, share = min(shares), shares[min(shares)]
    names = [name for name in share.names if name in ("g", *kind.fitted_partons)]
    names = names if len(names) > 1 else [*share.names]
    rows = [*map(share.names.index, names)]
    middle = (_MIDDLE[0] <= SCAN_X) & (_MIDDLE[1] >= SCAN_X)
    noise = np.nanmedian(share.noise[rows])
    advice = " So the ranges below are rough, and need more replicas." if noise > _ROUGH else ""
    yield (
        f"At Q = {q:g} GeV, the prior's share of the variance is "
        f"{_span(share.at(SCAN_X[0]).values[rows])} at x = {x_text(SCAN_X[0])}, "
        f"{_span(share.values[rows][:, middle])} for {_MIDDLE[0]:g} < x < {_MIDDLE[1]:g}, and "
        f"{_span(share.at(_LARGE_X).values[rows])} at x = {_LARGE_X:g}. The replicas' noise on "
        f"these is about ± {noise:.2f}.{advice}"
    )
    ranges = {kind.prefix + name: share.decided_range(name) for name in names}
    if decided := [f"{name} at {range_text(own)}" for name, own in ranges.items() if own]:
        yield f"The data decide, with a prior's share below a half, for {_listed(decided)}."
    nowhere = _listed([name for name, own in ranges.items() if own is None])
    if not decided:
        yield f"At every x, the prior makes more of the band than the data, for {nowhere}."
    elif nowhere:
        yield f"The prior makes most of the band outside those ranges, and at all x for {nowhere}."
    elif any(own != (SCAN_X[0], SCAN_X[-1]) for own in ranges.values()):
        yield "The prior makes most of the band outside those ranges."


def range_text(ends: tuple[float, float]) -> str:
    return " < x < ".join(map(x_text, ends))


def x_text(x: float) -> str:
    return np.format_float_positional(x, 1 if x < 0.1 else 2, fractional=False, trim="-")


def _span(values: Array) -> str:
    return f"{np.nanmin(values):.2f} to {np.nanmax(values):.2f}"


def _listed(items: Sequence[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def _of_changes(variants: Sequence[Row], kind: Kind) -> Iterator[str]:
    """The variant without noise is left out, since its band is no error."""
    found = {row.label: row.changes for row in variants if row.changes and not row.lacks_noise}
    moved = [label for label, own in found.items() if _size(own)]
    moved.sort(key=lambda label: -_size(found[label]))
    where = "For {:g} < x < {:g}".format(*HEADLINE_RANGE)
    for label in moved[:_MOST_LISTED]:
        yield f"With {label}, {_change_text(found[label], kind)}."
    if len(moved) > _MOST_LISTED:
        yield f"Smaller changes are significant for {first_few(moved[_MOST_LISTED:])}."
    if still := [label for label in found if label not in moved]:
        yield f"{where}, nothing moves beyond the replicas' noise with {first_few(still, 5)}."


def _size(changes: Changes) -> float:
    """Return how far a mean or an edge of a band moves significantly, in the baseline's σ."""
    shift, error = changes.largest["shift"], changes.largest["error_ratio"]
    return max(
        abs(shift["shift"]) if shift["is_significant"] else 0.0,
        abs(error["error_ratio"] - 1) if error["is_significant"] else 0.0,
    )


def _change_text(changes: Changes, kind: Kind) -> str:
    shift, error, parts = changes.largest["shift"], changes.largest["error_ratio"], []
    if shift["is_significant"]:
        size = f"{shift['shift']:+.2f} ± {shift['shift_noise']:.2f} σ"
        parts.append(f"the largest shift is {size}, for {kind.prefix}{place_text(shift)}")
    if error["is_significant"]:
        size = f"{error['error_ratio']:.2f} ± {error['noise']:.2f} of the baseline's"
        parts.append(f"the error changes most for {kind.prefix}{place_text(error)}, to {size}")
    return ", and ".join(parts)


def _of_failures(variants: Sequence[Row]) -> Iterator[str]:
    failed = [row for row in variants if row.error]
    for row in failed[:_MOST_LISTED]:
        yield failure_text(row)
    if len(failed) > _MOST_LISTED:
        others = first_few([row.label for row in failed[_MOST_LISTED:]])
        yield f"The column `error` of scan.csv says what went wrong with {others}."


def failure_text(row: Row) -> str:
    what = "failed" if row.summary is None else "is not compared with the baseline"
    return f"The variant {row.label} {what}. {row.error}"
