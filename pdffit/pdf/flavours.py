"""The flavour basis (PDG ids) and the evolution basis, and the rotation between them."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from pdffit.errors import InputError
from pdffit.numerics import Array

PHOTON, GLUON, PROTON = 22, 21, 2212

PIDS = (PHOTON, -6, -5, -4, -3, -2, -1, GLUON, 1, 2, 3, 4, 5, 6)
"""After the photon, this is HOPPET's order."""
PARTONS = (
    *("photon", "tbar", "bbar", "cbar", "sbar", "ubar", "dbar"),
    *("g", "d", "u", "s", "c", "b", "t"),
)

EVOLUTION = (
    *("photon", "Sigma", "g", "V", "V3", "V8", "V15", "V24", "V35"),
    *("T3", "T8", "T15", "T24", "T35"),
)
"""The order of APFELgrid's columns, and of every table inside pdffit."""
EVOLUTION_IDS = (PHOTON, 100, GLUON, 200, 203, 208, 215, 224, 235, 103, 108, 115, 124, 135)
"""PineAPPL's names for the same."""
N_FLAVOURS = len(EVOLUTION)

CHARGE_PARITY = np.array([-1.0 if name.startswith("V") else 1.0 for name in EVOLUTION])
"""The signs that turn a proton into an antiproton."""


_SUMS = {
    "uV": {"u": 1, "ubar": -1},
    "dV": {"d": 1, "dbar": -1},
    "dbar-ubar": {"dbar": 1, "ubar": -1},
    **{f"{quark}+": {quark: 1, f"{quark}bar": 1} for quark in "udscb"},
}
VALENCE_NAMES = {"uv": "uV", "dv": "dV", "uV": "uV", "dV": "dV"}


def parton_id(parton: Any) -> int:
    """The PDG id of a parton that is given by its id or its name. The gluon is also 0."""
    if isinstance(parton, str) and parton.strip() in PARTONS:
        return PIDS[PARTONS.index(parton.strip())]
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if np.ndim(parton) == 0 and float(parton) == int(parton):
            return int(parton) or GLUON
    names = dict.fromkeys([*PARTONS, "uv", "dv", *[*_SUMS][2:], *EVOLUTION])
    raise InputError(f"{parton!r} is no parton. Give one PDG id, or one of {', '.join(names)}.")


def _rotation() -> Array:
    """With q± = q ± q̄: Σ = Σq⁺, T3 = u⁺ − d⁺, T8 = u⁺ + d⁺ − 2s⁺, … and V, V3, … alike from q⁻."""
    quarks = (2, 1, 3, 4, 5, 6)
    combinations = {("Sigma", "V"): [1] * 6}
    for n in range(2, 7):
        combinations[f"T{n * n - 1}", f"V{n * n - 1}"] = [1] * (n - 1) + [1 - n]
    matrix = np.zeros((N_FLAVOURS, N_FLAVOURS))
    matrix[EVOLUTION.index("photon"), PIDS.index(PHOTON)] = 1
    matrix[EVOLUTION.index("g"), PIDS.index(GLUON)] = 1
    for (even, odd), weights in combinations.items():
        for quark, weight in zip(quarks, weights, strict=False):
            columns = [PIDS.index(quark), PIDS.index(-quark)]
            matrix[EVOLUTION.index(even), columns] = weight, weight
            matrix[EVOLUTION.index(odd), columns] = weight, -weight
    return matrix


TO_EVOLUTION = _rotation()
"""(evolution, pid)."""
TO_PIDS = TO_EVOLUTION.T / (TO_EVOLUTION**2).sum(axis=1)
"""(pid, evolution): the inverse, since the rows above are orthogonal."""


def parton_weights(parton: Any) -> Array:
    """Return the weight of each of `PIDS` in a parton, a valence quark or a member of a basis."""
    name = VALENCE_NAMES.get(parton, parton) if isinstance(parton, str) else None
    if name in _SUMS:
        return np.array([_SUMS[name].get(each, 0.0) for each in PARTONS])
    if name in EVOLUTION:
        return TO_EVOLUTION[EVOLUTION.index(name)]
    return np.equal(PIDS, parton_id(parton)) * 1.0


def weights_of(partons: Sequence[str]) -> Array:
    """Return the matrix (partons, PIDS) of their `parton_weights`."""
    return np.reshape([*map(parton_weights, partons)], (-1, len(PIDS)))


def embedding(flavours: Sequence[str], no_net_strangeness: bool = False) -> Array:
    """(evolution, flavours): the whole basis from some of its members.

    A member that is left out is zero, but for those that say which heavy quarks are in the proton.
    There is no bottom or top (T24 = T35 = Σ, V24 = V35 = V) and c = c̄ (V15 = V). Once T8 tells
    the light quarks apart, there is no charm either (T15 = Σ) unless T15 is among the members.
    With `no_net_strangeness`, s = s̄ (V8 = V) unless V8 is among them.
    """
    follows = {"T24": "Sigma", "T35": "Sigma", "V15": "V", "V24": "V", "V35": "V"}
    if "T8" in flavours:
        follows["T15"] = "Sigma"
    if no_net_strangeness:
        follows["V8"] = "V"
    matrix = np.zeros((N_FLAVOURS, len(flavours)))
    for row, name in enumerate(EVOLUTION):
        source = name if name in flavours else follows.get(name)
        if source is not None and source in flavours:
            matrix[row, flavours.index(source)] = 1.0
    return matrix


def named_rows(basis: Array) -> dict[str, Array]:
    """Return each parton, and each member of the evolution basis that is not zero, as a
    combination of the fitted flavours. `basis` is their `embedding`."""
    members = {name: row for name, row in zip(EVOLUTION, basis, strict=True) if row.any()}
    return {
        n: parton_weights(n) @ TO_PIDS @ basis for n in (*PARTONS[1:], *VALENCE_NAMES, *_SUMS)
    } | members
