"""Say how far the prior of CARD moves each parton from a TRUTH, which is any LHAPDF set.

The fit is to the truth's own predictions, without noise, so its mean is off only by the prior. A
pull is (mean − truth)/std at Q0, for x = 0.3, 0.4, … 0.8. Momenta are those above x = 0.4.
"""

import tempfile
from typing import Any

import click
import numpy as np

import pdffit

PARTONS = {"g": 21, "u": 2, "d": 1, "ubar": -2, "dbar": -1, "s": 3, "c": 4}
X = np.arange(3, 9) / 10
LARGE_X = np.linspace(0.4, 1, 241)
REPLICAS = 40


class Truth:
    """A set with c = c̄, and with a `share` of its momentum moved from g into intrinsic charm.

    That charm has the shape of Brodsky, Hoyer, Peterson and Sakai, Phys. Lett. B 93 (1980) 451.
    """

    def __init__(self, name: str, share: float) -> None:
        self._pdf, self._share = pdffit.load_pdf(name), share
        self.name, self._x = self._pdf.name, np.geomspace(1e-6, 1, 4000)

    def xfxQ(self, pid: int, x: Any, q: float) -> Any:
        if abs(pid) == 4:
            bump = 600 * x**3 * ((1 - x) * (1 + 10 * x + x**2) + 6 * x * (1 + x) * np.log(x))
            # The momentum of `bump` is 2/7.
            return (
                self._pdf.xfxQ(4, x, q) + self._pdf.xfxQ(-4, x, q) + 3.5 * self._share * bump
            ) / 2
        if pid == 21 and self._share:
            momentum = np.trapezoid(self._pdf.xfxQ(21, self._x, q), self._x)
            return self._pdf.xfxQ(21, x, q) * (1 - self._share / momentum)
        return self._pdf.xfxQ(pid, x, q)


def score(card: str, truth: Truth, seed: int, tolerance: float) -> dict[str, Any]:
    """Return the pulls of each parton, and the per cent of momentum in s + s̄ and c + c̄."""
    keys = {"extends": card, "seed": seed, "resample": True, "tolerance": tolerance}
    keys["pseudodata"] = {"truth": truth, "level": 0}
    with tempfile.TemporaryDirectory() as folder:
        fit = pdffit.fit(keys, folder, replicas=REPLICAS, report=False)
    pulls, momenta = {}, {}
    for name, pid in PARTONS.items():
        if name == "c" and "T15" not in fit.card["model"]["flavours"]:
            continue
        values = fit.xf(name, X)
        pulls[name] = (values.mean(axis=0) - truth.xfxQ(pid, X, fit.q0)) / values.std(
            axis=0, ddof=1
        )
        if name in ("s", "c"):
            found = 100 * np.trapezoid(
                fit.xf(name, LARGE_X) + fit.xf(f"{name}bar", LARGE_X), LARGE_X
            )
            true = sum(truth.xfxQ(sign * pid, LARGE_X, fit.q0) for sign in (1, -1))
            momenta[name] = (found.mean(), found.std(ddof=1), 100 * np.trapezoid(true, LARGE_X))
    return {"pulls": pulls, "momenta": momenta}


@click.command(help=__doc__)
@click.argument("card")
@click.argument("truth")
@click.option(
    "--seeds", default=3, help="The fit is repeated with the seeds 1 to this. Default: 3."
)
@click.option("--tolerance", default=2.11, help="Default: 2.11, near what `global` measures.")
@click.option("--bump", default=0.0, help="The share of the momentum to add as intrinsic charm.")
def main(card: str, truth: str, seeds: int, tolerance: float, bump: float) -> None:
    try:
        scores = [score(card, Truth(truth, bump), n, tolerance) for n in range(1, seeds + 1)]
    except pdffit.PdffitError as error:
        raise click.ClickException(str(error)) from None
    pulls = np.array([[*each["pulls"].values()] for each in scores])
    print("Mean pull at x =" + "".join(f"{x:7.1f}" for x in X) + "    rms")
    for name, own in zip(scores[0]["pulls"], pulls.swapaxes(0, 1), strict=True):
        row = "".join(f"{pull:7.2f}" for pull in own.mean(axis=0))
        print(f"{name:16}{row}{np.sqrt(np.mean(own**2)):7.2f}")
    by_seed = ", ".join(f"{rms:.2f}" for rms in np.sqrt(np.mean(pulls**2, axis=(1, 2))))
    print(f"Root mean square of all pulls: {np.sqrt(np.mean(pulls**2)):.2f} (by seed: {by_seed}).")
    for name in scores[0]["momenta"]:
        mean, std, true = np.mean([each["momenta"][name] for each in scores], axis=0)
        print(
            f"{name} + {name}bar above x = 0.4: {mean:.2f} ± {std:.2f}%, for the true {true:.3f}%."
        )


if __name__ == "__main__":
    main()
