"""Write the closure truth of a card: the lowest Q subgrid of the mean of its own fit.

python scripts/make_closure_truth.py fits/global data/NAME
"""

import sys
from pathlib import Path

import pdffit
from pdffit.pdf.lhagrid import write_set
from pdffit.qcd.tabulate import Tabulation

INFO = {
    "OrderQCD": 2,
    "FlavorScheme": "variable",
    "NumFlavors": 5,
    "ErrorType": "replicas",
    "AlphaS_MZ": 0.118,
}


def main(folder: str, output: str) -> None:
    fit = pdffit.load_fit(folder)
    knots = Tabulation(fit.partons.theory)
    lowest = knots.subgrids(knots.values(fit.partons.inputs(), None).mean(axis=0))[0]
    about = f"the mean of `pdffit fit {fit.name}`, for {lowest.q[0]:g} <= Q <= {lowest.q[-1]:g} GeV"
    info = {"SetDesc": f"For closure tests: {about}", **INFO}
    write_set(Path(output), info, [(0, [lowest])])


if __name__ == "__main__":
    main(*sys.argv[1:])
