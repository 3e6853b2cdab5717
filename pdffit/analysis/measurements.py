"""A card's data, with all that is needed to predict them from any source."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from scipy import sparse

from pdffit.card.run import DatasetCard
from pdffit.card.theory import TheoryCard
from pdffit.experiment.dataset import Dataset, split_by_dataset
from pdffit.inputs.conversions import suggest_conversion
from pdffit.inputs.loading import Inputs
from pdffit.likelihood.predictions import Predictor
from pdffit.numerics import Array
from pdffit.sources.opening import Source
from pdffit.sources.predictions import member_predictions, scale_predictions


class Measurements(NamedTuple):
    datasets: list[Dataset]
    inputs: Inputs
    predictor: Predictor
    theory: TheoryCard
    theory_errors: sparse.csr_array
    """The sources of the covariance of missing orders, if the card asks for it."""
    theory_names: Sequence[str]
    """The name of each of those sources."""
    entries: Sequence[DatasetCard]
    """What the card says of each dataset."""
    weights: Mapping[str, float]
    """The datasets' weights, which act where the data constrain a source. No χ² has them."""

    def predictions(self, source: Source) -> Array:
        """Return each member's predictions, with the shape (members, points)."""
        fixed = self.theory.alphas if isinstance(self.theory.alphas, float) else None
        observables = self.inputs.observables
        values = member_predictions(source, observables, self.predictor, fixed)
        central = split_by_dataset(self.datasets, values[0])
        for arguments in zip(self.entries, self.datasets, observables, central, strict=True):
            suggest_conversion(*arguments)
        return values

    def scale_predictions(self, source: Source) -> Array | None:
        """Return the central member's predictions for 7 pairs of scales, as (7, points).

        The first row has the central scales. A point is NaN if its grid has no scale logarithms,
        and the result is None if no grid has them.
        """
        return scale_predictions(source, self.inputs.observables, self.predictor)
