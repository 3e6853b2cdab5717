"""The `pdffit` command: parse, call the API, print."""

import atexit
import gc
import sys
from typing import Any

import click

from pdffit.cli import data, fits, grids, sources
from pdffit.cli.options import Command
from pdffit.command import OWNS_PROCESS
from pdffit.version import __version__


class _Commands(Command, click.Group):
    def main(self, *arguments: Any, **keys: Any) -> Any:
        """A batch job's locale may have no χ, and the help is printed before any command runs."""
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="replace")
        if not (arguments or "args" in keys):  # No other program has called it.
            OWNS_PROCESS.set(True)
            gc.set_threshold(100_000, 50, 100)  # The imports make many objects, and no garbage.
        return super().main(*arguments, **keys)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="pdffit")
def main() -> None:
    """Fit parton distribution functions with neural networks. Try: pdffit fit paper"""
    atexit.register(gc.freeze)  # Spares the last collection, over every object of every library.


for command in (*fits.COMMANDS, *sources.COMMANDS, data.data, grids.grid, data.pdf):
    main.add_command(command)
