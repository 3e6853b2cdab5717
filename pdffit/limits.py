"""Limits on input, each well above real use. docs/files.md lists them for users."""

from pdffit.errors import InputError

MB = 2**20

CARD_BYTES = 1 * MB
TABLE_BYTES = 100 * MB
HEPDATA_YAML_BYTES = 20 * MB
PDF_MEMBER_BYTES = 100 * MB
APFELGRID_BYTES = 500 * MB
PINEAPPL_BYTES = 2000 * MB
STORED_BYTES = 1000 * MB
PDF_SET_BYTES = 20_000 * MB

YAML_DEPTH = 20
CARD_DEPTH = 20
YAML_ALIASES = 200
YAML_VALUES = 100_000
HEPDATA_YAML_VALUES = 1_000_000
NAMELISTS = 100
NAMELIST_CHARACTERS = 1_000_000
NAMELIST_ENTRIES = 1_000_000

NODES = 300
POINTS = 1_000_000
CORRELATED_POINTS = 10_000
COLUMNS = 20_000
BLOCKS = 10_000
CELLS = 20_000_000
PARAMETERS = 20_000
LAYERS = 50
MATRIX_ENTRIES = 150_000_000
REPLICAS = 100_000
ITERATIONS = 1_000_000
TOLERANCE = 100
TERMS = 200
THEORY_PARAMETERS = 1000
VARIANTS = 200


def check(count: int, limit: int, what: str, where: object) -> None:
    """Refuse `count` things of kind `what` if that is past `limit`."""
    if count > limit:
        raise InputError(
            f"{where}: {count:,} {what} is past the limit of {limit:,}. Use fewer, or split it up."
        )
