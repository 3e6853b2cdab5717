"""The factors that a card gives its datasets for each theory parameter."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdffit.card.paths import path_of
from pdffit.card.theory import ParameterCard
from pdffit.errors import InputError
from pdffit.experiment.dataset import Dataset
from pdffit.fk.factors import read_factors
from pdffit.numerics import Array


class Factors(NamedTuple):
    card: ParameterCard
    by_dataset: list[Array]
    """The factor on each point after the cuts. It is 1 where the parameter does not act."""
    files: dict[str, Path]
    """The file of each dataset that has one."""


def factors_of(
    name: str, card: ParameterCard, datasets: Sequence[Dataset], sizes: Sequence[int]
) -> Factors:
    """`sizes` has the number of each dataset's rows before the cuts."""
    given = card.by_dataset([dataset.name for dataset in datasets])
    files = {key: path_of(own) for key, own in given.items() if isinstance(own, str)}
    found = []
    for dataset, size in zip(datasets, sizes, strict=True):
        if (path := files.get(dataset.name)) is None:
            found.append(np.full(len(dataset), given.get(dataset.name, 1.0)))
        elif (factors := read_factors(path)).size == size:
            found.append(factors[dataset.points])
        else:
            raise InputError(
                f"{path} has {factors.size} factors for the parameter '{name}', but the dataset "
                f"'{dataset.name}' has {size} rows before the cuts. Give one for each bin of its "
                "table, or one number for all in the card. Check the first and the last: a line "
                "there that is no number is taken for a remark."
            )
    return Factors(card, found, files)
