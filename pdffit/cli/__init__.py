"""The `pdffit` command: parse, call the API, print."""

import atexit
import gc
import sys
import warnings
from typing import Any

import click

from pdffit.cli import fits, grids, pdfs
from pdffit.errors import PdffitError, PdffitWarning
from pdffit.version import __version__


class _Commands(click.Group):
    """Turns what a user can cause into a line or two, with no traceback."""

    def invoke(self, context: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", PdffitWarning)
                warnings.showwarning = _show_warning
                return super().invoke(context)
        except PdffitError as error:
            raise click.ClickException(str(error)) from None
        except MemoryError:
            raise click.ClickException(
                "Out of memory. Use fewer workers or smaller inputs."
            ) from None
        except KeyboardInterrupt:
            click.echo("\nStopped. Run the same command again to resume.", err=True)
            raise click.exceptions.Exit(130) from None


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(f"Warning: {message}", err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="pdffit")
def main() -> None:
    """Fit parton distribution functions with neural networks. Try: pdffit fit paper"""
    atexit.register(gc.freeze)  # Spares the last collection, over every object of every library.
    if hasattr(sys.stdout, "reconfigure"):  # A batch job's locale may have no χ.
        sys.stdout.reconfigure(errors="replace")


for command in (*fits.COMMANDS, grids.grid, grids.predict, pdfs.pdf):
    main.add_command(command)
