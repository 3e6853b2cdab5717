"""Step 1: write the pseudodata of CARD to OUTPUT, and with --card a card that fits them."""

from typing import Any

import click

import pdffit


@click.command(help=__doc__)
@click.argument("card", default="paper")
@click.argument("output", default="pseudodata.csv")
@click.option("--truth", metavar="SET", help="An LHAPDF set, by name, ID or folder, or a fit.")
@click.option("--level", type=int, help="0: the truth; 1: with noise; 2: and resampled.")
@click.option("--uncertainty", type=(float, float), help="The range of the relative errors.")
@click.option("--card", "card_file", metavar="FILE", help="The new card, for fit_replicas.py.")
@click.option("--force", "overwrite", is_flag=True, help="Replace the files if they exist.")
def main(card: str, output: str, **settings: Any) -> None:
    try:
        data = pdffit.pseudodata(card, output, **settings)
    except pdffit.PdffitError as error:
        raise click.ClickException(str(error)) from None
    print(f"Wrote {len(data)} points to {output}")


if __name__ == "__main__":
    main()
