"""Commands that look at data."""

from typing import Any

import click

import pdffit
from pdffit.cli import options
from pdffit.errors import InputError


@click.group()
def data() -> None:
    """List the datasets of nnpdf-data, and show how a file is read."""


@data.command("list")
@click.argument("text", nargs=-1)
def list_data(text: tuple[str, ...]) -> None:
    """List the datasets whose name, process or description has TEXT."""
    frame = pdffit.list_data(" ".join(text)).drop(columns="description")
    if frame.empty:
        raise InputError(f"No dataset has {' '.join(text)!r}. Try fewer words, or none.")
    rows = [list(frame), *frame.astype(str).to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())


@data.command()
@click.argument("name", metavar="NAME_OR_FILE")
@click.option("--card", metavar="CARD", help="Read the file as this run card does.")
@options.quantity
def show(name: str, **settings: Any) -> None:
    """Describe a dataset of nnpdf-data, or print how a data file is understood."""
    click.echo(pdffit.show_data(name, **settings))
