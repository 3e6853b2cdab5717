"""Say how far the fit to pseudodata in FOLDER is from its truth, and draw both."""

import click

import pdffit
from pdffit.cli.options import Command
from pdffit.report.canvas import render
from pdffit.report.pdf_sections import fitted_flavours

RANGES = {"Sigma": (1e-3, 0.7), "g": (0.005, 0.3)}
STEM = "truth"


@click.command(cls=Command, help=__doc__)
@click.argument("folder", default="fits/paper")
def main(folder: str) -> None:
    fit = pdffit.load_fit(folder)
    if "truth" not in fit.functions:
        raise click.ClickException(f"{folder} has no truth. Give a fit to pseudodata.")
    for flavour, rows in fit.functions.groupby("flavour", sort=False):
        low, high = RANGES.get(flavour, (1e-3, 0.7))
        inside = rows[rows["x"].between(low, high)]
        worst = (inside["mean"] / inside["truth"] - 1).abs().max()
        print(f"{flavour}: within {worst:.3%} of the truth for {low} < x < {high}")
    render(fit.folder / "plots", fitted_flavours(fit).chart(fit.ensemble, STEM))
    print(f"See {fit.folder / 'plots' / STEM}.png")


if __name__ == "__main__":
    main()
