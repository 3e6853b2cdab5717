"""Compare ways to regularise `dis`, by closure tests: python scripts/calibrate.py [DIR]

The truth and the seed here serve for choosing alone. Run it again to resume.
"""

import sys
from pathlib import Path
from typing import Any

import pdffit
from pdffit.card.run import load_card

SEED = 100
SPLIT = {"iterations": 300, "training_fraction": 0.75}
WHOLE = {"iterations": 100, "tolerance": 0.5}
STRENGTHS = (0.03, 0.1, 0.3, 1.0, 3.0)


def card(minimiser: dict[str, Any], **keys: Any) -> dict[str, Any]:
    return load_card("dis").model_dump() | {"seed": SEED, "minimiser": minimiser} | keys


def cross_validate(folder: Path) -> float:
    """The pull towards zero that best predicts the held-out quarter of the real data."""
    scores = {}
    for strength in STRENGTHS:
        decay = WHOLE | {"training_fraction": 0.75, "regularisation": strength, "centre": "zero"}
        keys = card(decay | {"patience": 100}, resample=False)
        fit = pdffit.fit(keys, folder / f"cv_{strength}", replicas=12, report=False)
        scores[strength] = fit.replicas["chi2_validation"].mean()
        print(f"regularisation {strength}: validation χ²/N = {scores[strength]:.4f}", flush=True)
    return min(scores, key=scores.__getitem__)


def main(output: str = "results/calibration") -> None:
    folder = Path(output)
    truth = folder / "truth"
    if not truth.exists():
        pdffit.export(pdffit.fit(card(SPLIT), folder / "fit_0", replicas=24, report=False), truth)
    decay = cross_validate(folder)
    remedies: dict[str, Any] = {
        "75% training split": SPLIT,
        "50% training split": SPLIT | {"training_fraction": 0.5},
        "90% training split": SPLIT | {"training_fraction": 0.9},
        "No split, no regularisation": WHOLE,
        f"Pull of {decay:g} towards zero": WHOLE | {"regularisation": decay, "centre": "zero"},
        **{f"Pull of {s:g} towards the start": WHOLE | {"regularisation": s} for s in (0.3, 1, 3)},
    }
    print("| Minimiser | Bias | Variance | Ratio | χ²/N, real data |\n|---|---|---|---|---|")
    for number, (name, minimiser) in enumerate(remedies.items()):
        real = pdffit.fit(card(minimiser), folder / f"fit_{number}", replicas=24, report=False)
        sizes: Any = {"fits": 20, "replicas": 5, "hold_out": []}
        test = pdffit.closure(card(minimiser), folder / f"closure_{number}", truth=truth, **sizes)
        print(
            f"| {name} | {test['bias'] * test['n_data']:.0f} "
            f"| {test['variance'] * test['n_data']:.0f} "
            f"| {test['bias_variance_ratio']:.2f} ± {test['bias_variance_ratio_error']:.2f} "
            f"| {real.summary['chi2_per_point']:.3f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
