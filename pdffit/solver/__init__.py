"""Levenberg-Marquardt for sums of squares. It knows no physics.

`least_squares` and `posterior` each have a `minimise(problem, start, stopping)` with their own step
control. They share the loop, the rules for stopping, and the compression of rows.
"""

from pdffit.solver.compression import LinearRows, stack
from pdffit.solver.levenberg_marquardt import Result
from pdffit.solver.stopping import Stop, Stopping, Termination

__all__ = ["LinearRows", "Result", "Stop", "Stopping", "Termination", "stack"]
