"""Minimise a plain sum of squares, by steps with geodesic acceleration."""

from pdffit.solver.least_squares.problem import Jacobian, LeastSquares, Regularisation
from pdffit.solver.least_squares.steps import minimise

__all__ = ["Jacobian", "LeastSquares", "Regularisation", "minimise"]
