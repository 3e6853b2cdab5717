"""Step 3: say how far the fit to pseudodata in FOLDER is from its truth, and draw both."""

import click

import pdffit


@click.command(help=__doc__)
@click.argument("folder", default="fits/paper")
def main(folder: str) -> None:
    from matplotlib.figure import Figure

    try:
        fit = pdffit.load_fit(folder)
    except pdffit.PdffitError as error:
        raise click.ClickException(str(error)) from None
    if (truth := fit.summary["truth"]) is None:
        raise click.ClickException(f"{folder} has no truth. Give a fit to pseudodata.")

    low, high, flavours = truth["x_min"], truth["x_max"], truth["flavours"]
    print(f"Against {truth['name']}, for {low:.2g} ≤ x ≤ {high:.2g}, where there are data:")
    for name, own in [*flavours.items(), ("All", truth)]:
        print(
            f"{name}: {own['within_one_sigma']:.0%} of the points are within 1σ. The pulls have a "
            f"root mean square of {own['rms_pull']:.2f}, and reach {own['largest_pull']:+.2f}."
        )
    print(truth["band"])

    figure = Figure((4.5 * len(flavours), 6), layout="constrained")
    panels = figure.subplots(2, len(flavours), sharex=True, squeeze=False, height_ratios=[2, 1])
    for (above, below), name in zip(panels.T, flavours, strict=True):
        pdffit.plot(fit, name, ax=above).set_xlabel("")
        pdffit.plot(fit, name, ratio="truth", ax=below).legend().remove()
    path = fit.folder / "plots" / "truth.png"
    path.parent.mkdir(exist_ok=True)
    for suffix in (".png", ".pdf"):
        figure.savefig(path.with_suffix(suffix), dpi=110)
    print(f"See {path}")


if __name__ == "__main__":
    main()
