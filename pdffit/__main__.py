"""`python -m pdffit` is the `pdffit` command."""

from pdffit.cli import main

main(prog_name="pdffit")
