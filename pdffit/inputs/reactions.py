"""The options of a table beside those of a dataset: their defaults, and where they disagree."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pdffit.errors import InputError, warn
from pdffit.experiment.nnpdf.reactions import Reaction, reactions_of
from pdffit.pdf.kinds import Kind
from pdffit.qcd.dis.polarised import OBSERVABLES
from pdffit.qcd.dis.process import proton_share

_ALIKE = ({"F2", "sigma_r"}, {"g1_over_F1", "A1", "A_LL"})
"""One of these may stand for another, as an approximation."""
_OTHER_NUCLEON = 0.3
"""Targets whose Z/A differ by less than this may stand for each other, as lead and the deuteron."""


class Contradiction(NamedTuple):
    text: str
    is_certain: bool


def contradictions(table: Mapping[str, str], measured: Mapping[str, str]) -> list[Contradiction]:
    """Describe each option in which a table differs from a measurement, where it matters."""
    return [
        Contradiction(f"the {key} {table[key]}, but the data have {measured[key]}", is_certain)
        for key, is_certain in _differences(table, measured)
    ]


def _differences(
    table: Mapping[str, str], measured: Mapping[str, str]
) -> Iterator[tuple[str, bool]]:
    pairs = {key: {table[key], measured[key]} for key in table.keys() & measured.keys()}
    pairs = {key: pair for key, pair in pairs.items() if len(pair) == 2}
    if "observable" in pairs:
        yield "observable", not any(pairs["observable"] <= group for group in _ALIKE)
    if "target" in pairs:
        distance = abs(proton_share(table["target"]) - proton_share(measured["target"]))
        if distance > 0.01:
            yield "target", distance > _OTHER_NUCLEON
    yield from ((key, True) for key in ("quark", "hadron", "tag", "variable") if key in pairs)
    # Where the photon is enough, the Z does no harm. Nor does a heavy quark feel the beam's charge.
    feels_z = measured.get("current") == "nc" and measured.get("quark") == "all"
    if "current" in pairs and ("cc" in pairs["current"] or feels_z):
        yield "current", "cc" in pairs["current"]
    elif "lepton" in pairs and (measured.get("current") == "cc" or feels_z):
        yield "lepton", measured["current"] == "cc"


def with_defaults(
    given: Reaction, dataset: str | None, kind: Kind, operand: int | None
) -> Reaction:
    """Add to the options that are given those of a dataset of `nnpdf-data`.

    The dataset may be a ratio. Then `operand`, or else the target, says which table is meant.
    """
    reactions = reactions_of(dataset or "")
    if not reactions or given.get("observable") == "xf":
        return given
    if operand is not None and len(reactions) > 1:
        reactions = reactions[operand : operand + 1] or reactions
    if len(reactions) > 1 and "target" not in given:
        first, second = (each["target"] for each in reactions)
        warn(
            f"{dataset} is the ratio of the {first} to the {second}, and this is the {second}'s "
            "table alone. Give a `target` for each of the two tables."
        )
    own = dict(next((r for r in reactions if r["target"] == given.get("target")), reactions[-1]))
    if (own["observable"] in OBSERVABLES) != kind.is_polarised:
        if "observable" not in given and kind.is_polarised:
            raise InputError(f"{dataset} is unpolarised. Use a theory and a model of that kind.")
        if "observable" not in given:
            raise InputError(
                f"{dataset} is polarised. Use a helicity theory, such as helicity_nlo, or in a run "
                "card `model: {kind: helicity}`."
            )
        return {"target": own["target"]} | given
    # Another observable or a neutrino has its own usual current.
    is_other = given.get("observable", own["observable"]) != own["observable"]
    if own.get("current") != "cc" and (is_other or given.get("lepton") in ("nu", "nubar")):
        own.pop("current", None)
    return own | given


def warn_of_contradictions(options: Reaction, dataset: str) -> None:
    """Warn if a table with these options, built at a dataset's points, does not predict it."""
    found = [contradictions(options, reaction) for reaction in reactions_of(dataset)]
    if found and all(found) and options.get("observable") != "xf":
        texts = "; and ".join(each.text for each in found[-1])
        warn(f"The table has {texts} in {dataset}. Drop those options to predict that dataset.")
