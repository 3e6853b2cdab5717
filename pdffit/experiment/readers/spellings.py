"""What the name of a column says about it."""

import re
from typing import NamedTuple

from pdffit.files.names import column_key

VALUE = ("value", "cv")
SIGMA = ("sigma", "sd", "σ")
_DIS = {"x": ("x", "xbj", "xb", "x(bj)", "xbjorken", "bjorkenx"), "q2": ("q2",), "y": ("y",)}
DIS_VARIABLES = tuple(_DIS)
_SPECTRUM = {
    "sqrts": ("sqrts", "sqrt(s)", "√s"),
    "z": ("z",),
    "xp": ("xp",),
    "p": ("p",),
    "xi": ("xi", "ξ"),
}
_EDGE = re.compile(r"(.+?)[\s_]*(low|high)", re.IGNORECASE)
_SIDES = {
    **dict.fromkeys(("+", "up", "plus", "pos", "hi", "high"), "+"),
    **dict.fromkeys(("-", "−", "down", "dn", "minus", "neg", "lo", "low"), "-"),
}
_SIDE = "|".join(map(re.escape, _SIDES))
_KNOWN_KINEMATICS = re.compile(
    r"(abs)?\|?(x_?|xraw|x[12f]|z|q2?|y|w2?|nu|e|ebeam|energy|s|sqrt\(?s\)?|sqrt\(?tau\)?|tau|pt|et|"
    r"eta|rap(idity)?|yrap|y(ll|z|w|t|ttbar|max|star)|mass|m(ll|z|w|t|jj|ttbar)?2?|theta|phi|zero|"
    r"x?p|xi|ξ|√s)\|?(low|high|min|max)?"
)
_BOOKKEEPING = re.compile(
    r"|unnamed:\d+|dataset|point|bin|index|idx?|i|n|no|row|run|year|flag|mean|kept"
)
_ERROR_WORD = re.compile(
    r"[deδΔσ]?(sys(?!tem$)|stat(?!us|e|ion)|err|unc(?!le)).*|.*(syst?|stat|err|error|unc)|tot(al)?|std(ev)?"
)
_ERROR_START = re.compile(r"norm|lumi|corr|sigma|delta|var(iance)?$")
_GENERIC = {"error", "errors", "err", "uncertainty", "unc", "uncert", *SIGMA, "delta", "d"}
_OF_UNITS = {"abs", "rel", "relative", "frac", "pct", "percent", "cl", "in", "pb", "fb", "nb"}
_TOTAL = {"total", "tot", "combined", "quadrature"}


class Side(NamedTuple):
    label: str
    sign: str


def tokens(name: str) -> list[str]:
    """The words of a name, less its unit: "dF2_totErr [%]" has df, tot and err."""
    bare = re.sub(r"\[[^\]]*\]|\\(mathrm|text|rm)", " ", name)
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", bare).lower())


def dis_variable(name: str) -> str | None:
    """x, q2 or y, for a name such as "<Q^2>" or "MEAN(NAME=Q**2)"."""
    key = re.sub(r"^mean\(name=(.*)\)$|^[<⟨](.*)[>⟩]$|^mean(.+)", r"\1\2\3", column_key(name))
    key = re.sub(r"mathrm|text|rm|^langle|rangle$|\((gev|mev|tev)[^)]*\)$", "", key)
    return next((variable for variable, spellings in _DIS.items() if key in spellings), None)


def spectrum_variable(name: str) -> str | None:
    """Return sqrts, z, xp, p or xi, for a name such as "SQRT(S) [GEV]" or "x_p"."""
    key = column_key(name)
    return next((variable for variable, spellings in _SPECTRUM.items() if key in spellings), None)


def edge_of(name: str) -> Side | None:
    """For "X LOW": the variable's name, and "low"."""
    match = _EDGE.fullmatch(name) or _EDGE.fullmatch(re.sub(r"(.*?)\s*(\[.*\])$", r"\1", name))
    return Side(match[1], match[2].lower()) if match else None


def side_of(name: str) -> Side | None:
    """For one half of an asymmetric uncertainty: "stat +", "+stat" or "sys_up [%]"."""
    if name[-1:] in ("+", "-", "−"):
        return Side(name[:-1].strip(), _SIDES[name[-1]])
    unit = r"(?P<unit>\s*[\[(].*)?"
    for pattern in (
        rf"(?P<label>.+?)[\s_]*(?P<side>{_SIDE}){unit}",
        rf"(?P<side>[-+−])(?P<label>.+?){unit}",
    ):
        match = re.fullmatch(pattern, name, re.IGNORECASE)
        if match and looks_like_an_error(match["label"]):
            return Side(
                match["label"].strip() + (match["unit"] or ""), _SIDES[match["side"].lower()]
            )
    return None


def is_known_kinematics(name: str) -> bool:
    return _KNOWN_KINEMATICS.fullmatch(column_key(name)) is not None


def is_bookkeeping(name: str) -> bool:
    return _BOOKKEEPING.fullmatch(column_key(name)) is not None


def looks_like_an_error(name: str) -> bool:
    by_word = any(_ERROR_WORD.fullmatch(word) for word in tokens(name))
    return by_word or "±" in name or "+/-" in name or bool(_ERROR_START.match(column_key(name)))


def is_statistical(name: str) -> bool:
    """Tell whether a name means the data's own statistics, unlike "MC stat" or "stat+sys"."""
    words = [w for w in tokens(name) if w not in _GENERIC]
    has_stat = any(re.fullmatch(r"[deδσ]?stat(?!us|e|ion).*|.*stat", word) for word in words)
    return has_stat and not _says(r"sys|^cor", name)


def says_uncorrelated(name: str) -> bool:
    return is_statistical(name) or _says(r"uncor|^uc$", name)


def is_generic(name: str) -> bool:
    """Such as "error", which says nothing of a source."""
    return set(tokens(name)) <= _GENERIC | _OF_UNITS


def says_total(name: str) -> bool:
    return (
        bool(_TOTAL & set(tokens(name)))
        or _says(r"^tot(al)?(err|unc|sys)", name)
        or is_grand_total(name)
    )


def is_grand_total(name: str) -> bool:
    """A total that does not say of what, or says that it is of both kinds."""
    if re.search(r"stat\w*\.?\s*(\+|⊕|&|_|and|\\oplus)\s*sys", name, re.IGNORECASE):
        return True
    return _says(r"^[dδ]?tot|combined", name) and not _says(r"sys|stat|cor|lumi|norm|theo", name)


def is_normalisation(name: str) -> bool:
    return _says(r"lumi|norm|beam", name)


def _says(pattern: str, name: str) -> bool:
    return any(re.search(pattern, word) for word in tokens(name))
