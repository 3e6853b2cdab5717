"""The names of columns."""

import functools
import re

SUPERSCRIPTS = str.maketrans("+-0123456789", "⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_UNIT = re.compile(r"\s*(\[[^\]]*\]|\([^)]*GeV[^)]*\))", re.IGNORECASE)


def with_unit(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def without_unit(name: str) -> str:
    return _UNIT.sub("", name)


@functools.lru_cache(maxsize=2**16)
def column_key(name: str) -> str:
    """The form in which names are compared: "Q^2 [GeV^2]", "$Q^{2}$" and "Q²" are all "q2"."""
    bare = without_unit(name).lower().replace("²", "2").replace("(%)", "")
    return re.sub(r"""[\s$^{}*\\_'"%]""", "", bare)


def from_latex(label: str) -> str:
    """A label in plain Unicode, as nearly as that can spell it."""
    from pylatexenc.latex2text import LatexNodes2Text

    bare = re.sub(r'^r?"(.*)"$', r"\1", label.strip()).replace("%", "\\%")
    text = " ".join(LatexNodes2Text().latex_to_text(bare).split())
    text = re.sub(r"_(\d)", lambda index: chr(ord("₀") + int(index[1])), text)
    return re.sub(r"\^([-+]?\d|[-+±])", lambda power: power[1].translate(SUPERSCRIPTS), text)
