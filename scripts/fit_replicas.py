"""Fit an ensemble of REPLICAS of CARD, by default the paper's, into FOLDER."""

import click

import pdffit
from pdffit.cli.options import Command


@click.command(cls=Command, help=__doc__)
@click.argument("card", default="paper")
@click.argument("folder", required=False)
@click.argument("replicas", required=False)
def main(card: str, folder: str | None, replicas: str | None) -> None:
    fit = pdffit.fit(card, folder, replicas=replicas)
    print(fit)
    print(fit.replicas[["chi2_per_point", "iterations", "seconds"]].describe())


if __name__ == "__main__":
    main()
