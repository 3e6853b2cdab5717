"""Make a card's pseudodata, and write them with a card that fits them as they stand."""

import filecmp
import os
import shutil
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pdffit.api.reading import files_read
from pdffit.card.loading import load_card, with_pseudodata
from pdffit.card.run import CardSource, RunCard
from pdffit.errors import InputError, explains_system_errors, readable
from pdffit.experiment.dataset import Dataset, ErrorSource, split_by_dataset
from pdffit.experiment.readers.spellings import DIS_VARIABLES
from pdffit.files.cards import dump_keys
from pdffit.files.output import atomic, check_free, write_csv, write_text
from pdffit.fitting.central import fit_central
from pdffit.fitting.problem import make_problem
from pdffit.fitting.records import Task
from pdffit.fk.variations import path_beside
from pdffit.locations import PathLike, cache_folder, expand
from pdffit.numerics import Array, one_thread
from pdffit.results.columns import as_frame, data_columns
from pdffit.runs.baseline import prepare_alone

if TYPE_CHECKING:
    import pandas as pd

_OF_TABLES = {"name", "nnpdf", "variant", "fk", "operation", "cfactors", "process", "experiment"}
"""These keys of a dataset still hold once its data come from another file."""
_WORDS = {"name", "process", "experiment", "shared_as", "column", "hold_out"}
"""These keys never hold a path, even if their text starts with a slash."""


@explains_system_errors
def pseudodata(
    card: CardSource,
    output: PathLike | None = None,
    *,
    replica: int | None = None,
    truth: Any = None,
    level: int | None = None,
    uncertainty: Sequence[float] | None = None,
    card_file: PathLike | None = None,
    overwrite: bool = False,
) -> "pd.DataFrame":
    """Make the pseudodata that `fit` would use.

    `truth`, `level` and `uncertainty` replace the keys of the card's `pseudodata`.

    Args:
        card: a run card: a YAML file, a shipped card's name, or a mapping of the keys.
        output: a CSV file to write them to. By default nothing is written.
        replica: at level 2, return this replica's own draw in the place of the level-1 data.
        truth: the set or the fit that makes the pseudodata.
        level: 0 for the truth itself, 1 to add noise, and 2 to resample that for each replica.
        uncertainty: the lowest and the highest relative error, such as (0.05, 0.07).
        card_file: also write a card that fits `output` as it stands. The file then has a row for
            each point that was cut, and a column for each correlated source of uncertainty.
        overwrite: replace the output if it exists.

    Returns:
        A frame with a row for each point that the cuts keep, with its value and sigma.
    """
    card = with_pseudodata(card, truth=truth, level=level, uncertainty=uncertainty)
    run_card, paths = load_card(card), [expand(each) for each in (output, card_file) if each]
    _check(run_card, replica, card_file is not None, paths)
    copies = {} if card_file is None else _copies(_kept_keys(run_card), paths[-1])
    read = files_read(card) if paths else []
    for path in paths:
        check_free(path, overwrite, read)
    for original, copy in copies.items():
        if not (copy.is_file() and filecmp.cmp(original, copy, shallow=False)):
            check_free(copy, overwrite, read)
    with one_thread():
        definition, _, errors, inputs, predictor = prepare_alone(card, run_card)
        data = definition.data
        if replica is not None:  # Its noise follows the tolerance and the theory parameters.
            if errors.parameters or run_card.tolerance != 1:
                errors = fit_central(definition, errors, predictor).errors
            data = make_problem(definition, errors, predictor).replica_data(Task(replica))
    parts = zip(definition.datasets, split_by_dataset(definition.datasets, data), strict=True)
    datasets = [replace(dataset, values=values) for dataset, values in parts]
    if card_file is not None:
        stated = _with_stated_tables(run_card, definition.card)
        _write_with_card(stated, datasets, inputs.sizes, copies, *paths)
    elif output is not None:
        write_csv(paths[0], data_columns(datasets))
    return as_frame(data_columns(datasets))


def _check(card: RunCard, replica: int | None, writes_card: bool, paths: list[Path]) -> None:
    if card.pseudodata is None:
        raise InputError("The card has no `pseudodata` section. Add one, or give a truth.")
    if replica is not None and not (card.resample and replica >= 1):
        raise InputError("Replicas count from 1, and have data of their own only at `level: 2`.")
    for folder in filter(Path.is_dir, paths):
        raise InputError(f"{folder} is a folder. Give the name of a file.")
    if not writes_card:
        return
    if len({path.resolve() for path in paths}) < 2:
        raise InputError("The new card names the table, so give each a file of its own.")
    if readable(seen := os.path.relpath(paths[0].resolve(), paths[1].resolve().parent)) != seen:
        raise InputError(f"{seen}: a card cannot hold a name that is not UTF-8. Choose another.")
    if replica is not None or any(entry.projected for entry in card.datasets):
        raise InputError(
            "A new card cannot fit one replica's draw, nor projected datasets. Leave those out."
        )
    for key, source in (("the truth", card.pseudodata.truth), ("t0", card.t0)):
        if not isinstance(source, str):
            raise InputError(f"A card cannot name a Python object. Give {key}'s name or folder.")


def _with_stated_tables(card: RunCard, settled: RunCard) -> RunCard:
    """Spell out each recipe that a file of data states, because the new file will not."""
    entries = [
        entry.model_copy(update={"fk": own.fk}) if entry.may_state_recipe else entry
        for entry, own in zip(card.datasets, settled.datasets, strict=True)
    ]
    return card.model_copy(update={"datasets": entries})


def _kept_keys(card: RunCard) -> Any:
    """Return the keys of a card that still hold once its data come from another file."""
    keys = card.model_dump(mode="json", exclude_unset=True, exclude={"cuts"})
    entries = [{k: v for k, v in entry.items() if k in _OF_TABLES} for entry in keys["datasets"]]
    return keys | {"datasets": entries}


def _copies(keys: Any, card_file: Path) -> dict[Path, Path]:
    """Give each file that the keys name in the cache, which may be deleted, a place by the card."""
    named: list[Path] = []
    _with_paths(keys, named.append)
    cached = [path for path in named if path.is_relative_to(cache_folder().absolute())]
    cached += [path_beside(path) for path in cached]
    files = filter(Path.is_file, cached)
    return {path: card_file.with_name(f"{card_file.stem}_{path.name}") for path in files}


def _write_with_card(
    card: RunCard,
    datasets: Sequence[Dataset],
    sizes: Sequence[int],
    copies: Mapping[Path, Path],
    table: Path,
    path: Path,
) -> None:
    import pandas as pd

    keys = _kept_keys(card)
    frames, entries, uses = [], [], Counter(s.shared_as for d in datasets for s in d.sources)
    if card.kind.process == "annihilation":
        datasets = [*map(_with_edges, datasets)]
    for entry, dataset, size in zip(keys["datasets"], datasets, sizes, strict=True):
        columns, systematics = _uncertainties(dataset, uses)
        frame = pd.DataFrame({**data_columns([dataset]), **columns}, dataset.points)
        frame = frame.reindex(range(size)).assign(dataset=dataset.name, point=range(size))
        frames.append(frame.assign(value=["–" if np.isnan(v) else v for v in frame["value"]]))
        roles = {
            name: name if name in DIS_VARIABLES else "kinematics"
            for name in dataset.kinematics
            if name not in ("dataset", "point")
        }
        roles |= {"value": "value", **dict.fromkeys(columns, "uncertainty")}
        own = {"columns": roles, "systematics": systematics}
        entry |= {"data": str(table.absolute()), "cuts": {}}
        entries.append(entry | {key: value for key, value in own.items() if value})
    keys["pseudodata"].pop("uncertainty", None)
    keys |= {"datasets": entries, "pseudodata": keys["pseudodata"] | {"from_data": True}}
    if keys["resample"] == (keys["pseudodata"].get("level") == 2):
        del keys["resample"]  # It then follows the level, if that is edited.
    for original, copy in copies.items():
        with atomic(copy) as partial:
            shutil.copyfile(original, partial)
    write_csv(table, pd.concat(frames))
    title = "# Fits the table under `data` as it stands. The truth serves only for comparison.\n"
    folder = path.resolve().parent
    keys = _with_paths(keys, lambda each: os.path.relpath(copies.get(each, each).resolve(), folder))
    write_text(path, title + dump_keys(keys))


def _with_edges(dataset: Dataset) -> Dataset:
    """Give each binned variable by its edges, between which a recipe averages a spectrum."""
    columns = dict(dataset.kinematics)
    for name, (low, high) in dataset.edges.items():
        if name in columns and (low != high).any():
            del columns[name]
            columns |= {f"{name}_low": low, f"{name}_high": high}
    return replace(dataset, kinematics=columns)


def _uncertainties(dataset: Dataset, uses: Counter[Any]) -> tuple[dict[str, Array], dict[str, Any]]:
    """Return the columns of a dataset's uncertainties, and what a card must say of them."""
    shifts, sources = dataset.shifts, list(dataset.sources)
    if dataset.matrix is not None:
        variances, directions = np.linalg.eigh(dataset.matrix)
        shifts = np.hstack([shifts, directions * np.sqrt(variances.clip(min=0))])
        sources += [ErrorSource(correlated=True)] * len(dataset)
    is_correlated = np.array([source.correlated for source in sources])
    columns, systematics = {"sigma": np.linalg.norm(shifts[:, ~is_correlated], axis=1)}, {}
    for number, index in enumerate(np.flatnonzero(is_correlated), 1):
        columns[f"sys{number}"], shared = shifts[:, index], sources[index].shared_as
        systematics[f"sys{number}"] = {"shared_as": shared} if shared and uses[shared] > 1 else {}
    return columns, systematics


def _with_paths(content: Any, change: Callable[[Path], Any]) -> Any:
    """Return a card's keys with each path in them changed."""
    if isinstance(content, Mapping):
        return {k: v if k in _WORDS else _with_paths(v, change) for k, v in content.items()}
    if isinstance(content, list):
        return [_with_paths(each, change) for each in content]
    is_path = isinstance(content, str) and Path(content).is_absolute()
    return change(Path(content)) if is_path else content
