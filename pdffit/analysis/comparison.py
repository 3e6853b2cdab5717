"""The numbers that set fits and LHAPDF sets side by side."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pdffit.analysis.luminosity import Luminosity
from pdffit.errors import InputError, warn
from pdffit.numerics import Array
from pdffit.pdf.bands import Band
from pdffit.pdf.flavours import weights_of
from pdffit.pdf.kinds import Kind
from pdffit.pdf.needs import Needs, check_needs
from pdffit.pdf.partons import holdings_of
from pdffit.sources.opening import Source

X = np.concatenate([np.logspace(-4, -1, 75, endpoint=False), np.arange(10, 100, 2) / 100])
SQRTS = 13600.0
NO_LUMINOSITIES = "Helicity distributions have no luminosities, since they do not count partons."
_LOWEST_MASS = 10.0
_HIGHEST_SHARE = 0.45
"""The highest mass of a luminosity, as a share of √s."""
_MASSES = 30

Bands = dict[str, Band]
"""By source."""


class Comparison(NamedTuple):
    functions: dict[float, Bands]
    """At each scale: (the kind's partons, X). NaN where a set has no value."""
    sqrts: float
    masses: Array
    """Empty unless all sources reach them."""
    luminosities: Bands
    """Each has the shape (CHANNELS, masses)."""
    noise: dict[str, float]
    """The relative Monte Carlo uncertainty of each source's errors. A Hessian set has none."""
    kind: Kind

    def noise_of_ratio(self, name: str) -> float:
        """Return that of the ratio of a source's errors to the first's, if they are independent."""
        first = next(iter(self.noise))
        return 0.0 if name == first else float(np.hypot(self.noise[name], self.noise[first]))


def check_scales(sources: Mapping[str, Source], scales: Sequence[float]) -> list[float]:
    """With no scales, the lowest that all sources have."""
    low = max(source.central.q_min for source in sources.values())
    high = min(source.central.q_max for source in sources.values())
    if not (scales or low):
        raise InputError("No source says at which scale it starts. Give one with `q`.")
    for q in scales or [low]:
        if not low * (1 - 1e-6) <= q <= high * (1 + 1e-6):
            ranges = "; ".join(
                f"{name} covers {each.central.q_min:g} to {each.central.q_max:g} GeV"
                for name, each in sources.items()
            )
            remedy = f"Use {low:g} to {high:g} GeV" if low <= high else "They share no scale"
            raise InputError(f"Cannot compare at Q = {q:g} GeV. {remedy}: {ranges}.")
    return list(dict.fromkeys(map(float, scales or [low])))


def compare_sources(
    sources: Mapping[str, Source], scales: list[float], sqrts: float, kind: Kind
) -> Comparison:
    luminosity = luminosity_for(sources, sqrts, kind)
    found = Comparison({scale: {} for scale in scales}, sqrts, luminosity.masses, {}, {}, kind)
    for name, source in sources.items():
        functions, luminosities = sample(source, kind.partons, scales, luminosity)
        for scale, values in zip(scales, functions, strict=True):
            found.functions[scale][name] = source.errors.band(values)
        if luminosity.masses.size:
            found.luminosities[name] = source.errors.band(luminosities)
        found.noise[name] = _noise_of_errors(source)
    return found


def sample(
    source: Source, partons: Sequence[str], scales: list[float], luminosity: Luminosity
) -> tuple[list[Array], Array]:
    """Return all members' x·f (members, partons, X) at each scale, and their luminosities."""
    x = np.append(np.tile(X, len(scales)), luminosity.x)
    q = np.append(np.repeat(scales, X.size), luminosity.q)
    check_needs(holdings_of(source.central), Needs(scales, partons))
    if source.x_min > X[0] * (1 + 1e-9):
        warn(f"{source.name} starts at x = {source.x_min:g}, and is left out below that.")
    values = source.partons(np.maximum(x, source.x_min), q)
    values[..., x < source.x_min * (1 - 1e-9)] = np.nan
    *at_scales, rest = np.split(values, X.size * np.arange(1, len(scales) + 1), axis=-1)
    luminosities = luminosity(rest) if luminosity.masses.size else rest
    return [weights_of(partons) @ part for part in at_scales], luminosities


def _noise_of_errors(source: Source) -> float:
    """The standard deviation of n Gaussian replicas is itself uncertain by 1/√(2(n − 1))."""
    if source.errors.kind != "replicas" or source.n_members < 3:
        return 0.0
    return float(2 * (source.n_members - 2)) ** -0.5


def luminosity_for(sources: Mapping[str, Source], sqrts: float, kind: Kind) -> Luminosity:
    if not kind.is_density and sqrts != SQRTS:
        raise InputError(f"{NO_LUMINOSITIES} Drop --sqrts.")
    return Luminosity(_masses(sources, sqrts) if kind.is_density else np.empty(0), sqrts)


def _masses(sources: Mapping[str, Source], sqrts: float) -> Array:
    if not 100 <= sqrts <= 2e5:
        raise InputError(f"√s is {sqrts:g}. Give it in GeV, from 100 to 200000.")
    everyone = sources.values()
    low = max(_LOWEST_MASS, *(max(s.central.q_min, sqrts * s.x_min**0.5) for s in everyone))
    high = min(_HIGHEST_SHARE * sqrts, *(source.central.q_max for source in everyone))
    is_possible = high > 2 * low and all(source.can_evolve for source in everyone)
    return np.geomspace(low, high, _MASSES) if is_possible else np.empty(0)


def distance(band: Band, reference: Band) -> Array:
    """The difference of the central values, in their two errors added in quadrature.

    An error that is not known counts as zero.
    """
    band, reference = band.or_line(), reference.or_line()
    error = np.hypot(band.high - band.low, reference.high - reference.low) / 2
    return (band.central - reference.central) / np.where(
        error > 1e-12 * abs(band.central), error, np.nan
    )


def error_ratio(band: Band, reference: Band) -> Array:
    """Return the ratio of the bands' widths. It is NaN where the reference has none."""
    width = reference.high - reference.low
    return (band.high - band.low) / np.where(width > 1e-12 * abs(reference.central), width, np.nan)
