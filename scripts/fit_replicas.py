"""Fit an ensemble: python scripts/fit_replicas.py [CARD] [DIR] [REPLICAS]"""

import sys

import pdffit


def main(card: str = "paper", folder: str | None = None, replicas: str | None = None) -> None:
    fit = pdffit.fit(card, folder, replicas=replicas)
    print(fit)
    print(fit.replicas[["chi2_per_point", "iterations", "seconds"]].describe())


if __name__ == "__main__":
    main(*sys.argv[1:])
