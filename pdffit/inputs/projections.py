"""A projected dataset has a prediction for its values, and the errors of a future measurement."""

from dataclasses import replace

import numpy as np

from pdffit.card.run import DatasetCard
from pdffit.errors import first_few, warn
from pdffit.experiment.dataset import Dataset
from pdffit.numerics import Array
from pdffit.pdf.kinds import Kind

_NEAR_ZERO = 3.0
"""The size of a value that is within this many errors of zero is mostly noise."""
_FAR = 5.0


def with_own_sources(dataset: Dataset) -> Dataset:
    """Cut a dataset's links to measured data. Two projections of one experiment stay linked."""
    sources = [
        source._replace(shared_as=f"projected {source.shared_as}") if source.shared_as else source
        for source in dataset.sources
    ]
    return replace(dataset, sources=sources)


def projected(entry: DatasetCard, dataset: Dataset, values: Array, kind: Kind) -> Dataset:
    """Errors follow the values, unless a value may be zero or has another sign than predicted.

    The errors of a polarised measurement are set by the unpolarised yield, and so are absolute.
    """
    if not kind.is_positive and entry.uncertainty is None:
        return dataset.projected_to(values, np.full(len(dataset), True))
    stat, sys = entry.error_scales
    sigma = dataset.with_parts_times(1 / stat, 1 / sys).sigma
    is_absolute = (abs(dataset.values) < _NEAR_ZERO * sigma) | (dataset.values * values < 0)
    is_absolute &= entry.uncertainty is None
    is_far = is_absolute & (abs(values - dataset.values) > _FAR * sigma) & (dataset.values != 0)
    if is_far.any():
        warn(
            f"The projected dataset '{entry.name}' keeps the absolute errors of its points "
            f"{first_few([*map(str, dataset.points[is_far])], 5)}, whose values may be zero or "
            "have another sign than their predictions. Those are far away, so check the values and "
            "units."
        )
    return dataset.projected_to(values, is_absolute)
