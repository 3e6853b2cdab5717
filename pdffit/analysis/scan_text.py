"""Put a scan into a few sentences: where the data decide, and what the variants change."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pdffit.analysis.largest_changes import headline_text, place_text
from pdffit.analysis.prior_share import Share
from pdffit.analysis.scan_changes import Changes, Row
from pdffit.errors import first_few
from pdffit.numerics import Array
from pdffit.pdf.kinds import Kind

_MOST_LISTED = 5
_MIDDLE = (0.01, 0.3)
_LARGE_X = 0.7
_ROUGH = 0.15
"""With more noise than this, a share of 0.35 cannot be told from a half."""
_LARGE = {"shift": 1.0, "error_ratio": 1.5}
"""A shift by this many σ, or an error that changes by this factor, is never called nothing."""


def describe_scan(variants: Sequence[Row], shares: Mapping[float, Share], kind: Kind) -> list[str]:
    return [
        *describe_share(variants, shares, kind),
        *_of_changes(variants, kind),
        *_of_failures(variants),
    ]


def describe_share(
    variants: Sequence[Row], shares: Mapping[float, Share], kind: Kind
) -> Iterator[str]:
    """Give the share of the gluon and the light quarks, and all ranges, at the lowest scale."""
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
    x, low, high = kind.variable, max(_MIDDLE[0], kind.lowest_shown), _MIDDLE[1]
    middle = (low <= share.x) & (share.x <= high)
    noise = np.nanmedian(share.noise[rows])
    advice = " So the ranges below are rough, and need more replicas." if noise > _ROUGH else ""
    yield (
        f"At Q = {q:g} GeV, the prior's share of the variance is "
        f"{_span(share.at(share.x[0]).values[rows])} at {x} = {x_text(share.x[0])}, "
        f"{_span(share.values[rows][:, middle])} for {low:g} < {x} < {high:g}, and "
        f"{_span(share.at(_LARGE_X).values[rows])} at {x} = {_LARGE_X:g}. The replicas' noise on "
        f"these is about ± {noise:.{_decimals(noise)}f}.{advice}"
    )
    yield from _of_ranges(share, kind, is_rough=bool(noise > _ROUGH))


def _of_ranges(share: Share, kind: Kind, is_rough: bool) -> Iterator[str]:
    decided, doubtful, nowhere = list[str](), list[str](), list[str]()
    for name in share.names:
        if ends := share.decided_range(name):
            decided.append(f"{kind.prefix}{name} at {range_text(ends, kind)}")
        else:
            (doubtful if share.is_in_doubt(name) else nowhere).append(kind.prefix + name)
    if decided:
        yield (
            "The data decide, with a prior's share below a half beyond its noise, "
            f"for {_listed(decided)}."
        )
    if doubtful:
        yield (
            f"For {_listed(doubtful)}, the share falls below a half only within its noise. "
            "More replicas are needed to tell whether the data decide."
        )
    if nowhere:
        verb = "seems to make" if is_rough else "makes"
        yield f"The prior {verb} most of the band at all {kind.variable} for {_listed(nowhere)}."


def with_noise(value: float, noise: float, sign: str = "") -> str:
    """Write a value and its noise with two decimals, or more if the noise would round to zero."""
    decimals = _decimals(noise)
    return f"{value:{sign}.{decimals}f} ± {noise:.{decimals}f}"


def _decimals(noise: float) -> int:
    return max(2, -math.floor(math.log10(noise))) if 0 < noise < 1 else 2


def range_text(ends: tuple[float, float], kind: Kind) -> str:
    return f" < {kind.variable} < ".join(map(x_text, ends))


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
    where = f"For {headline_text(kind)}"
    for label in moved[:_MOST_LISTED]:
        yield f"With {label}, {_change_text(found[label], kind)}."
    if len(moved) > _MOST_LISTED:
        yield f"Smaller changes are significant for {first_few(moved[_MOST_LISTED:])}."
    doubts = {label: text for label, own in found.items() if (text := _doubt_text(own, kind))}
    if doubts:
        listed = [f"with {label}, {text}" for label, text in [*doubts.items()][:_MOST_LISTED]]
        if others := [*doubts][_MOST_LISTED:]:
            listed.append(f"and others with {first_few(others)}")
        yield (
            "Some changes are large, but so few replicas cannot tell whether they are real, since "
            f"the noise is itself uncertain: {'; '.join(listed)}. Run the same command with more "
            "--replicas."
        )
    if still := [label for label in found if label not in moved and label not in doubts]:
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
        size = with_noise(shift["shift"], shift["shift_noise"], "+")
        parts.append(f"the largest shift is {size} σ, for {place_text(shift, kind)}")
    if error["is_significant"]:
        size = f"{with_noise(error['error_ratio'], error['noise'])} of the baseline's"
        parts.append(f"the error changes most for {place_text(error, kind)}, to {size}")
    return ", and ".join(parts)


def _doubt_text(changes: Changes, kind: Kind) -> str:
    """Name a change that is large but not significant, if there is one. A shift goes first."""
    shift, error = changes.largest["shift"], changes.largest["error_ratio"]
    if not shift["is_significant"] and abs(shift["shift"]) > _LARGE["shift"]:
        size = with_noise(shift["shift"], shift["shift_noise"], "+")
        return f"{kind.prefix}{shift['parton']} shifts by {size} σ"
    ratio, factor = error["error_ratio"], _LARGE["error_ratio"]
    if not error["is_significant"] and (ratio > factor or ratio < 1 / factor):
        size = with_noise(ratio, error["noise"])
        return f"the error of {kind.prefix}{error['parton']} is {size} of the baseline's"
    return ""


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
