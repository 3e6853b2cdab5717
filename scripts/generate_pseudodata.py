"""Write a card's pseudodata."""

from pathlib import Path

import click

import pdffit
from pdffit.cli.options import Command
from pdffit.files.output import check_free, write_csv


@click.command(cls=Command, help=__doc__)
@click.argument("card", default="paper")
@click.argument("output", default="pseudodata.csv", type=click.Path(path_type=Path))
@click.option("--force", is_flag=True, help="Replace the output if it exists.")
def main(card: str, output: Path, force: bool) -> None:
    check_free(output, force)
    data = pdffit.pseudodata(card)
    write_csv(output, data)
    print(data.describe())


if __name__ == "__main__":
    main()
