"""The feed-forward network and its derivatives: section 3 of arXiv:2005.07039."""

from pdffit.network.derivatives import Derivatives, Differentiable, differentiate
from pdffit.network.feedforward import Network, count_parameters

__all__ = ["Derivatives", "Differentiable", "Network", "count_parameters", "differentiate"]
