"""Compare a spectrum with what the labels of its data say: hadron, tag, √s and unit."""

import re
from collections.abc import Mapping, Sequence

from pdffit.errors import InputError, warn
from pdffit.experiment.readers import units
from pdffit.experiment.readers.kinematics import number_or_range
from pdffit.experiment.readers.spellings import spectrum_variable
from pdffit.files.names import column_key
from pdffit.numerics import Array
from pdffit.qcd.annihilation.spectrum import ALL_QUARKS, Spectrum

Labels = Mapping[str, Sequence[str]]

_HADRONS = {
    "pion": r"(pi|π|pions?)[-+±]*",
    "kaon": r"(ka?|kaons?)[-+±]*",
    "other": r"p|pr|pbar|(anti)?protons?|pi0|k0|ks|k0s|eta|lambda(bar)?|(charged|hadron)[-+±]*",
}
_TAGS = {"all": ALL_QUARKS, "inclusive": ALL_QUARKS, "light": "uds", "charm": "c", "bottom": "b"}
_HADRON_KEYS = ("hadron", "re", "reaction")
_ENERGY_TOLERANCE = 0.01
"""A header often rounds √s."""


def compare_labels(spectrum: Spectrum, sqrts: Array, labels: Labels, source: str) -> None:
    """Refuse a column or a qualifier that states another hadron, tag or √s than the table's."""
    for name, texts in labels.items():
        key = column_key(name)
        for text in texts:
            if key in _HADRON_KEYS and _hadrons_in(text) - {spectrum.hadron}:
                own, option = f"{spectrum.hadron}s", "hadron"
            elif key == "tag" and _quarks_in(text) not in (None, set(spectrum.tag)):
                own, option = f"the tag {spectrum.tag}", "tag"
            elif spectrum_variable(name) == "sqrts" and _is_other_energy(text, sqrts):
                own, option = f"√s = {sqrts[0]:g} GeV", "sqrts"
            else:
                continue
            raise InputError(
                f"{source} has {name} = {text!r}, but the table is for {own}. Give the data's "
                f"`{option}`, with one dataset for each, or leave these data out."
            )


def compare_values(spectrum: Spectrum, value: str, labels: Labels, source: str) -> None:
    """Check that data with no factor have the spectrum's normalisation. `value` is their name."""
    unit, remedy = (
        units.unit_of(value, source),
        "convert the prediction with `factor` or `cfactors`",
    )
    has_barns, is_absolute = units.barns(unit.base) is not None, spectrum.observable == "dsigma"
    if has_barns and not is_absolute:
        raise InputError(
            f"{source} has the cross section {value!r}, but the table is a multiplicity, "
            f"(1/σ) dσ/d{spectrum.variable}. Give `observable: dsigma`, or {remedy}."
        )
    if has_barns and units.cross_section(unit) is None:
        raise InputError(
            f"{source} has {value!r}, but the table is dσ/d{spectrum.variable} in nb. Convert the "
            f"data and their unit, or {remedy}."
        )
    if is_absolute and not has_barns and re.match(r"\(?1/\(?(sig|σ|n)", column_key(value)):
        warn(
            f"{source} has {value!r}, which seems to be normalised, but the table is in nb. Give "
            f"`observable: multiplicity`, or {remedy}."
        )
    stated = [text for name in labels if column_key(name) in _HADRON_KEYS for text in labels[name]]
    words = "".join(word for text in stated for word in _products(text) if _hadrons_in(word))
    if ("+" in words) != ("-" in words):
        warn(
            f"{source} names one charge in {stated[0]!r}, but the table is for the sum of both. "
            "Give `factor: 0.5` if the data are of one charge, or `factor: 1` if they are the sum."
        )


def _products(text: str) -> list[str]:
    """Return the words of the final state, for a reaction such as "E+ E- --> K+ X"."""
    return re.findall(r"[^\W_]+[-+±]*", re.split(r"->|→", text.lower().replace("/", ""))[-1])


def _hadrons_in(text: str) -> set[str]:
    words = _products(text)
    found = {name for name, form in _HADRONS.items() if any(re.fullmatch(form, w) for w in words)}
    return found - {"other"} if "charged" in words and len(found) > 1 else found


def _quarks_in(text: str) -> set[str] | None:
    """Return None for a text that names no quarks, since `tag` may be any label."""
    bare = re.sub(r"[\W_]|tag(ged)?|quarks?", "", text.lower())
    quarks = set(_TAGS.get(bare, bare))
    return quarks if quarks and quarks <= set(ALL_QUARKS) else None


def _is_other_energy(text: str, sqrts: Array) -> bool:
    if (ends := number_or_range(text.lower().replace("gev", "").strip())) is None:
        return False
    low, high = min(ends) * (1 - _ENERGY_TOLERANCE), max(ends) * (1 + _ENERGY_TOLERANCE)
    return not ((low <= sqrts) & (sqrts <= high)).any()
