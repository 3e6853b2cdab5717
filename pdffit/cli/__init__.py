"""The `pdffit` command: parse, call the API, print."""

import atexit
import gc
import os
import sys
from typing import Any

from pdffit.command import ONE_THREAD

if "numpy" not in sys.modules:
    os.environ.update(ONE_THREAD)

import click

from pdffit.cli import data, fits, grids, sources
from pdffit.cli.options import Command
from pdffit.cli.process import set_up_process
from pdffit.version import __version__


class _Commands(Command, click.Group):
    def main(self, *arguments: Any, **keys: Any) -> Any:
        """A batch job's locale may have no χ, and the help is printed before any command runs."""
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="replace")
        if not (arguments or "args" in keys):  # No other program has called it.
            set_up_process()
        return super().main(*arguments, **keys)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="pdffit")
def main() -> None:
    """Fit parton distribution functions with neural networks. Try: pdffit fit paper"""
    atexit.register(gc.freeze)  # Spares the last collection, over every object of every library.


for command in (*fits.COMMANDS, *sources.COMMANDS, data.data, grids.grid, data.pdf):
    main.add_command(command)
