"""The recipe of a table of e⁺e⁻ annihilation, from its options and the columns of its points."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from pdffit.errors import InputError, choices, warn
from pdffit.experiment.readers.blocks import blocks_of, chosen_blocks, labels_of, read_tables
from pdffit.experiment.readers.columns import Statements
from pdffit.experiment.readers.spellings import edge_of, looks_like_an_error, spectrum_variable
from pdffit.experiment.readers.tables import lines_of, shared_kinematics
from pdffit.files.cells import Table
from pdffit.files.names import column_key, without_unit
from pdffit.fk.observables import Combination
from pdffit.fk.table import hadron_of
from pdffit.inputs.bins import edges_of
from pdffit.inputs.spectrum_labels import Labels, compare_labels
from pdffit.numerics import Array
from pdffit.qcd.annihilation.kinematics import VARIABLES, z_of
from pdffit.qcd.annihilation.spectrum import Spectrum
from pdffit.qcd.dis.recipe import Locator, TableRecipe

_OTHER_UNIT = re.compile(r"[kmt]ev", re.IGNORECASE)
_OTHER_EDGE = re.compile(r"(.+?)(min|max|lo|hi|up)")
"""An edge of one of our variables, in a spelling that is not read. It is always refused."""
_ANY_EDGE = re.compile(r"(x?|.*[\s_])(low(er)?|high|upper|lo|hi|min|max)", re.IGNORECASE)
"""An edge of anything. It is refused only where the spectrum has no edges, and may mean these."""
_B_THRESHOLD = 10.56
"""Twice the mass of a B meson, in GeV."""


def spectrum_recipe(
    options: Mapping[str, str],
    edges: Mapping[str, Array],
    labels: Labels,
    source: str,
    place: Locator,
    skip_below_q0: bool,
) -> TableRecipe:
    """Spell out a recipe. `edges` has the (2, points) edges of each column of the `source`."""
    check_names([*edges, *labels], source)
    columns: dict[str, Array] = {}
    for name, each in edges.items():
        if (key := variable_of(name)) in columns:
            raise InputError(f"{source} has two columns for {key}. Keep one.")
        if key:
            columns[key] = each
    variable = _measured_variable(options.get("variable"), columns, source)
    low, high = columns[variable]
    points = {"sqrts": _energies(options, columns, source, low.size), "low": low, "high": high}
    if np.array_equal(low, high):
        _check_no_edges(labels, variable, source)
    spectrum = Spectrum.of(options, variable)
    compare_labels(spectrum, points["sqrts"], labels, source)
    if "tag" not in options and (lowest := points["sqrts"].min()) < _B_THRESHOLD:
        warn(
            f"{source} has √s = {lowest:g} GeV, below the threshold of B mesons, but b quarks are "
            "counted. Give `tag` as udsc for such points, or as udscb to keep the b quarks."
        )
    return TableRecipe(spectrum, points, place, skip_below_q0)


def _check_no_edges(names: Iterable[str], variable: str, source: str) -> None:
    """Refuse edges such as x_low beside a variable that has only centres."""
    for name in names:
        is_edge = _ANY_EDGE.fullmatch(without_unit(name).strip())
        if is_edge and not variable_of(name) and not looks_like_an_error(name):
            raise _unread_edge(name, variable, source)


def _unread_edge(name: str, variable: str, source: str) -> InputError:
    return InputError(
        f"{source} has the column {name!r}. If it is a bin's edge, give two edges, named "
        f"{variable}_low and {variable}_high. If not, remove it."
    )


def _measured_variable(given: str | None, columns: Mapping[str, Array], source: str) -> str:
    if given is not None and given not in VARIABLES:
        raise InputError(f"Unknown variable {given!r}. {choices(given, VARIABLES)}")
    wanted = [given] if given else VARIABLES
    if not (found := [name for name in wanted if name in columns]):
        raise InputError(
            f"{source} has no {' or '.join(wanted)} with one number in every row. Give the "
            "column in which the spectrum is differential, or its two edges, such as "
            f"{wanted[0]}_low and {wanted[0]}_high."
        )
    if len(found) > 1:
        raise InputError(
            f"{source} has {' and '.join(found)}. Give as `variable` the one in which the "
            "spectrum is differential."
        )
    return found[0]


def _energies(
    options: Mapping[str, str], columns: Mapping[str, Array], source: str, count: int
) -> Array:
    own = columns["sqrts"].mean(axis=0) if "sqrts" in columns else None
    if "sqrts" not in options:
        if own is None:
            raise InputError(f"{source} has no sqrts. Add that column, or give `sqrts` in GeV.")
        return own
    given = np.full(count, float(options["sqrts"]))
    if own is not None and not np.allclose(own, given):
        raise InputError(f"{source} has another sqrts than {given[0]:g} GeV. Drop `sqrts`.")
    return given


def check_names(names: Iterable[str], source: str) -> None:
    """Refuse a unit other than GeV, and edges that would be passed over: z_min, or z_low alone."""
    names = [*names]
    sides = {(variable_of(name), edge.sign) for name in names if (edge := edge_of(name))}
    for name in names:
        if variable_of(name) and _OTHER_UNIT.search(name):
            raise InputError(f"{source} has the column {name!r}. Give it in GeV.")
        if (bound := _OTHER_EDGE.fullmatch(column_key(name))) and variable_of(bound[1]):
            raise _unread_edge(name, bound[1], source)
        if (
            (key := variable_of(name))
            and edge_of(name)
            and not {(key, "low"), (key, "high")} <= sides
        ):
            raise _unread_edge(name, key, source)


def variable_of(name: str) -> str | None:
    """Return sqrts or one of the `VARIABLES`, for a column that holds it or an edge of it."""
    return spectrum_variable(edge.label if (edge := edge_of(name)) else name)


def read_edges(
    path: Path, quantity: Sequence[str] = ()
) -> tuple[dict[str, Array], Labels, Locator]:
    """Return the edges of each column of a file of points, its labels, and each point's place."""
    wanted = f"the columns sqrts and one of {', '.join(VARIABLES)}"
    tables = read_tables(path, lambda names: any(map(variable_of, names)), wanted)
    edges, labels, lines = edges_in(tables, quantity)
    return edges, labels, lambda row: f"{path}, line {lines[row]}"


def edges_in(
    tables: list[Table], quantity: Sequence[str]
) -> tuple[dict[str, Array], Labels, list[int]]:
    """Return the edges of each column of these tables, their labels, and the line of each point."""
    path = tables[0].path
    blocks = chosen_blocks(path, blocks_of(tables, Statements()), quantity)
    edges = {variable.label: variable.edges for variable in shared_kinematics(blocks).values()}
    return edges, labels_of(blocks), lines_of(path, blocks)


def spectrum_kinematics(table: Combination, known: Iterable[str]) -> dict[str, Array]:
    """Return √s, the measured variable and z at the middle of each bin, but for those `known`.

    So a cut on z holds for data in any variable. A table of another process gives none.
    """
    middles = {name: edges.mean(axis=0) for name, edges in edges_of(table).items()}
    variable = next((name for name in VARIABLES if name in middles), None)
    if not (variable and "sqrts" in middles and (hadron := hadron_of(table.tables[0]))):
        return {}
    z = z_of(variable, middles[variable], middles["sqrts"], hadron)
    own = {*map(variable_of, known)}
    return {name: values for name, values in ({"z": z} | middles).items() if name not in own}
