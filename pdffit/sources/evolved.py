"""Evolve PDFs that are given at one scale: a user's functions, or a set that starts too high."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from pdffit.card.settings import ModelCard
from pdffit.errors import InputError, inform
from pdffit.model.functions import FittedPDF
from pdffit.numerics import Array
from pdffit.pdf.flavours import PIDS
from pdffit.pdf.partons import AnyPDF, Partons, as_partons
from pdffit.qcd import engine
from pdffit.qcd.nodes import MIN_X, Nodes
from pdffit.qcd.provenance import evolution_of
from pdffit.qcd.replicas import Member, Replicas
from pdffit.qcd.theory import Evolution
from pdffit.results.partons import partons_of

NODES = Nodes.covering(MIN_X / 50, 0.05)
"""Functions are tabulated on these at once, so that no worker needs them."""
_MOST_BACKWARDS = 1.2
"""A set is evolved down by at most this factor in Q, because that magnifies its rounding."""


class AtQ0(Replicas):
    """Replicas that are stored nowhere, with their theory if that is known."""

    known_theory: Evolution | None

    @property
    def theory(self) -> Evolution:
        if self.known_theory is None:
            raise InputError(
                f"The card's tables do not name one theory, so {self.name} is known at Q0 alone. "
                "Export it with --theory CARD, and use that set."
            )
        return self.known_theory


class Functions(AtQ0):
    """Functions of a card's model. `rotation` takes its flavours to PIDS."""

    def __init__(
        self,
        name: str,
        card: ModelCard,
        functions: Sequence[FittedPDF],
        rotation: Array,
        q0: float,
        theory: Evolution | None,
    ) -> None:
        self.name, self.q0, self.q_min, self.count = name, q0, q0, len(functions)
        self._card, self._functions, self._rotation = card, functions, rotation[1:]
        self.known_theory = theory

    def initial(self, members: slice) -> engine.Input:
        return partial(partons_of, self._card, self._functions[members], self._rotation)


class Tabulated(AtQ0):
    """`values` is x·f at `q0` on `NODES`, with the shape (replicas, PIDS, nodes)."""

    x_min = float(NODES.x[0])

    def __init__(
        self, name: str, values: Array, q0: float, theory: Evolution | None, q_min: float = 0.0
    ) -> None:
        self.name, self.q0, self.q_min, self.count = name, q0, q_min or q0, len(values)
        self._values, self.known_theory = values[:, 1:], theory

    def initial(self, members: slice) -> engine.Input:
        return partial(_interpolated, self._values[members])


def _interpolated(values: Array, x: Array) -> Array:
    matrix = NODES.interpolation(x.clip(min=NODES.x[0]))
    return (values.reshape(-1, NODES.count) @ matrix.T).reshape(*values.shape[:2], x.size)


def evolved_down(
    central: Partons, members: Callable[[Array, Array], Array], q: float
) -> Tabulated | None:
    """Continue a set that starts a little above `q`, with its own theory. Others give None."""
    if not q * (1 + 1e-6) < central.q_min <= q * _MOST_BACKWARDS or isinstance(central, Member):
        return None
    if (theory := evolution_of(central)) is None or q <= theory.mc < theory.q0:
        return None
    inform(
        f"{central.name} starts at Q = {theory.q0:g} GeV, and is evolved down to {q:g} GeV with "
        "its own order, αs and masses."
    )
    values = members(NODES.x, np.full(NODES.count, theory.q0))
    return Tabulated(central.name, values, theory.q0, theory, q)


def reaching(pdf: AnyPDF, q: float) -> AnyPDF:
    """Return a PDF as it is, or continued down to `q` if it must be and can be."""
    own = as_partons(pdf)
    if (lowered := evolved_down(own, lambda x, at: own.values(PIDS, x, at)[None], q)) is None:
        return pdf
    member = Member(lowered, 0)
    member.stated_theory, member.parameters = own.stated_theory, own.parameters
    member.x_min, member.particle, member.pids = own.x_min, own.particle, own.pids
    return member
