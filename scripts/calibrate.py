"""Closure tests of `dis` with multiples of the evidence's own scale, in OUTPUT.

The truths and the seed here serve for choosing alone. Run it again to resume.
"""

from pathlib import Path
from typing import Any

import click
import numpy as np

import pdffit
from pdffit.card.loading import load_card
from pdffit.fitting.posterior.evidence import MARGIN
from pdffit.pdf.toy import ToyProton

SEED = 100
TRUTHS = {"toy": ToyProton(), "MSTW2008": "MSTW2008nlo_central_lowQ"}
MULTIPLES = (1.0, MARGIN, 3.0)


@click.command(help=__doc__)
@click.argument("output", default="results/calibration")
def main(output: str) -> None:
    card: Any = load_card("dis").model_dump() | {"seed": SEED}
    print("| Truth | Multiple | Ratio | Coverage: mean | Lowest |\n|---|---|---|---|---|")
    for name, truth in TRUTHS.items():
        sizes: Any = {"truth": truth, "hold_out": [], "fits": 2, "replicas": 2}
        chosen = np.mean(pdffit.closure(card, Path(output, name), **sizes)["prior_scales"])
        for multiple in MULTIPLES:
            minimiser = card["minimiser"] | {"prior": chosen * multiple / MARGIN}
            sizes |= {"fits": 15, "replicas": 30}
            folder = Path(output, f"{name}_{multiple:g}")
            test = pdffit.closure(card | {"minimiser": minimiser}, folder, **sizes)
            covered = [found["coverage"] for found in test["parton_space"].values()]
            ratio = f"{test['bias_variance_ratio']:.2f} ± {test['bias_variance_ratio_error']:.2f}"
            row = f"{name} | {multiple:g} | {ratio} | {np.mean(covered):.2f} | {min(covered):.2f}"
            print(f"| {row} |", flush=True)


if __name__ == "__main__":
    main()
