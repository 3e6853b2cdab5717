"""Datasets of the `nnpdf-data` package, with its recipe for the FK tables of each."""

import importlib.metadata
import importlib.util
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from pdffit.errors import InputError, choices
from pdffit.experiment.dataset import Dataset, Source, pack, unpack
from pdffit.files.arrays import Contents, cached
from pdffit.numerics import Array
from pdffit.version import __version__

# Ten times faster than the loader that nnpdf-data uses. Scalars stay text.
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_UNCORRELATED = ("UNCORR", "THEORYUNCORR")
_WITHIN_DATASET = ("CORR", "THEORYCORR")


class Recipe(NamedTuple):
    """How NNPDF computes a dataset from the tables in a theory folder."""

    tables: list[list[str]]
    """The operands, each a list of tables joined bin after bin."""
    operation: str
    factor: float
    normalisation: dict[str, float]
    shifts: dict[str, int]
    """Empty bins to put before a table."""


def _commondata() -> Path:
    spec = importlib.util.find_spec("nnpdf_data")  # Importing it takes half a second.
    assert spec and spec.origin
    return Path(spec.origin).parent / "commondata"


def is_dataset(name: str) -> bool:
    folder = name.rpartition("_")[0]
    return any(folder == path.parent.name for path in _commondata().glob("*/metadata.yaml"))


def load_dataset(name: str, variant: str | None) -> tuple[Dataset, Recipe | None]:
    key = (__version__, importlib.metadata.version("nnpdf-data"), name, variant)
    header, arrays = cached("nnpdf", key, lambda: _parse(name, variant))
    return unpack(header, arrays), Recipe(*header["recipe"]) if header["recipe"] else None


def load_kinematics(name: str) -> dict[str, Array]:
    return _kinematics(_metadata(name, None))


def _metadata(name: str, variant: str | None) -> Any:
    from nnpdf_data.commondataparser import parse_set_metadata

    folder, _, observable = name.rpartition("_")
    if not is_dataset(name):
        sets = sorted(path.parent.name for path in _commondata().glob("*/metadata.yaml"))
        remedy = choices(name, (f"{known}_{observable}" for known in sets))
        raise InputError(f"nnpdf-data has no dataset {name!r}. {remedy}")
    whole_set = parse_set_metadata(_commondata() / folder / "metadata.yaml")
    if observable not in whole_set.allowed_observables:
        remedy = choices(name, (f"{folder}_{known}" for known in whole_set.allowed_observables))
        raise InputError(f"nnpdf-data has no dataset {name!r}. {remedy}")
    metadata = whole_set.select_observable(observable)
    if variant is None:
        return metadata
    if variant not in metadata.variants:
        remedy = choices(variant, metadata.variants) if metadata.variants else "Remove the key."
        raise InputError(f"{name} has no variant {variant!r}. {remedy}")
    return metadata.apply_variant(variant)


def _parse(name: str, variant: str | None) -> Contents:
    metadata = _metadata(name, variant)
    if metadata.is_nnpdf_special:
        raise InputError(f"{name} is a constraint with no data. List its table under `positivity`.")
    if not metadata.data_uncertainties:
        raise InputError(f"{name} needs a `variant`. Choose from: {', '.join(metadata.variants)}.")
    values = np.array(_read(metadata.path_data_central)["data_central"], dtype=float)
    shifts, sources = _uncertainties(metadata.paths_uncertainties)
    kinematics = _kinematics(metadata)
    if {len(column) for column in (shifts, *kinematics.values())} != {values.size}:
        raise InputError(
            f"The files of {name} in nnpdf-data differ in length. Try another variant."
        )
    header, arrays = pack(
        Dataset(name, values, shifts, sources, np.arange(values.size), kinematics)
    )
    theory = metadata.theory
    header["recipe"] = theory and Recipe(
        [list(operand) for operand in theory.FK_tables],
        theory.operation,
        theory.conversion_factor,
        theory.normalization or {},
        theory.shifts or {},
    )
    return header, arrays


def _read(path: Path) -> Any:
    return yaml.load(path.read_text(encoding="utf-8"), _LOADER)


def _uncertainties(paths: list[Path]) -> tuple[Array, list[Source]]:
    """The numbers are absolute even where marked MULT. A named type is shared across datasets."""
    blocks, sources = [], []
    seen: Counter[str] = Counter()
    for path in paths:
        content = _read(path)
        # The keys in the bins do not always spell the definitions; their order is what counts.
        keys = list(dict.fromkeys(key for row in content["bins"] for key in row))
        block = np.array([[_float(row.get(key)) for key in keys] for row in content["bins"]])
        for column, definition in zip(block.T, content["definitions"].values(), strict=True):
            kind = definition["type"]
            if kind != "SKIP":
                seen[kind] += 1
                named = kind not in _UNCORRELATED + _WITHIN_DATASET
                shared_as = kind + (f"#{seen[kind]}" if seen[kind] > 1 else "") if named else None
                multiplicative = definition["treatment"] == "MULT"
                sources.append(Source(kind not in _UNCORRELATED, multiplicative, shared_as))
                blocks.append(np.nan_to_num(column))
    return np.column_stack(blocks), sources


def _float(text: str | None) -> float:
    return np.nan if text in (None, "", "null", "~", ".nan") else float(str(text))


def _kinematics(metadata: Any) -> dict[str, Array]:
    """Columns by name. Only in DIS do x, q2 and y mean what cuts and tables take them to mean."""
    rows = _read(metadata.path_kinematics)["bins"]
    is_dis = str(metadata.process_type).startswith(("DIS", "POS"))
    names = {"x": "x", "Q2": "q2", "y": "y"} if is_dis else {"x": "x_", "y": "rapidity"}
    columns = {}
    for variable in rows[0]:
        low, mid, high = (
            np.array([_float(row[variable].get(edge)) for row in rows])
            for edge in ("min", "mid", "max")
        )
        columns[names.get(variable, variable)] = np.where(np.isnan(mid), (low + high) / 2, mid)
    return columns
