"""Find the maximum of a posterior that has a unit Gaussian prior and one-sided penalties."""

from pdffit.solver.posterior.steps import Expansion, Posterior, minimise

__all__ = ["Expansion", "Posterior", "minimise"]
