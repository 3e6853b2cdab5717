"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

workers = click.option(
    "--workers", type=click.IntRange(min=1), help="Processes. Default: the CPUs given to this job."
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Fit on this Dask cluster.")
force = click.option("--force", is_flag=True, help="Replace the output if it exists.")


def output(metavar: str, text: str, **settings: Any) -> Callable[[Any], Any]:
    path = click.Path(path_type=Path)
    return click.option("-o", "--output", type=path, metavar=metavar, help=text, **settings)
