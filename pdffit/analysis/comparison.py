"""Sources side by side: the one record of a comparison, an impact study and a profiling."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pdffit.analysis.luminosity import CHANNELS, Luminosity
from pdffit.analysis.paired import log_error_ratio, shift_of_mean
from pdffit.errors import InputError, readable, warn
from pdffit.numerics import Array
from pdffit.pdf.bands import Band
from pdffit.pdf.flavours import weights_of
from pdffit.pdf.kinds import Kind
from pdffit.pdf.needs import Needs, check_needs
from pdffit.pdf.partons import holdings_of
from pdffit.sources.opening import Source

X = np.concatenate([np.logspace(-4, -1, 75, endpoint=False), np.arange(10, 100, 2) / 100])
SQRTS = 13600.0
_LOWEST_MASS = 10.0
_HIGHEST_SHARE = 0.45
"""The highest mass of a luminosity, as a share of √s."""
_MASSES = 30


class Measured(NamedTuple):
    """Some values and their Monte Carlo noise, both with the shape (quantities, along)."""

    values: Array
    noise: Array


class Quantities(NamedTuple):
    """Partons along x, or luminosities along the mass. The first source is the reference."""

    names: Sequence[str]
    along: Array
    bands: dict[str, Band]
    """Each source's band has the shape (names, along), and is NaN where a set has no value."""
    replicas: dict[str, Array]
    """The replicas of the sources that have them, on a further first axis."""
    is_paired: bool
    """Whether each source is the reference but for a change, replica by replica."""

    @property
    def reference(self) -> str:
        return next(iter(self.bands))

    @property
    def others(self) -> list[str]:
        return [*self.bands][1:]

    def error_ratio(self, name: str) -> Measured:
        """Return a source's errors over the reference's. Pairing keeps the noise small."""
        if pair := self._pair(name):
            logs = log_error_ratio(*pair)
            return Measured(np.exp(logs.value), np.exp(logs.value) * logs.noise)
        ratio = self._width(name) / self._reference_width()
        noise = np.hypot(self._noise_of_errors(name), self._noise_of_errors(self.reference))
        return Measured(ratio, np.full(ratio.shape, 0.0 if name == self.reference else noise))

    def shift(self, name: str) -> Measured:
        """Return the change of the central value, in units of the reference's error."""
        if pair := self._pair(name):
            found = shift_of_mean(*pair)
            return Measured(found.value, found.noise)
        change = self.bands[name].central - self.bands[self.reference].central
        return Measured(2 * change / self._reference_width(), np.zeros(change.shape))

    def distance(self, name: str) -> Array:
        """Return the difference from the reference, in both errors added in quadrature.

        An error that is not known counts as zero.
        """
        band, reference = self.bands[name].or_line(), self.bands[self.reference].or_line()
        error = np.hypot(band.high - band.low, reference.high - reference.low) / 2
        is_known = error > 1e-12 * abs(band.central)
        return (band.central - reference.central) / np.where(is_known, error, np.nan)

    def varying(self) -> "Quantities":
        """Leave out what has no error in the reference, such as charm below its mass."""
        errors = np.nan_to_num(self._width(self.reference)).max(axis=1) / 2
        sizes = np.nan_to_num(np.abs(self.bands[self.reference])).max(axis=(0, 2))
        kept = errors > 1e-9 * sizes.clip(min=1e-6 * errors.max())
        return self._replace(
            names=np.array(self.names)[kept].tolist(),
            bands={name: Band(*(side[kept] for side in own)) for name, own in self.bands.items()},
            replicas={name: own[:, kept] for name, own in self.replicas.items()},
        )

    def _pair(self, name: str) -> tuple[Array, Array] | None:
        if self.is_paired and {name, self.reference} <= self.replicas.keys():
            return self.replicas[self.reference], self.replicas[name]
        return None

    def _width(self, name: str) -> Array:
        return self.bands[name].high - self.bands[name].low

    def _reference_width(self) -> Array:
        width, central = self._width(self.reference), self.bands[self.reference].central
        return np.where(width > 1e-12 * abs(central), width, np.nan)

    def _noise_of_errors(self, name: str) -> float:
        """The standard deviation of n Gaussian replicas is itself uncertain by 1/√(2(n − 1))."""
        return (2 * (len(self.replicas[name]) - 1)) ** -0.5 if name in self.replicas else 0.0


class Comparison(NamedTuple):
    partons: dict[float, Quantities]
    """They hold x·f, at each scale in GeV."""
    luminosities: Quantities | None
    """None unless all sources reach high enough masses."""
    sqrts: float
    kind: Kind
    hadron: str | None = None


def shown_x(kind: Kind, x: Array = X) -> Array:
    """Return those of the momentum fractions at which this kind is shown."""
    return x[x >= kind.lowest_shown]


def compare_sources(
    sources: Mapping[str, Source],
    scales: Sequence[float],
    kind: Kind,
    *,
    sqrts: float = SQRTS,
    partons: Sequence[str] | None = None,
    paired: bool = False,
) -> Comparison:
    """Set the sources beside the first of them, with all of the kind's partons by default.

    Sources are `paired` if each is the first but for a change, as a fit with the same seed or a
    profiled set is. They must then have the same replicas, if any, in the same order. Their bands
    are symmetric, because symmetrising a Hessian band would otherwise look like narrowing it.
    """
    names, luminosity = partons or kind.partons, _luminosity_for(sources, sqrts, kind)
    x = shown_x(kind)
    samples = {name: _sample(each, names, x, scales, luminosity) for name, each in sources.items()}

    def collect(index: int, names: Sequence[str], along: Array) -> Quantities:
        bands, replicas = {}, {}
        for name, source in sources.items():
            bands[name] = source.errors.band(members := samples[name][index])
            if paired:
                central, error = bands[name].central, source.errors.error(members)
                bands[name] = Band(central, central - error, central + error)
            if source.errors.kind == "replicas" and source.errors.has_errors(source.n_members):
                replicas[name] = members[1:]
        found = Quantities(names, along, bands, replicas, paired)
        return found.varying() if paired else found

    functions = {q: collect(index, names, x) for index, q in enumerate(scales)}
    luminosities = collect(-1, CHANNELS, luminosity.masses) if luminosity.masses.size else None
    return Comparison(functions, luminosities, sqrts, kind, common_hadron(sources))


def common_hadron(sources: Mapping[str, Source]) -> str | None:
    """Return the hadron of fragmentation functions, if any of the sources names it."""
    return next(filter(None, (s.central.stated_theory.hadron for s in sources.values())), None)


def with_labels(
    sources: Mapping[str, Source], labels: str | Sequence[str] | None
) -> Mapping[str, Source]:
    """Return the sources under the user's labels, if there are any. A single one needs no list."""
    given = [labels] if isinstance(labels, str) else [] if labels is None else [*labels]
    if not given:
        return sources
    if len(given) != len(sources):
        raise InputError(
            f"The number of labels is {len(given)}, and that of sources {len(sources)}. Give one "
            "label for each source, in their order."
        )
    names = [readable(str(label)) for label in given]
    if len({name.strip() for name in names} - {""}) < len(names):
        raise InputError(f"A label is empty or comes twice in {names}. Give each source its own.")
    return dict(zip(names, sources.values(), strict=True))


def usual_scales(sources: Mapping[str, Source], kind: Kind) -> list[float]:
    """Return the lowest scale that all sources have, and the kind's own if all reach it."""
    (lowest,) = check_scales(sources, [])
    reach = all(s.can_evolve and s.central.q_max >= kind.shown_scale for s in sources.values())
    return [lowest, kind.shown_scale] if reach and kind.shown_scale > lowest else [lowest]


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


def _sample(
    source: Source,
    partons: Sequence[str],
    along: Array,
    scales: Sequence[float],
    luminosity: Luminosity,
) -> list[Array]:
    """Return all members' x·f (members, partons, x) at each scale, and then their luminosities."""
    x = np.append(np.tile(along, len(scales)), luminosity.x)
    q = np.append(np.repeat(scales, along.size), luminosity.q)
    check_needs(holdings_of(source.central), Needs(scales, partons))
    if source.x_min > along[0] * (1 + 1e-9):
        warn(f"{source.name} starts at x = {source.x_min:g}, and is left out below that.")
    values = source.partons(np.maximum(x, source.x_min), q)
    values[..., x < source.x_min * (1 - 1e-9)] = np.nan
    *at_scales, rest = np.split(values, along.size * np.arange(1, len(scales) + 1), axis=-1)
    luminosities = luminosity(rest) if luminosity.masses.size else rest
    return [*(weights_of(partons) @ part for part in at_scales), luminosities]


def _luminosity_for(sources: Mapping[str, Source], sqrts: float, kind: Kind) -> Luminosity:
    if not kind.has_luminosities and sqrts != SQRTS:
        raise InputError(
            f"Sources of the kind {kind.name} have no luminosities, since they do not count the "
            "partons of a beam. Drop --sqrts."
        )
    return Luminosity(_masses(sources, sqrts) if kind.has_luminosities else np.empty(0), sqrts)


def _masses(sources: Mapping[str, Source], sqrts: float) -> Array:
    if not 100 <= sqrts <= 2e5:
        raise InputError(f"√s is {sqrts:g}. Give it in GeV, from 100 to 200000.")
    everyone = sources.values()
    low = max(_LOWEST_MASS, *(max(s.central.q_min, sqrts * s.x_min**0.5) for s in everyone))
    high = min(_HIGHEST_SHARE * sqrts, *(source.central.q_max for source in everyone))
    is_possible = high > 2 * low and all(source.can_evolve for source in everyone)
    return np.geomspace(low, high, _MASSES) if is_possible else np.empty(0)
