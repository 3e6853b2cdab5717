"""The feed-forward network and its derivatives: section 3 of arXiv:2005.07039."""

from pdffit.network.derivatives import Derivatives, Differentiable, Evaluator
from pdffit.network.feedforward import FeedForward, Trace, count_parameters
from pdffit.network.public import Network

__all__ = [
    "Derivatives",
    "Differentiable",
    "Evaluator",
    "FeedForward",
    "Network",
    "Trace",
    "count_parameters",
]
