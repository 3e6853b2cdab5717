"""Labels of plots in plain Unicode, from the names that datasets give their quantities."""

import re
from collections.abc import Callable, Mapping

import numpy as np

from pdffit.numerics import Array

_SUBSTITUTIONS: tuple[tuple[str, str | Callable[[re.Match[str]], str]], ...] = (
    (r"^abs_(\w+)", r"|\1|"),
    (r"(?<![A-Za-z])eta(?![a-z])", "η"),
    (r"σ\^fid", "fiducial σ"),
    (r"\^\*", "*"),
    (r"(?i)\b(GeV|Q)(?:\^|\*\*)?2\b", r"\1²"),
    (r"\bGEV", "GeV"),
    (r"(?<=\[)[PFN]B\b", lambda unit: unit[0].lower()),
    (r"^(m|M)_([A-Za-z]+)(?:2|²)", r"\1²(\2)"),
    (r"^(m|M)²_([A-Za-z]+)", r"\1²(\2)"),
    (r"(?<![a-ce-zA-Z])([mMyσA]|\|y)_(Z/γ\*|ℓℓ|tt̅|ll|jj|pp|pd|[ZWleμt])(?![a-ce-z])", r"\1(\2)"),
    (r"(?<![A-Za-ce-z])([pE])_T", r"\1T"),
    (r"(?<=T)d(?=[A-Za-z])", " d"),
    (r"x_F", "xF"),
    (r"(?<=[gF]₁),[NP](?=\()", ""),
    (r"m₁2", "m(jj) "),
    (r"^d(A\(\w\))/dy$", r"\1"),  # An asymmetry is no density.
    (r" \(([pfn]b)\)$", r" [\1]"),
)

_MISLABELLED = {
    r"LHCB_(WPWM|Z0)_[78]TEV_MUON_Y": "σ in the bin [fb]",
    r"CDF_Z0_1P96TEV_ZRAP": "dσ(Z/γ*)/dy [pb]",
    r"ATLAS_WPWM_7TEV_(36PB_|46FB_CC-)ETA": "dσ/d|η| [fb]",
    r"ATLAS_Z0_7TEV_49FB_HIMASS": "dσ/dm(ll) [fb/GeV]",
    r"ATLAS_Z0_8TEV_LOWMASS_M-Y": "d²σ/dm(ll) d|y| [fb/GeV]",
    r"DYE(605|866)_\w+_PXSEC": "scaled Drell-Yan cross section",
}
"""nnpdf-data calls these bin integrals densities, or gives them a wrong unit or variable."""


def value_label(dataset_name: str, caption: str) -> str:
    """Return the label of a dataset's values. Any LaTeX is left for the figure to typeset."""
    known = (label for name, label in _MISLABELLED.items() if re.fullmatch(name, dataset_name))
    return next(known, caption if re.search(r"[$\\{]", caption) else readable(caption or "value"))


def readable(label: str) -> str:
    """Spell out the subscripts and the program's names that Unicode cannot show as such."""
    for pattern, replacement in _SUBSTITUTIONS:
        label = re.sub(pattern, replacement, label)
    return label


def boson_of(table_name: str) -> str:
    """Return "W⁺" or "W⁻" if the name of a table says that it is for one of them, or else ""."""
    found = re.findall(r"(?<![a-z])w(p|m|plus|minus)(?![a-z])", table_name.lower())
    return "" if len(found) != 1 else "W⁺" if found[0].startswith("p") else "W⁻"


def bins_of(values: Array, low: Array, high: Array) -> list[list[float]]:
    """Return each distinct bin of a variable as its value and two edges, as captions keep it."""
    rows = np.column_stack([values, low, high])
    return np.unique(rows[np.isfinite(rows).all(axis=1) & (low < high)], axis=0).tolist()


def bins_from_table(kinematics: Mapping[str, Array], limits: Array) -> dict[str, list[list[float]]]:
    """Return the bins of each column whose values are the middles of a table's bins.

    `limits` has the shape (points, dimensions, 2). Many tables do not name their dimensions.
    """
    return {
        name: bins_of(values, low, high)
        for name, values in kinematics.items()
        for low, high in limits.transpose(1, 2, 0)
        if (abs(values - (low + high) / 2) < 0.05 * (high - low)).all()
    }
