"""A table's recipe: all that is needed, besides a theory, to build it or to build it again."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdffit.errors import InputError
from pdffit.files.cards import validate
from pdffit.fk.observables import AnyTable
from pdffit.fk.table import FKTable, kind_of
from pdffit.numerics import Array
from pdffit.pdf import flavours
from pdffit.pdf.partons import Partons
from pdffit.qcd.annihilation.spectrum import Spectrum
from pdffit.qcd.dis.process import Process
from pdffit.qcd.provenance import own_theory
from pdffit.qcd.theory import METADATA_KEY

Locator = Callable[[int], str]
"""The index of a point → its file and line, for messages."""


class PartonValues(NamedTuple):
    """x·f at each point, for one parton after the other."""

    names: tuple[str, ...]


class Polarised(NamedTuple):
    """A polarised structure function or asymmetry."""

    observable: str
    target: str


@dataclass(frozen=True, eq=False)
class TableRecipe:
    """What a table holds, and at which points."""

    quantity: Process | PartonValues | Polarised | Spectrum
    points: Mapping[str, Array]
    """The columns x, q2 and, for a cross section, y. A spectrum has sqrts, low and high."""
    place: Locator = "Point {}".format
    skip_below_q0: bool = False
    divisor: Partons | None = None
    """The unpolarised PDF that divides an asymmetry, or polarised partons."""

    @property
    def description(self) -> str:
        """What the table holds, in the words of a card's recipe."""
        quantity = self.quantity
        if isinstance(quantity, PartonValues):
            return "xf"
        if isinstance(quantity, Spectrum):
            return (
                f"{quantity.observable} in {quantity.variable}, {quantity.hadron}, {quantity.tag}"
            )
        if isinstance(quantity, Polarised):
            return f"{quantity.observable}, {quantity.target}"
        return ", ".join(word for word in quantity.model_dump().values() if word != "all")

    @property
    def digest(self) -> str:
        """A key for the cache. Recipes with the same digest give the same table."""
        quantity = self.quantity
        keys = quantity.model_dump() if isinstance(quantity, Process) else quantity._asdict()
        columns = {name: np.asarray(each, float).tolist() for name, each in self.points.items()}
        divisor = None if self.divisor is None else _sample_of(self.divisor, self.points)
        text = json.dumps([keys, columns, self.skip_below_q0, divisor], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:32]


def _sample_of(pdf: Partons, points: Mapping[str, Array]) -> list[object]:
    """Two PDFs may have one name, so the divisor counts by its theory and its values too."""
    q2 = np.maximum(points["q2"], pdf.q_min**2)
    values = [pdf.xfxQ2(name, points["x"], q2).tolist() for name in flavours.PARTONS[1:]]
    return [pdf.name, pdf.q_min, repr(pdf.stated_theory), values]


def recipe_of(table: AnyTable) -> TableRecipe:
    """Return the recipe of an unpolarised table that pdffit built, or say why it has none."""

    def refusal(reason: str) -> InputError:
        return InputError(f"{table.name} cannot be rebuilt with another theory: {reason}.")

    if METADATA_KEY not in table.metadata:
        raise refusal("another program made it. Give a table that has the wanted theory")
    if not kind_of(table).can_be_rebuilt:
        raise refusal("it is polarised, and does not record all that it was made from")
    if not isinstance(table, FKTable) or "observable" not in table.metadata:
        raise refusal("it was evolved from a grid. Name that grid in its place")

    def place(row: int) -> str:
        return f"{table.name}, bin {row}"

    if set(Spectrum._fields) <= table.metadata.keys():
        (sqrts, _), (low, high) = table.bins.limits.transpose(1, 2, 0)
        spectrum = Spectrum(*(table.metadata[key] for key in Spectrum._fields))
        return TableRecipe(spectrum, {"sqrts": sqrts, "low": low, "high": high}, place, True)
    columns = zip(table.bins.labels, table.bins.limits[..., 0].T, strict=True)
    points = {label.lower(): column for label, column in columns}
    is_of_partons = table.metadata["observable"] == "xf"
    if not points.keys() >= {"x", "q2", *["pid"] * is_of_partons}:
        raise refusal("its bins do not record their points. Build it with `pdffit grid build`")
    if not is_of_partons:
        # The earliest tables lack `quark`, which then has its default.
        keys = {key: table.metadata[key] for key in Process.model_fields if key in table.metadata}
        return TableRecipe(validate(keys, Process, table.name), points, place, True)
    names = _parton_names(table, points)
    if not names:
        raise refusal("it does not record its partons. Build it with `pdffit grid build`")
    count = table.n_bins // len(names)
    own = {name: points[name][:count] for name in ("x", "q2")}
    return TableRecipe(PartonValues(names), own, place, True)


def _parton_names(table: FKTable, points: Mapping[str, Array]) -> tuple[str, ...]:
    """Return the partons of a table of x·f, or none if they cannot be told.

    Tables up to release 0.5 record q⁺ = q + q̄ as q. Unlike q, it has no weight on the valence
    distributions. That does not tell c⁺ from c where the evolution alone makes the charm.
    """
    if "partons" in table.metadata:
        return tuple(table.metadata["partons"].split(","))
    pids, kinematics = points["pid"], np.column_stack([points["x"], points["q2"]])
    count = next((size for size in range(1, pids.size + 1) if _repeats(pids, kinematics, size)), 0)
    if not count:
        return ()
    name_of = {flavours.parton_id(name): name for name in flavours.PARTONS}
    weights = abs(table.weights.toarray()).reshape(-1, count, flavours.N_FLAVOURS, table.x.size)
    is_valence = [member.startswith("V") for member in flavours.EVOLUTION]
    names = []
    for pid, own in zip(pids[::count], weights, strict=True):
        name = name_of[int(pid)]
        is_sum = name in ("u", "d", "s", "c") and own[:, is_valence].max() <= 1e-11 * own.max()
        if is_sum and name == "c" and "V15" not in own_theory(table).input_flavours:
            return ()
        names.append(name + "+" * bool(is_sum))
    return tuple(names)


def _repeats(pids: Array, kinematics: Array, size: int) -> bool:
    """Whether the bins come in blocks of `size`, each of one parton and all of the same points."""
    if pids.size % size:
        return False
    has_same_points = (kinematics.reshape(-1, size, 2) == kinematics[:size]).all()
    return bool(has_same_points and not np.ptp(pids.reshape(-1, size), axis=1).any())
