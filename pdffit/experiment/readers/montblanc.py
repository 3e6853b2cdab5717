"""MontBlanc's dialect of HEPData's YAML, in which a file says what it measures.

The error `unc` is absolute and uncorrelated. `add` and `mult` are both shares of the value, and
are correlated within the file by their position. The last independent variable is the one in which
the spectrum is differential.
"""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pdffit.errors import InputError, choices
from pdffit.files.cards import Place
from pdffit.files.cells import Declaration, Table
from pdffit.files.numbers import parse_number

_HADRONS = {"PI": "pion", "KA": "kaon"}
_OTHER_HADRONS = {"PR": "protons", "HD": "unidentified hadrons"}
_VARIABLES = {"z": "z", "xp": "xp", "ph": "p [GeV]", "xi": "xi"}
_QUALIFIERS = ("process", "Vs", "hadron", "charge", "tagging", "normalised", "prefactor", "z")
_OBSERVABLES = {"true": "multiplicity", "false": "dsigma"}
_ERRORS = {
    "unc": Declaration("uncertainty"),
    "add": Declaration("uncertainty", source="", is_percent=True, factor=100.0),
    "mult": Declaration("uncertainty", "", multiplicative=True, is_percent=True, factor=100.0),
}

_Column = tuple[str, list[str], Declaration]


def is_montblanc(content: dict[str, Any]) -> bool:
    """Tell a file by its quantities, which have a title where HEPData's have a name."""
    headers = [variable["header"] for variable in content["dependent_variables"]]
    return any("title" in header and "name" not in header for header in headers)


def montblanc_tables(
    content: dict[str, Any], lines: dict[Place, int], path: Path
) -> Iterator[Table]:
    for index, variable in enumerate(content["dependent_variables"]):
        qualifiers = _qualifiers(variable.get("qualifiers") or [], path)
        reaction, rows = _reaction(qualifiers, path), variable["values"]
        places = [lines["dependent_variables", index, "values", i] for i in range(len(rows))]
        kinematics = _kinematics(content["independent_variables"], path)
        name = "(1/σ) dσ/d" if reaction["observable"] == "multiplicity" else "dσ/d"
        reaction["variable"] = kinematics[-1][0].split()[0]
        name += reaction["variable"]
        values = (name, [row["value"] or "" for row in rows], Declaration("value"))
        header, cells, declared = zip(
            *kinematics, values, *_errors(rows, places, path), strict=True
        )
        yield Table(
            path,
            [*header],
            [*map(list, zip(*cells, strict=True))],
            places,
            {"sqrts [GeV]": _positive(qualifiers, "Vs", path)},
            independent=len(kinematics),
            declared=[*declared],
            reaction=reaction,
        )


def _qualifiers(listed: list[dict[str, Any]], path: Path) -> dict[str, Any]:
    """Return each qualifier's value. One that is not known might change what was measured."""
    found = {each["name"]: each.get("value") for each in listed}
    if (process := found.get("process")) != "SIA":
        fault = {"SIDIS": "semi-inclusive deep-inelastic scattering", None: "no stated process"}
        raise InputError(
            f"{path} has data of {fault.get(process, f'the process {process}')}, and pdffit "
            "predicts hadrons only in e⁺e⁻ annihilation (`process` SIA). Leave the file out."
        )
    for name, count in Counter(each["name"] for each in listed).items():
        if name not in _QUALIFIERS:
            raise InputError(f"{path}: unknown qualifier {name!r}. {choices(name, _QUALIFIERS)}")
        if count > 1:
            raise InputError(f"{path}: the qualifier {name!r} is there {count} times. Keep one.")
    for each in (each for each in listed if each["name"] == "Vs"):
        _check_gev(each, path)
    return {"prefactor": "1", "normalised": "true", "tagging": [*"udscb"], "charge": "0"} | found


def _reaction(qualifiers: dict[str, Any], path: Path) -> dict[str, str]:
    """Return the keys of the recipe that predicts the file."""
    if (hadron := qualifiers.get("hadron")) not in _HADRONS:
        other = f"the hadron {hadron}" if hadron else "no stated hadron"
        raise InputError(
            f"{path} has data of {_OTHER_HADRONS.get(str(hadron), other)}, and pdffit fits only "
            "pions and kaons (`hadron` PI or KA). Leave the file out."
        )
    if parse_number(str(qualifiers["charge"])) != 0:
        raise InputError(
            f"{path} has `charge` {qualifiers['charge']}, and pdffit fits only the sum of both "
            "charges, which is `charge` 0. Leave the file out."
        )
    if (observable := _OBSERVABLES.get(str(qualifiers["normalised"]).lower())) is None:
        raise InputError(f"{path}: the qualifier 'normalised' must be true or false. Correct it.")
    quarks = [*(qualifiers["tagging"] or "")]
    if not quarks or len(tag := [quark for quark in "udscb" if quark in quarks]) != len(quarks):
        raise InputError(
            f"{path}: the qualifier 'tagging' is no set of quarks. List some of u, d, s, c and b, "
            "each once."
        )
    return {
        "observable": observable,
        "hadron": _HADRONS[hadron],
        "tag": "".join(tag),
        "factor": _positive(qualifiers, "prefactor", path),
    }


def _positive(qualifiers: dict[str, Any], name: str, path: Path) -> str:
    number = parse_number(str(qualifiers.get(name)))
    if number is None or number <= 0:
        raise InputError(f"{path}: the qualifier {name!r} needs a positive number. Give it one.")
    return repr(number)


def _check_gev(header: dict[str, Any], path: Path) -> None:
    if (unit := header.get("units") or header.get("unit") or "GeV").lower() not in ("gev", "gev/c"):
        raise InputError(f"{path}: {header['name']} is in {unit}. Give it in GeV.")


def _kinematics(variables: list[dict[str, Any]], path: Path) -> list[_Column]:
    """Return the measured variable, after the file's own z, which serves only for cuts."""
    *others, measured = variables
    if (name := measured["header"]["name"]) not in _VARIABLES:
        raise InputError(
            f"{path}: the last independent variable is {name!r}. {choices(name, _VARIABLES)}"
        )
    if name == "ph":
        _check_gev(measured["header"], path)
    columns = [
        ("z", [row["value"] for row in each["values"]])
        for each in others
        if each["header"]["name"] == "z" != name
    ]
    rows = measured["values"]
    # Published centres can be mistyped, so a bin is known by its edges alone.
    has_edges = any("low" in row or "high" in row for row in rows)
    suffixes = {"low": " LOW", "high": " HIGH"} if has_edges else {"value": ""}
    columns += [(_VARIABLES[name] + end, [r[key] for r in rows]) for key, end in suffixes.items()]
    return [
        (label, [cell or "" for cell in cells], Declaration("kinematics"))
        for label, cells in columns
    ]


def _errors(rows: list[dict[str, Any]], lines: list[int], path: Path) -> list[_Column]:
    labels = [[error["label"] for error in row["errors"]] for row in rows]
    for own, line in zip(labels, lines, strict=True):
        for label in (label for label in own if label not in _ERRORS):
            raise InputError(
                f"{path}, line {line}: unknown error {label!r}. {choices(label, _ERRORS)}"
            )
        if own != labels[0]:
            raise InputError(
                f"{path}, line {line}: this point lists other errors than the first, and they are "
                "matched by position. List the same for each point, with 0 where one is absent."
            )
    first = labels[0] if rows else []
    return [
        (
            f"{label} {first[: i + 1].count(label)}" if first.count(label) > 1 else label,
            [row["errors"][i]["value"] or "" for row in rows],
            _ERRORS[label],
        )
        for i, label in enumerate(first)
    ]
