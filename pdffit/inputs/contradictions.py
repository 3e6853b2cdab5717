"""Compare what a table records that it predicts with what its dataset measures."""

import re
from collections.abc import Mapping
from pathlib import Path

from pdffit.card.run import DatasetCard
from pdffit.errors import InputError, warn
from pdffit.experiment.dataset import NOT_REDUCED, Dataset
from pdffit.experiment.nnpdf.reactions import reactions_of
from pdffit.files.names import without_unit
from pdffit.fk.observables import AnyTable
from pdffit.inputs.operands import Part, Plan
from pdffit.inputs.reactions import contradictions
from pdffit.inputs.spectrum_labels import compare_labels, compare_values
from pdffit.numerics import Array
from pdffit.qcd.annihilation.spectrum import Spectrum
from pdffit.qcd.dis.process import Process
from pdffit.qcd.dis.recipe import recipe_of
from pdffit.qcd.theory import METADATA_KEY

_QUANTITIES = {
    **{"f2": "F2", "fl": "FL", "xf3": "xF3", "f3": "F3", "xf1": "xF1", "2xf1": "2xF1"},
    **{"g1": "g1", "g2": "g2", "xg1": "x·g1", "xg2": "x·g2", "x2g1": "x²·g1", "x2g2": "x²·g2"},
    **{"g1/f1": "g1_over_F1", "g1overf1": "g1_over_F1", "a1": "A1", "a2": "A2"},
    **dict.fromkeys(("sigmar", "sigmared", "sigred", "σr", "σred"), "sigma_r"),
}
_TARGETS = {"p": "proton", "n": "neutron", "d": "deuteron"}


def _named_by(column: str) -> dict[str, str]:
    """Guess what the name of a column of values says, as "x*g1" and "F2^d(x,Q2)" do."""
    name = re.sub(r"\(x.*\)", "", without_unit(column).lower()).translate(
        str.maketrans("₁₂₃²", "1232")
    )
    name = re.sub(r"[\s$^{}*·_\\()]", "", name)
    if name in _QUANTITIES:
        return {"observable": _QUANTITIES[name]}
    for letter, target in _TARGETS.items():
        bare = "/".join(part.removesuffix(letter) for part in name.split("/"))
        if bare in _QUANTITIES:
            return {"observable": _QUANTITIES[bare], "target": target}
    return {}


def compare_with_tables(
    entry: DatasetCard,
    dataset: Dataset,
    plan: Plan,
    tables: Mapping[Path, AnyTable],
    was_fitted: bool,
) -> None:
    """Refuse a table that surely predicts something else, and warn of one that seems to.

    A dataset that `was_fitted` with its table gets only the warning, so that its fit can go on.
    """
    for part, measured in _counterparts(entry, dataset, plan):
        table = tables[part.path]
        if METADATA_KEY not in table.metadata or table.hadrons > 1 or table.is_of_grid:
            continue
        if _has_header(entry, dataset):
            if part.recipe is None:  # A recipe was compared before its table was built.
                _compare_with_header(entry, measured, part, table.metadata, was_fitted)
            continue
        is_new = part.recipe is None and not was_fitted
        own = recipe_of(table) if is_new and "tag" in table.metadata else None
        if own and isinstance(own.quantity, Spectrum):
            _compare_spectrum(entry, dataset, plan, own.quantity, own.points["sqrts"])
        is_converted = _is_converted(part)
        found = contradictions(table.metadata, measured)
        if not found or (is_converted and not entry.nnpdf):
            continue
        message = f"{table.name} has {'; and '.join(each.text for each in found)}"
        if not entry.nnpdf:
            warn(
                f"{message}, to judge by the column {dataset.captions.value!r} of {entry.origin}. "
                "Convert the data, or use another table. If the two do agree, rename the column."
            )
            continue
        message += f" in {entry.nnpdf}. Remove `fk`, and pdffit finds or builds the right table."
        if any(each.is_certain for each in found) and not (was_fitted or is_converted):
            raise InputError(message)
        warn(message)


def compare_with_recipes(entry: DatasetCard, dataset: Dataset | None, plan: Plan) -> None:
    """Compare each recipe with the header of its data's file, before any table is built."""
    if dataset is None:
        return
    if not _has_header(entry, dataset):
        for part in plan.parts:
            if part.recipe and isinstance(spectrum := part.recipe.quantity, Spectrum):
                _compare_spectrum(entry, dataset, plan, spectrum, part.recipe.points["sqrts"])
        return
    for part, measured in _counterparts(entry, dataset, plan):
        if part.recipe and isinstance(process := part.recipe.quantity, Process):
            _compare_with_header(entry, measured, part, process.model_dump(), was_fitted=False)
        elif part.recipe and isinstance(spectrum := part.recipe.quantity, Spectrum):
            _compare_with_header(entry, measured, part, spectrum._asdict(), was_fitted=False)


def _compare_spectrum(
    entry: DatasetCard, dataset: Dataset, plan: Plan, spectrum: Spectrum, sqrts: Array
) -> None:
    """Compare the only table of a dataset with the labels of its file."""
    if len(plan.parts) > 1 or entry.projected:
        return
    compare_labels(spectrum, sqrts, dataset.labels, f"{entry.origin}")
    if plan.parts[0].factor is None and not plan.parts[0].cfactors:
        compare_values(spectrum, dataset.captions.value, dataset.labels, f"{entry.origin}")


def _has_header(entry: DatasetCard, dataset: Dataset) -> bool:
    """Tell whether the data's file states its reaction. A projection only borrows its errors."""
    return bool(dataset.reaction) and not entry.nnpdf and not entry.projected


def _is_converted(part: Part) -> bool:
    """Factors may turn one quantity into another."""
    if part.recipe and isinstance(part.recipe.quantity, Spectrum):  # Its factor gives the unit.
        return bool(part.cfactors)
    return bool(part.cfactors) or part.factor not in (None, 1.0)


def _compare_with_header(
    entry: DatasetCard,
    stated: Mapping[str, str],
    part: Part,
    options: Mapping[str, str],
    was_fitted: bool,
) -> None:
    is_unreduced = stated.get("observable") == NOT_REDUCED
    wanted = {**stated, "observable": "sigma_r"} if is_unreduced else stated
    if not (found := contradictions(options, wanted if part.cfactors else stated)):
        return
    recipe = ", ".join(f"{key}: {value}" for key, value in wanted.items() if value != "all")
    target = "" if "hadron" in stated else ", with the data's `target` if that is no proton"
    message = (
        f"The dataset '{entry.name}': {'its recipe' if part.recipe else part.path.name} has "
        f"{'; and '.join(each.text for each in found)}, as the header of {entry.origin} states. "
        f"Give the recipe `fk: {{{recipe}}}`{target}."
    )
    if is_unreduced and not part.cfactors:
        message += (
            f" pdffit predicts only reduced cross sections, so add `cfactors` with each point's "
            f"ratio of {NOT_REDUCED} to sigma_r, or use reduced data."
        )
    if any(each.is_certain for each in found) and not (was_fitted or _is_converted(part)):
        raise InputError(message)
    warn(message)


def _counterparts(
    entry: DatasetCard, dataset: Dataset, plan: Plan
) -> list[tuple[Part, Mapping[str, str]]]:
    """Pair each table with what it should predict. In a sum or a difference, that is unknown."""
    own = dict(dataset.reaction) if _has_header(entry, dataset) else None
    reactions = (
        reactions_of(entry.nnpdf) if entry.nnpdf else [own or _named_by(dataset.captions.value)]
    )
    if len(reactions) == 1 and plan.operation == "join":
        return [(part, reactions[0]) for part in plan.parts]
    if len(reactions) == len(plan.operands) == 2 and plan.operation == "ratio":
        pairs = zip(plan.operands, reactions, strict=True)
        return [(part, reaction) for parts, reaction in pairs for part in parts]
    return []
