"""Levenberg-Marquardt with geodesic acceleration, for any sum of squares."""

from pdffit.solver.compression import LinearRows, stack
from pdffit.solver.levenberg_marquardt import Result, minimise
from pdffit.solver.problem import Jacobian, LeastSquares, Prior
from pdffit.solver.stopping import Stopping

__all__ = [
    "Jacobian",
    "LeastSquares",
    "LinearRows",
    "Prior",
    "Result",
    "Stopping",
    "minimise",
    "stack",
]
