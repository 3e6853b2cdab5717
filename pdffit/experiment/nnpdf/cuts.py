"""The cuts that NNPDF4.0 (arXiv:2109.02653) makes on single datasets at NNLO."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdffit.experiment.cuts import column
from pdffit.experiment.dataset import Dataset
from pdffit.numerics import Mask

_ROUNDING = 1e-9


class Rule(NamedTuple):
    text: str
    passed: Callable[[Dataset], Mask]


def _within(name: str, low: float = -np.inf, high: float = np.inf) -> Rule:
    def passed(dataset: Dataset) -> Mask:
        values = column(dataset, name)
        return (values >= low - _ROUNDING) & (values <= high + _ROUNDING)

    lower = f"{low:g} ≤ " if np.isfinite(low) else ""
    upper = f" ≤ {high:g}" if np.isfinite(high) else ""
    return Rule(lower + name + upper, passed)


def _far_from_threshold(dataset: Dataset) -> Mask:
    """Nearer to it, fixed-target Drell-Yan needs resummation."""
    tau = column(dataset, "M2") / column(dataset, "sqrts") ** 2
    return (tau <= 0.08) & (abs(column(dataset, "y")) <= 0.663 * -0.5 * np.log(tau))


_FIXED_TARGET = Rule("τ ≤ 0.08 and |y| ≤ 0.663·y_max", _far_from_threshold)
_RULES = {
    "DYE605_Z0_38P8GEV_DW_PXSEC": [_FIXED_TARGET],
    "DYE866_Z0_800GEV_PXSEC": [_FIXED_TARGET],
    "D0_WPWM_1P96TEV_ASY": [Rule("|value| ≥ 0.03", lambda dataset: abs(dataset.values) >= 0.03)],
    **{
        f"LHCB_{boson}_{energy}TEV_MUON_Y": [_within("y", 2.25)]
        for boson in ("WPWM", "Z0")
        for energy in (7, 8)
    },
    "LHCB_Z0_13TEV_DIMUON-Y": [_within("y", 2.2)],
    "LHCB_Z0_13TEV_DIELECTRON-Y": [_within("y", 2.2)],
    "ATLAS_Z0_7TEV_49FB_HIMASS": [_within("m_ll", high=200)],
    "ATLAS_Z0_8TEV_LOWMASS_M-Y": [_within("m_Z2", high=116**2)],
    "CMS_Z0_7TEV_DIMUON_2D": [_within("m_Z2", high=200**2), _within("y", high=2.2)],
    "ATLAS_WJ_8TEV_WP-PT": [_within("pT", 30)],
    "ATLAS_WJ_8TEV_WM-PT": [_within("pT", 30)],
    "ATLAS_Z0J_8TEV_PT-M": [_within("pT", 30)],
    "ATLAS_Z0J_8TEV_PT-Y": [_within("pT", 30, 150)],
    "CMS_Z0J_8TEV_PT-Y": [_within("pT", 30, 170), _within("abs_y", high=1.6)],
    "CMS_1JET_8TEV_PTY": [_within("pT", 74)],
}
_WITH_FITTED_CHARM = {
    "HERA_NC_318GEV_EAVG_CHARM-SIGMARED": [Rule("8 < q2", lambda d: column(d, "q2") > 8)]
}
_REDUNDANT = {
    "ATLAS_TTBAR_8TEV_LJ_DIF_YT-NORM": 4,
    "ATLAS_TTBAR_8TEV_LJ_DIF_YTTBAR-NORM": 4,
    "ATLAS_TTBAR_8TEV_2L_DIF_YTTBAR-NORM": 4,
    "CMS_TTBAR_8TEV_LJ_DIF_YTTBAR-NORM": 9,
    "CMS_TTBAR_8TEV_2L_DIF_MTTBAR-YT-NORM": 8,
}
"""The point of a normalised distribution that follows from the others."""


def rules_for(name: str, fits_charm: bool, has_exclusions: bool) -> list[Rule]:
    """A card that excludes points of its own has already broken a normalisation."""
    rules = _RULES.get(name, []) + (_WITH_FITTED_CHARM.get(name, []) if fits_charm else [])
    if name in _REDUNDANT and not has_exclusions:
        point = _REDUNDANT[name]
        rules.append(Rule(f"point ≠ {point}", lambda dataset: dataset.points != point))
    return rules


def has_rules(name: str) -> bool:
    return bool(rules_for(name, fits_charm=True, has_exclusions=False))


def is_deep_inelastic(name: str) -> bool:
    """Tell the deep-inelastic datasets from the others, among those that have rules."""
    return name in _WITH_FITTED_CHARM
