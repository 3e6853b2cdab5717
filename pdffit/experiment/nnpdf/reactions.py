"""What each deep-inelastic dataset of `nnpdf-data` measures, as the options of its tables.

The package's metadata state that in the dataset's name: EXPERIMENT_CURRENT_ENERGY, and then the
beam, the target and the observable. Where a name misleads or is silent, it is corrected here.
"""

import re

Reaction = dict[str, str]
"""The `observable` and the `target`. If it is unpolarised, also `current`, `lepton` and `quark`."""

_NAME = re.compile(r"([A-Z0-9]+)_(NC|CC)_(?:NOTFIXED|\d+GEV)_(.+)")
_POLARISED = re.compile(r"(?:E|MU)([PND])_(G1|G1F1RATIO|ALL|G1F1CHARMRATIO)")
_UNPOLARISED = re.compile(
    r"(?:(P|D|PB|FE)_)?(EM|EP|EAVG|NU|NB)(?:_(CHARM|BOTTOM))?-(F2|F2C|SIGMARED)(?:-HEPDATA)?"
)
_TARGETS = {"P": "proton", "N": "neutron", "D": "deuteron", "PB": "lead", "FE": "iron"}
_LEPTONS = {"EM": "e-", "EP": "e+", "EAVG": "e-", "NU": "nu", "NB": "nubar"}
_OBSERVABLES = {"F2": "F2", "F2C": "F2", "SIGMARED": "sigma_r"}
_OBSERVABLES |= {"G1": "g1", "G1F1RATIO": "g1_over_F1", "ALL": "A_LL"}

_BY_EXPERIMENT: dict[str, Reaction] = {
    # The name SIGMARED stands for three cross sections.
    "CHORUS": {"observable": "dsigma"},
    "NUTEV": {"observable": "sigma_nutev", "quark": "charm"},
    # NMC's reduced cross section is that of one-photon exchange.
    "NMC": {"current": "em"},
    # These hold the asymmetry A1, whatever their names say.
    "E142": {"observable": "A1"},
    "SMCSX": {"observable": "A1"},
}
_UNNAMED_TARGETS = {
    "NMC_NC_NOTFIXED_EM-F2": ("deuteron", "proton"),
    "EMC_NC_250GEV_EM-F2C": ("iron",),
}


def reactions_of(name: str) -> list[Reaction]:
    """Return one reaction, the two of a ratio, or none if pdffit cannot predict the dataset."""
    if not (parts := _NAME.fullmatch(name)):
        return []
    experiment, current, rest = parts.groups()
    corrections = _BY_EXPERIMENT.get(experiment, {})
    if (found := _POLARISED.fullmatch(rest)) and found[2] in _OBSERVABLES and current == "NC":
        return [{"observable": _OBSERVABLES[found[2]], "target": _TARGETS[found[1]]} | corrections]
    if not (found := _UNPOLARISED.fullmatch(rest)):
        return []
    target, lepton, quark, observable = found.groups()
    reaction = {
        "observable": _OBSERVABLES[observable],
        # Experiments remove the Z from the F2 that they publish.
        "current": "em" if current == "NC" and observable != "SIGMARED" else current.lower(),
        "lepton": _LEPTONS[lepton],
        "quark": "charm" if observable == "F2C" else (quark or "all").lower(),
    }
    of_collider = ("proton",) if experiment == "HERA" else ()
    targets = (_TARGETS[target],) if target else _UNNAMED_TARGETS.get(name, of_collider)
    return [reaction | {"target": each} | corrections for each in targets]


def why_not_built(name: str) -> str:
    """Say why a dataset has no reactions."""
    if name.endswith("G1F1CHARMRATIO"):
        return "it is charm's part of g1/F1, and pdffit has no quark masses in polarised DIS"
    if name.startswith("NNPDF_"):
        return "it is one of NNPDF's constraints, and no measurement"
    return "pdffit builds the tables of inclusive and heavy-quark deep-inelastic scattering alone"
