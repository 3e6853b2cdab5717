"""What commands share: options, and how they fail."""

import logging
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from pdffit.command import IS_COMMAND
from pdffit.errors import LOGGER, SYSTEM_ERRORS, PdffitError, PdffitWarning, explained

workers = click.option(
    "--workers", type=click.IntRange(min=1), help="Processes. Default: the CPUs given to this job."
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Fit on this Dask cluster.")
baseline = click.option(
    "--baseline", metavar="DIR", help="The fit of the base card. Default: fits/BASE."
)
quantity = click.option(
    "--quantity",
    multiple=True,
    help="The quantity to take from a file of several: its name, or each block's number.",
)
force = click.option("--force", is_flag=True, help="Replace the output if it exists.")


def pseudodata(command: Any) -> Any:
    """Add the flags that replace the keys of a card's `pseudodata`."""
    for flag, text, kind in (
        ("--uncertainty", "The range of relative errors.", (float, float)),
        ("--level", "0: the truth; 1: with noise; 2: and resampled.", int),
        ("--truth", "The set or the fit that makes pseudodata.", str),
    ):
        command = click.option(flag, help=f"{text} Default: the card's.", type=kind)(command)
    return command


def output(metavar: str, text: str, **settings: Any) -> Callable[[Any], Any]:
    path = click.Path(path_type=Path)
    return click.option("-o", "--output", type=path, metavar=metavar, help=text, **settings)


def one_of(*names: str) -> click.Choice:
    return click.Choice(names, case_sensitive=False)


class Command(click.Command):
    """Turns what a user can cause into a line or two, with no traceback."""

    def invoke(self, context: click.Context) -> Any:
        LOGGER.addHandler(printer := _Printer())
        token = IS_COMMAND.set(True)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", PdffitWarning)
                warnings.showwarning = _show_warning
                return super().invoke(context)
        except PdffitError as error:
            raise click.ClickException(str(error)) from None
        except BrokenPipeError:  # Click ends quietly when a reader such as `head` has had enough.
            raise
        except SYSTEM_ERRORS as error:
            raise click.ClickException(str(explained(error))) from None
        except MemoryError:
            raise click.ClickException(
                "Out of memory. Use fewer workers or smaller inputs."
            ) from None
        except KeyboardInterrupt:
            click.echo("\nStopped. Run the same command again to resume.", err=True)
            raise click.exceptions.Exit(130) from None
        finally:
            LOGGER.removeHandler(printer)
            IS_COMMAND.reset(token)


class _Printer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        click.echo(record.getMessage(), err=True)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(f"Warning: {message}", err=True)
