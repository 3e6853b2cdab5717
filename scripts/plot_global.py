"""Draw the README's picture: the fit in FOLDER beside the set PUBLISHED."""

import click
import numpy as np
from matplotlib.figure import Figure

import pdffit

TITLES = {"g": "xg", "u": "xu", "d": "xd", "ubar": "xū", "dbar": "xd̄", "s": "xs"}
X = np.geomspace(1e-4, 0.95, 200)


@click.command(help=__doc__)
@click.argument("folder")
@click.argument("published")
@click.argument("output", default="docs/global.png")
def main(folder: str, published: str, output: str) -> None:
    fit, other = pdffit.load_fit(folder), pdffit.load_pdf(published)
    figure = Figure((9.5, 5), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True)
    for axes, (parton, title) in zip(panels.flat, TITLES.items(), strict=True):
        values = fit.xf(parton, X)
        mean, std = values.mean(axis=0), values.std(axis=0, ddof=1)
        axes.fill_between(X, mean - std, mean + std, alpha=0.4, linewidth=0, label="pdffit, ± 1σ")
        axes.semilogx(X, other.xfxQ(parton, X, fit.q0), "k--", label=f"{other.name}, central")
        axes.set(title=f"{title} at {fit.q0:g} GeV", xlim=(X[0], 1))
    for axes in panels[-1]:
        axes.set_xlabel("x")
    legend = panels[0, 0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(output, dpi=100)


if __name__ == "__main__":
    main()
