"""Look at data before a fit: what `nnpdf-data` has, and how a file is understood."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pdffit import locations
from pdffit.card.loading import load_card
from pdffit.card.paths import path_of
from pdffit.card.run import CardSource, DatasetCard
from pdffit.card.settings import listed
from pdffit.errors import InputError, explains_system_errors
from pdffit.experiment.nnpdf import datasets as nnpdf
from pdffit.experiment.nnpdf.catalogue import catalogue
from pdffit.experiment.nnpdf.corrections import describe_correction, may_be_corrected
from pdffit.experiment.nnpdf.cuts import rules_for
from pdffit.experiment.readers.description import describe_file, describe_reading
from pdffit.experiment.readers.tables import read_data
from pdffit.locations import PathLike

if TYPE_CHECKING:
    import pandas as pd


@explains_system_errors
def list_data(text: str = "") -> "pd.DataFrame":
    """List the datasets of `nnpdf-data`.

    Args:
        text: words that must all be in a dataset's name, process or description, in any case.

    Returns:
        A frame with a row for each dataset. The column `tables` says whether pdffit has its tables,
        and in which cards.
    """
    import pandas as pd

    frame = pd.DataFrame(_catalogue_rows(nnpdf.dataset_names()))
    searched = (frame["name"] + " " + frame["process"] + " " + frame["description"]).str.lower()
    wanted = [all(word in row for word in text.lower().split()) for row in searched]
    return frame[wanted].reset_index(drop=True)


def _catalogue_rows(names: Sequence[str]) -> Iterator[dict[str, object]]:
    tables = _own_tables()
    for entry in catalogue(names):
        first = {"name": entry.name, "process": entry.process, "points": entry.points}
        yield first | {"tables": tables.get(entry.name, "none")} | entry._asdict()


def _own_tables() -> dict[str, str]:
    shipped, fetched = defaultdict(list), {}
    for name in locations.shipped_cards(locations.DATA):
        card = load_card(locations.DATA / f"{name}.yaml")
        for entry in card.datasets:
            if entry.fk:
                shipped[entry.name].append(name)
            elif card.theory_folder in locations.collections():
                is_there = locations.theory_folder(str(card.theory_folder)).is_dir()
                fetched[entry.name] = f"{'fetched' if is_there else 'to fetch'} ({name})"
    return fetched | {name: f"shipped ({', '.join(cards)})" for name, cards in shipped.items()}


@explains_system_errors
def load_points(card: CardSource) -> "pd.DataFrame":
    """Read every row of a card's datasets before the cuts, in the order that factors follow.

    Args:
        card: a run card: a YAML file, a shipped card's name, or a mapping of the keys.

    Returns:
        A frame with the columns dataset, point, the kinematics, value, sigma and kept. A row
        without a measurement has no value, and nor has one that pseudodata or a projection will
        fill.
    """
    import pandas as pd

    from pdffit.inputs.loading import read_inputs
    from pdffit.inputs.settling import settle
    from pdffit.results.columns import as_frame, data_columns

    settled = settle(load_card(card), is_fitted=False)
    inputs, frames = read_inputs(settled, None), []
    for entry, whole, kept, size in zip(
        settled.datasets, inputs.uncut, inputs.datasets, inputs.sizes, strict=True
    ):
        frame = as_frame(data_columns([whole.with_parts_times(*entry.error_scales)]))
        if not (entry.data or entry.nnpdf):
            frame[["value", "sigma"]] = np.nan
        frame = frame.set_index("point").reindex(pd.RangeIndex(size, name="point")).reset_index()
        frames.append(frame.assign(dataset=entry.name, kept=frame["point"].isin(kept.points)))
    joined = pd.concat(frames, ignore_index=True)
    first, last = ["dataset", "point"], ["value", "sigma", "kept"]
    return joined[[*first, *joined.columns.drop(first + last), *last]]


@explains_system_errors
def show_data(
    name: PathLike,
    *,
    card: CardSource | None = None,
    quantity: str | int | Sequence[str | int] = (),
) -> str:
    """Describe a dataset of `nnpdf-data`, or say how a data file is understood.

    Args:
        name: the dataset's name, or the file.
        card: read the file as this run card does. Without a card, the text ends with what one must
            add.
        quantity: in a file of several, its name or the numbers of its blocks.

    Returns:
        The text that `pdffit data show` prints.
    """
    path = locations.expand(name)
    if not (path.exists() or path.suffix or path.name != str(name)):
        return "\n".join(_describe_dataset(str(name)))
    entry = (
        DatasetCard(name=path.name[:200], data=str(path)) if card is None else _entry(card, path)
    )
    statements = replace(
        entry.statements, quantity=(*map(str, listed(quantity) or entry.quantity),)
    )
    if card is None:
        return "\n".join(describe_file(path, statements))
    reading = read_data(path, entry.name, statements, entry.covariance_path)
    return "\n".join(describe_reading(path, reading))


def _entry(card: CardSource, path: Path) -> DatasetCard:
    for entry in load_card(card).datasets:
        if entry.data and path_of(entry.data).resolve() == path.resolve():
            return entry
    raise InputError(
        f"The card has no dataset with `data: {path}`. Check the path, or drop --card."
    )


def _describe_dataset(name: str) -> Iterator[str]:
    if name not in nnpdf.dataset_names():
        raise nnpdf.unknown_dataset(name)
    metadata, (row,) = nnpdf.metadata_of(name), _catalogue_rows([name])
    captions, recipe = nnpdf.captions_of(metadata), nnpdf.recipe_of(metadata)
    facts = row | {"quantity": captions.value, "kinematics": ", ".join(captions.columns)}
    always, cuts = ([r.text for r in rules_for(name, charm, False)] for charm in (False, True))
    condition = ", if charm is fitted, that is if the card's model.flavours has T15"
    facts["cuts"] = "; ".join(cut if cut in always else cut + condition for cut in cuts)
    if may_be_corrected(name):
        facts["correction"] = describe_correction(nnpdf.load_uncorrected(name, None)[0])
    if recipe is not None:
        facts["NNPDF's tables"] = "; ".join(map(", ".join, recipe.tables))
        facts |= {"operation": recipe.operation.lower(), "conversion factor": f"{recipe.factor:g}"}
    return (f"{key}: {value}" for key, value in facts.items() if value not in ("", "null"))
