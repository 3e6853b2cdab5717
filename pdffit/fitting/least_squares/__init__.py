"""The paper's method: each replica minimises χ², perhaps with a split or a regularisation."""

from pdffit.fitting.least_squares.replicas import fit_round, prepare_replicas

NEEDS_CENTRAL_FIT = False

__all__ = ["NEEDS_CENTRAL_FIT", "fit_round", "prepare_replicas"]
