"""Section 4.1 of arXiv:2005.07039, with its figure in OUTPUT."""

import click
import numpy as np
from matplotlib.figure import Figure
from scipy.special import eval_legendre

import pdffit


def legendre_points(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """x, y and σ. As in the paper, σ is the size of the very draw that shifts the datum."""
    x = np.linspace(-1, 1, count)
    truth = 1 + eval_legendre(10, x)
    noise = truth * np.random.default_rng(0).normal(0, 0.1, count)
    return x, truth + noise, abs(noise)


@click.command(help=__doc__)
@click.argument("output", default="legendre.png")
def main(output: str) -> None:
    x, y, sigma = legendre_points(100)
    # A σ that happens to be tiny makes some starts slow. Like the paper, keep the best of several.
    networks = [pdffit.Network([1, 25, 1], seed) for seed in range(10)]
    chi2 = [pdffit.fit_network(each, x, y, sigma).chi2_per_point for each in networks]
    network = networks[int(np.argmin(chi2))]
    print(f"Best χ²/N = {min(chi2):.3f}, median {np.median(chi2):.3f}. The truth has 1.")

    smooth, figure = np.linspace(-1, 1, 500), Figure((7, 4), layout="constrained")
    axes = figure.subplots()
    axes.errorbar(x, y, sigma, fmt="k.", elinewidth=0.7, label="pseudodata")
    axes.plot(smooth, 1 + eval_legendre(10, smooth), "C3", label="truth, $1 + P_{10}$")
    axes.plot(smooth, network.evaluate(smooth), "C0", label="fit, [1, 25, 1]")
    axes.set(xlabel="ξ", ylabel="value")
    axes.legend(frameon=False, loc="upper center")
    figure.savefig(output, dpi=100)


if __name__ == "__main__":
    main()
