"""Step 2: fit the REPLICAS of CARD, such as 1-50, into FOLDER. Such jobs may run at once."""

from typing import Any

import click

import pdffit


@click.command(help=__doc__)
@click.argument("card", default="paper")
@click.argument("folder", required=False)
@click.argument("replicas", required=False)
@click.option("--workers", type=int, help="Processes. Default: the CPUs given to this job.")
@click.option("--report/--no-report", default=True, help="Whether to write the fit's page too.")
def main(card: str, folder: str | None, **settings: Any) -> None:
    try:
        fit = pdffit.fit(card, folder, **settings)
    except pdffit.PdffitError as error:
        raise click.ClickException(str(error)) from None
    print(fit)
    print(fit.replicas[["chi2_per_point", "iterations", "seconds"]].describe())


if __name__ == "__main__":
    main()
