"""Make a card's pseudodata, and write them with a card that fits them as they stand."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pdffit.card.loading import load_card, with_pseudodata
from pdffit.card.run import CardSource, RunCard
from pdffit.errors import InputError
from pdffit.experiment.dataset import Dataset, ErrorSource, split_by_dataset
from pdffit.experiment.readers.spellings import DIS_VARIABLES
from pdffit.files.cards import dump_keys
from pdffit.files.output import check_free, write_csv, write_text
from pdffit.fitting.central import fit_central
from pdffit.fitting.problem import make_problem
from pdffit.fitting.records import Task
from pdffit.locations import PathLike, expand
from pdffit.numerics import Array, one_thread
from pdffit.results.columns import as_frame, data_columns
from pdffit.runs.baseline import prepare_alone

if TYPE_CHECKING:
    import pandas as pd

_OF_TABLES = {"name", "nnpdf", "variant", "fk", "operation", "cfactors", "process", "experiment"}
"""These keys of a dataset still hold once its data come from another file."""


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
    """Return the pseudodata that `fit` would use, and write them to `output` if that is given.

    Args:
        replica: at level 2, return this replica's own draw in the place of the level-1 data.
        truth, level, uncertainty: these replace the keys of the card's `pseudodata`.
        card_file: also write a card that fits `output` as it stands. The file then has a row for
            each point that was cut, and a column for each correlated source of uncertainty.
    """
    card = with_pseudodata(card, truth=truth, level=level, uncertainty=uncertainty)
    run_card, paths = load_card(card), [expand(each) for each in (output, card_file) if each]
    _check(run_card, replica, card_file is not None, paths)
    for path in paths:
        check_free(path, overwrite)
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
        _write_with_card(run_card, datasets, inputs.sizes, *paths)
    elif output is not None:
        write_csv(paths[0], data_columns(datasets))
    return as_frame(data_columns(datasets))


def _check(card: RunCard, replica: int | None, writes_card: bool, paths: list[Path]) -> None:
    if card.pseudodata is None:
        raise InputError("The card has no `pseudodata` section. Add one, or give a truth.")
    if replica is not None and not (card.resample and replica >= 1):
        raise InputError("Replicas count from 1, and have data of their own only at `level: 2`.")
    if not writes_card:
        return
    if len({path.resolve() for path in paths}) < 2:
        raise InputError("The new card names the table, so give each a file of its own.")
    if replica is not None or any(entry.projected for entry in card.datasets):
        raise InputError(
            "A new card cannot fit one replica's draw, nor projected datasets. Leave those out."
        )
    if not isinstance(card.pseudodata.truth, str):
        raise InputError("A card cannot name a Python object. Give the truth's name or folder.")


def _write_with_card(
    card: RunCard, datasets: Sequence[Dataset], sizes: Sequence[int], table: Path, path: Path
) -> None:
    import pandas as pd

    keys: Any = card.model_dump(mode="json", exclude_unset=True)
    frames, entries, uses = [], [], Counter(s.shared_as for d in datasets for s in d.sources)
    for entry, dataset, size in zip(keys["datasets"], datasets, sizes, strict=True):
        columns, systematics = _uncertainties(dataset, uses)
        frame = pd.DataFrame({**data_columns([dataset]), **columns}, dataset.points)
        frame = frame.reindex(range(size)).assign(dataset=dataset.name, point=range(size))
        frames.append(frame.assign(value=["–" if np.isnan(v) else v for v in frame["value"]]))
        others = dict.fromkeys(dataset.kinematics.keys() - DIS_VARIABLES, "kinematics")
        own = {"columns": dict(sorted(others.items())), "systematics": systematics}
        entry = {key: value for key, value in entry.items() if key in _OF_TABLES}
        entry |= {"data": str(table.absolute()), "cuts": {}}
        entries.append(entry | {key: value for key, value in own.items() if value})
    keys["pseudodata"].pop("uncertainty", None)
    keys |= {"datasets": entries, "pseudodata": keys["pseudodata"] | {"from_data": True}}
    if keys["resample"] == (keys["pseudodata"].get("level") == 2):
        del keys["resample"]  # It then follows the level, if that is edited.
    keys.pop("cuts", None)
    write_csv(table, pd.concat(frames))
    title = "# Fits the table under `data` as it stands. The truth serves only for comparison.\n"
    write_text(path, title + dump_keys(_relative(keys, path.resolve().parent)))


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


def _relative(content: Any, folder: Path) -> Any:
    """Write each path of a card as it is seen from `folder`."""
    if isinstance(content, Mapping):
        return {k: v if k == "name" else _relative(v, folder) for k, v in content.items()}
    if isinstance(content, list):
        return [_relative(each, folder) for each in content]
    if isinstance(content, str) and Path(content).is_absolute():
        return os.path.relpath(Path(content).resolve(), folder)
    return content
