"""Datasets of the `nnpdf-data` package, with its recipe for the FK tables of each."""

import contextlib
import difflib
import functools
import gc
import importlib.metadata
import importlib.util
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from tqdm import tqdm

from pdffit.errors import InputError, PdffitError, choices
from pdffit.experiment.dataset import Captions, Dataset, ErrorSource, contents_of, dataset_from
from pdffit.experiment.labels import bins_of
from pdffit.experiment.nnpdf.corrections import corrected
from pdffit.files.arrays import Contents, cache_path, cached
from pdffit.files.names import from_latex, with_unit
from pdffit.numerics import Array
from pdffit.parallel import run_in_children
from pdffit.version import __version__

# Ten times faster than the loader that nnpdf-data uses. Scalars stay text.
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_UNCORRELATED = ("UNCORR", "THEORYUNCORR")
_WITHIN_DATASET = ("CORR", "THEORYCORR")
_STATISTICAL = re.compile(r"(?!.*(MC|Monte|JES)).*[Ss]tatistical")
_FEW = 4
_CACHE_LAYOUT = "named sources and bins"
"""Change this when a parsed dataset holds something new, so that the cache is filled again."""
_PROCESSES = {
    **{"DY NC": "Drell-Yan, Z/γ", "DY CC": "Drell-Yan, W", "DY": "Drell-Yan"},
    **{"TOP": "Top pairs", "SINGLETOP": "Single top", "PHOTON": "Photons"},
    **{"JETS": "Jets", "DIJET": "Dijets"},
}
OWN_CFACTORS = ("NRM", "MAS")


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


def cfactor_file(kind: str, table: str) -> Path:
    """Where the package would have it. It ships the kinds in `OWN_CFACTORS`."""
    return _commondata().parent / "cfactors" / f"CF_{kind}_{table}.dat"


@functools.cache
def dataset_names() -> list[str]:
    """Found by pattern, which is far faster than parsing, and survives a faulty file."""
    pattern = re.compile(r"""^[ \t-]*\{?\s*observable_name:\s*["']?([^\s"',#]+)""", re.MULTILINE)
    return [
        f"{path.parent.name}_{observable}"
        for path in sorted(_commondata().glob("*/metadata.yaml"))
        for observable in pattern.findall(path.read_text(encoding="utf-8"))
    ]


def load_dataset(name: str, variant: str | None) -> tuple[Dataset, Recipe | None]:
    dataset, recipe = load_uncorrected(name, variant)
    return corrected(dataset), recipe


def load_uncorrected(name: str, variant: str | None) -> tuple[Dataset, Recipe | None]:
    header, arrays = cached("nnpdf", _key(name, variant), lambda: _parse(name, variant))
    return dataset_from(header, arrays), Recipe(*header["recipe"]) if header["recipe"] else None


def preload(wanted: Sequence[tuple[str, str | None]], workers: int | None) -> None:
    """Parse on all cores the names and variants that the cache lacks, if they are many."""
    missing = [pair for pair in wanted if not cache_path("nnpdf", _key(*pair)).exists()]
    if len(missing) > _FEW:
        tasks = run_in_children(_preload, None, missing, workers)
        list(tqdm(tasks, "Reading nnpdf-data, once", len(missing), leave=False, disable=None))


def _preload(_: None, pair: tuple[str, str | None]) -> None:
    load_dataset(*pair)


def _key(name: str, variant: str | None) -> tuple[str | None, ...]:
    return __version__, _CACHE_LAYOUT, _release(), name, variant


@functools.cache
def _release() -> str:
    return importlib.metadata.version("nnpdf-data")


def load_kinematics(name: str) -> dict[str, Array]:
    with _readable(name):
        return where_measured(_kinematics(metadata_of(name))[0])


def where_measured(columns: dict[str, Array]) -> dict[str, Array]:
    """Return the true kinematics. NMC's x is only its bin's label, and `xraw` the true one."""
    return columns | ({"x": columns["xraw"]} if "xraw" in columns else {})


@contextlib.contextmanager
def _readable(name: str) -> Iterator[None]:
    """A few files of the package are faulty, and its parsers raise many kinds of exception."""
    try:
        yield
    except (PdffitError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:120]
        raise InputError(
            f"{name}: its files in nnpdf-data {_release()} are faulty ({cause}). "
            "Leave the dataset out, or give its numbers in a `data` file."
        ) from error


def metadata_of(name: str, variant: str | None = None) -> Any:
    folder, _, observable = name.rpartition("_")
    if name not in dataset_names():
        raise unknown_dataset(name)
    with _readable(name):
        metadata = _set_metadata(folder).select_observable(observable)
        if variant is None:
            return metadata
        if variant not in metadata.variants:
            remedy = choices(variant, metadata.variants) if metadata.variants else "Remove the key."
            raise InputError(f"{name} has no variant {variant!r}. {remedy}")
        return metadata.apply_variant(variant)


def _set_metadata(folder: str) -> Any:
    from nnpdf_data.commondataparser import parse_set_metadata

    return parse_set_metadata(_commondata() / folder / "metadata.yaml")


def raw_metadata(folder: str) -> Any:
    return _read(_commondata() / folder / "metadata.yaml")


def reference_of(whole: Any) -> str:
    """Return the address of the paper that a set's raw metadata name, if they name any."""
    sources = (whole.get(key) for key in ("arXiv", "iNSPIRE", "hepdata"))
    addresses = (source.get("url", "") for source in sources if isinstance(source, dict))
    return next((url for url in addresses if any(map(str.isdigit, url))), "")


def process_name(process: str) -> str:
    known = {"DIS NC": "DIS NC", "DIS CC": "DIS CC"} | _PROCESSES
    return known.get(" ".join(process.upper().split()), process)


def unknown_dataset(wrong: str) -> InputError:
    holding = [name for name in dataset_names() if wrong.upper() in name.upper()]
    names = holding[:8] or difflib.get_close_matches(wrong.upper(), dataset_names(), 1, 0.7)
    guess = f"Did you mean {' or '.join(map(repr, names))}? " if names else ""
    return InputError(f"nnpdf-data has no dataset {wrong!r}. {guess}See `pdffit data list`.")


def _parse(name: str, variant: str | None) -> Contents:
    metadata = metadata_of(name, variant)
    if metadata.is_nnpdf_special:
        raise InputError(f"{name} is a constraint with no data. List its table under `positivity`.")
    if not metadata.data_uncertainties:
        remedy = f"Give a `variant`: {', '.join(metadata.variants)}." if metadata.variants else ""
        raise InputError(f"{name} has no uncertainties of its own. {remedy or 'Leave it out.'}")
    with _readable(name):
        values = np.array([*map(_float, _read(metadata.path_data_central)["data_central"])])
        shifts, sources = _uncertainties(metadata.paths_uncertainties)
        kinematics, bins = _kinematics(metadata)
        if {len(column) for column in (shifts, *kinematics.values())} != {values.size}:
            raise ValueError("they differ in length")
        if not (values.size and np.isfinite(values).all()):
            raise ValueError("central values are missing")
        points, captions = np.arange(values.size), captions_of(metadata)
        address = reference_of(raw_metadata(name.rpartition("_")[0])).removesuffix(".pdf")
        captions = captions._replace(
            reference=re.sub(r"^https?://(www\.)?arxiv.org/(abs|pdf)/", "arXiv:", address),
            bins=bins,
        )
    header, arrays = contents_of(
        Dataset(name, values, shifts, sources, points, kinematics, None, captions)
    )
    header["recipe"] = recipe_of(metadata)
    return header, arrays


def recipe_of(metadata: Any) -> Recipe | None:
    theory = metadata.theory
    return theory and Recipe(
        [list(operand) for operand in theory.FK_tables],
        theory.operation,
        theory.conversion_factor,
        theory.normalization or {},
        theory.shifts or {},
    )


def captions_of(metadata: Any) -> Captions:
    names, columns = _column_names(metadata), {}
    for variable, about in (metadata.kinematics.variables or {}).items():
        unit = from_latex(about.units or "")
        label = with_unit(from_latex(about.label or variable), unit)
        columns[names.get(variable, variable)] = label
    process, axis = (
        metadata.nnpdf_metadata.get("nnpdf31_process") or "",
        metadata.plotting.plot_x or "",
    )
    quantity = _quantity(metadata)
    return Captions(process_name(process), quantity, columns, names.get(axis, axis))


def _quantity(metadata: Any) -> str:
    """NNPDF's labels are for plots that scale each curve, and in DIS often name F₂ for all."""
    name = metadata.name
    if str(metadata.process_type).startswith("DIS"):
        if name.startswith("CHORUS"):
            return "d²σ/dx dy / E [10⁻³⁸ cm²/GeV]"
        if name.endswith("SIGMARED"):
            return "reduced cross section"
        if name.endswith("F2"):
            return (
                "F₂(d)/F₂(p)" if metadata.theory and metadata.theory.operation == "RATIO" else "F₂"
            )
    label = from_latex(metadata.plotting.y_label or metadata.observable.get("label") or "")
    label = re.sub(r"^10\S*\*\S+ ", "", label)
    unit = from_latex(metadata.observable.get("units") or "").strip("[] ")
    lacks_unit = unit and "σ" in label and not re.search(r"[pfn]b|GeV", label)
    return f"{label} [{unit}]" if lacks_unit else label


def _read(path: Path) -> Any:
    collecting = gc.isenabled()
    gc.disable()  # A large file makes millions of objects, and no garbage.
    try:
        return yaml.load(path.read_text(encoding="utf-8"), _LOADER)
    finally:
        if collecting:
            gc.enable()


def _uncertainties(paths: list[Path]) -> tuple[Array, list[ErrorSource]]:
    """The numbers are absolute even where marked MULT. A named type is shared across datasets."""
    blocks, sources = [], []
    seen: Counter[str] = Counter()
    for path in paths:
        content = _read(path)
        # The keys in the bins do not always spell the definitions; their order is what counts.
        keys = list(dict.fromkeys(key for row in content["bins"] for key in row))
        block = np.array([[_float(row.get(key)) for key in keys] for row in content["bins"]])
        for column, (name, definition) in zip(block.T, content["definitions"].items(), strict=True):
            kind = definition["type"]
            if kind != "SKIP":
                seen[kind] += 1
                named = kind not in _UNCORRELATED + _WITHIN_DATASET
                shared_as = kind + (f"#{seen[kind]}" if seen[kind] > 1 else "") if named else None
                how = (kind not in _UNCORRELATED, definition["treatment"] == "MULT", shared_as)
                is_statistical = _STATISTICAL.match(definition.get("description", ""))
                sources.append(ErrorSource(*how, how[0] and bool(is_statistical), name))
                blocks.append(np.nan_to_num(column))
    return np.column_stack(blocks), sources


def _float(text: str | None) -> float:
    return np.nan if text in (None, "", "null", "~", ".nan") else float(str(text))


def _column_names(metadata: Any) -> dict[str, str]:
    """Only in DIS do x, q2 and y mean what cuts and tables take them to mean."""
    is_dis = str(metadata.process_type).startswith(("DIS", "POS"))
    return {"x": "x", "Q2": "q2", "y": "y"} if is_dis else {"x": "x_", "y": "rapidity"}


def _kinematics(metadata: Any) -> tuple[dict[str, Array], dict[str, list[list[float]]]]:
    """Return the value of each variable at each point, and the bins of those that have any."""
    rows = _read(metadata.path_kinematics)["bins"]
    names = _column_names(metadata)
    columns, bins = {}, {}
    for variable in rows[0]:
        low, mid, high = (
            np.array([_float(row[variable].get(edge)) for row in rows])
            for edge in ("min", "mid", "max")
        )
        name = names.get(variable, variable)
        columns[name] = np.where(np.isnan(mid), (low + high) / 2, mid)
        if own := bins_of(columns[name], low, high):
            bins[name] = own
    return columns, bins
