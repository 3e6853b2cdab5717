"""How far a fit to pseudodata is from its truth: python scripts/compare_with_truth.py [DIR]"""

import sys

import pdffit

RANGES = {"Sigma": (1e-3, 0.7), "g": (0.005, 0.3)}


def main(folder: str = "fits/paper") -> None:
    for flavour, rows in pdffit.load_fit(folder).functions.groupby("flavour", sort=False):
        low, high = RANGES.get(flavour, (1e-3, 0.7))
        inside = rows[rows["x"].between(low, high)]
        worst = (inside["mean"] / inside["truth"] - 1).abs().max()
        print(f"{flavour}: within {worst:.3%} of the truth for {low} < x < {high}")


if __name__ == "__main__":
    main(*sys.argv[1:])
