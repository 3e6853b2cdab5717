"""Units in the names of columns. One that changes what the numbers mean is applied or refused."""

import math
import re
from typing import NamedTuple

from scipy.special import ndtri

from pdffit.errors import InputError
from pdffit.experiment.readers.spellings import tokens

_SHARES = {
    **dict.fromkeys(("%", "pct", "percent", "perc", "percentage", "pc"), 1e-2),
    **dict.fromkeys(("‰", "permille", "permil"), 1e-3),
    "ppm": 1e-6,
    **dict.fromkeys(("rel", "relative", "frac", "fraction", "fractional"), 1.0),
}
_BARNS = {"mb": 1e9, "mub": 1e6, "μb": 1e6, "µb": 1e6, "ub": 1e6, "nb": 1e3, "pb": 1.0, "fb": 1e-3}
_ENERGIES = {"mev": 1e-3, "gev": 1.0, "tev": 1e3}
_PLAIN = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹−", "-+0123456789-", "${} ")
_POWER = re.compile(
    r"(?P<times>[x×*·]|\\times)?(?:10(?:\^|\*\*)\(?|1?e)(?P<power>[-+]?\d{1,2})\)?[*·]?"
)
_MARKUP = re.compile(
    r"\\(left|right|[bB]igg?[lr]?|mathrm|mathit|textrm|text|mbox|rm|it)(?![a-zA-Z])|\\[,;:! ]|~"
)
_PER_ENERGY = re.compile(r"/\(?([mgt]ev)(?:\^?(\d))?\)?|[*·]?([mgt]ev)\^?-(\d)")
_LEVEL = re.compile(r"(\d+(?:\.\d+)?)\s*(?:\\?%|pct)\s*c\.?l", re.IGNORECASE)
_MANY_SIGMAS = re.compile(r"[\[(]\s*([2-9])\s*-?\s*(?:sigma|σ)\s*[\])]", re.IGNORECASE)


class Unit(NamedTuple):
    factor: float = 1.0
    """A power of ten."""
    base: str = ""
    """Such as "pb/gev"."""
    share: float | None = None
    """The share of the value that a 1 in the column means: 0.01 for percentages."""


def unit_of(name: str, where: object) -> Unit:
    """What stands in square brackets is a unit. In round ones, only what is known to be."""
    name = _MANY_SIGMAS.sub("", _LEVEL.sub("", name)).replace("\\%", "%")
    name = _MARKUP.sub("", name)
    name = re.sub(r"10(?=[⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹])", "10^", name)
    for square, round_ in reversed(re.findall(r"\[([^\]]*)\]|\(([^()]*)\)", name)):
        text = re.sub(r"^(in |units? of )+|\.$", "", (square or round_).lower().strip()).translate(
            _PLAIN
        )
        if shares := [_SHARES[w] for w in re.split(r"[,;.]", text) if w in _SHARES]:
            return Unit(share=min(shares))
        if power := _POWER.match(text):
            if power["times"] and not text[power.end() :]:
                raise _ambiguous_power(name, where)
            return Unit(10.0 ** int(power["power"]), text[power.end() :])
        if square and re.search(r"10(\^|\*\*)", text):
            raise _ambiguous_power(name, where)
        is_known = re.match(rf"({'|'.join([*_BARNS, *_ENERGIES])})(?![a-z])", text)
        if (square or is_known) and text not in ("", "1", "-", "abs", "absolute"):
            return Unit(base=text)
    if re.search(r"([x×*·]|\\times)\s*10(\^|\*\*)|^\s*10(\^|\*\*)", name):
        raise _ambiguous_power(name, where)
    # In "sys,3% on the luminosity", the sign belongs to the description.
    return Unit(share=1e-2) if re.search(r"(?<![\d\s])\s*%|^\s*%|[a-zA-Z_]\d%", name) else Unit()


def _ambiguous_power(name: str, where: object) -> InputError:
    return InputError(
        f"{where}: {name!r} may mean that the numbers were multiplied by the power of ten, or are "
        "to be. Write it as their unit: [10^-3] if 5 stands for 0.005."
    )


def share_in_words(name: str) -> float | None:
    """For a short name such as "sys_pct" or "rel_error"."""
    words = tokens(name)
    return min(
        (_SHARES[word] for word in words if word in _SHARES and len(words) <= 4), default=None
    )


def sigmas_of(name: str) -> float:
    """How many standard deviations an uncertainty is, by a note such as "(95% CL)"."""
    if many := _MANY_SIGMAS.search(name):
        return float(many[1])
    level = float(found[1]) if (found := _LEVEL.search(name)) else 68.0
    return 1.0 if 67 <= level <= 69 or not 0 < level < 100 else float(ndtri(0.5 + level / 200))


def barns(base: str) -> tuple[float, str] | None:
    """A unit that starts with a cross section: that in pb, and the rest."""
    found = re.match(rf"({'|'.join(_BARNS)})(?![a-z])(.*)", base.lower())
    return (_BARNS[found[1]], found[2]) if found else None


class CrossSection(NamedTuple):
    """A unit such as fb/TeV."""

    picobarns: float
    per_energy: int
    """The power of the energy that it is divided by."""
    energy: float
    """That power of the unit of energy, in GeV."""

    @property
    def size(self) -> float:
        return self.picobarns / self.energy


def cross_section(unit: Unit) -> CrossSection | None:
    """Return None for a unit that is no cross section, or has a part that is not understood."""
    if (found := barns(unit.base)) is None or _PER_ENERGY.sub("", found[1]):
        return None
    parts = [(_ENERGIES[a or c], int(b or d or 1)) for a, b, c, d in _PER_ENERGY.findall(found[1])]
    energy = math.prod(size**power for size, power in parts)
    return CrossSection(unit.factor * found[0], sum(power for _, power in parts), energy)


def written(name: str) -> str:
    """Return the unit in a column's name as it was typed."""
    return "".join(re.findall(r"\[([^\]]*)\]|\(([^()]*)\)", name)[-1])


def conversion(unit: Unit, to: Unit) -> float:
    """The factor between two absolute units, or NaN. No unit at all stands for the other one."""
    if unit == Unit():
        return 1.0
    if unit.base == to.base or not unit.base:
        return unit.factor / to.factor
    own, other = barns(unit.base), barns(to.base)
    if own and other and own[1] == other[1]:
        return unit.factor * own[0] / (to.factor * other[0])
    return unit.factor if to == Unit() else math.nan


def to_gev(unit: Unit, variable: str) -> float:
    """The factor that makes x and y plain numbers, and gives Q² in GeV²."""
    energy = re.search("|".join(_ENERGIES), unit.base) if variable == "q2" else None
    return unit.factor * (unit.share or 1.0) * (_ENERGIES[energy[0]] ** 2 if energy else 1.0)
