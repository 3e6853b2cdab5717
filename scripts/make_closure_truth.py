"""Write the closure truth of `dis`: the lowest Q subgrid of the mean of its own fit.

python scripts/make_closure_truth.py fits/dis data
"""

import sys
import tempfile
from pathlib import Path

import pdffit
from pdffit.pdf.lhagrid import write_set

NAME = "pdffit_dis_mean_lowQ"
INFO = {
    "SetDesc": "For closure tests: the mean of `pdffit fit dis`, for 1 <= Q <= 1.51 GeV",
    "OrderQCD": 2,
    "FlavorScheme": "variable",
    "NumFlavors": 5,
    "ErrorType": "replicas",
    "AlphaS_MZ": 0.118,
}


def main(fit: str, folder: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        mean = pdffit.load_pdf(pdffit.export(fit, Path(scratch, "whole")))
    write_set(Path(folder, NAME), INFO, [mean.subgrids[:1]])


if __name__ == "__main__":
    main(*sys.argv[1:])
