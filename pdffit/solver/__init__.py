"""Levenberg-Marquardt for any sum of squares, with or without a Gaussian prior."""

from pdffit.solver.compression import LinearRows, stack
from pdffit.solver.levenberg_marquardt import Result, minimise
from pdffit.solver.posterior import Expansion, Posterior
from pdffit.solver.problem import Jacobian, LeastSquares, Prior
from pdffit.solver.stopping import Stopping

__all__ = [
    "Expansion",
    "Jacobian",
    "LeastSquares",
    "LinearRows",
    "Posterior",
    "Prior",
    "Result",
    "Stopping",
    "minimise",
    "stack",
]
