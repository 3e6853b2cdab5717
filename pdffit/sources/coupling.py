"""A PDF's own αs."""

import functools

import numpy as np

from pdffit.errors import InputError
from pdffit.numerics import Array
from pdffit.pdf.partons import MZ, Partons, answer_to
from pdffit.qcd import engine
from pdffit.qcd.provenance import evolution_of
from pdffit.qcd.theory import Evolution


def has_coupling(pdf: Partons) -> bool:
    return _answers(pdf) or evolution_of(pdf) is not None


def coupling_of(pdf: Partons, q: Array) -> Array:
    """Return αs at each Q. For a set with no table of it, it is run from the stated αs(MZ)."""
    scales, places = np.unique(q, return_inverse=True)
    if _answers(pdf):
        return np.asarray(pdf.alphasQ(scales))[places]
    if (theory := evolution_of(pdf)) is None:
        raise no_coupling(pdf)
    return _run(theory, tuple(scales.tolist()))[places]


@functools.lru_cache(maxsize=8)  # The members of a set mostly share their theory.
def _run(theory: Evolution, scales: tuple[float, ...]) -> Array:
    return engine.strong_coupling(theory, np.array(scales))


def no_coupling(pdf: Partons) -> InputError:
    return InputError(
        f"A PineAPPL grid needs αs, and {pdf.name} has no `alphasQ`, and does not state an order, "
        "αs and masses to run it with. Use a set that has αs, or turn the grid into a table with "
        "`pdffit grid evolve`."
    )


def _answers(pdf: Partons) -> bool:
    return answer_to(lambda: pdf.alphasQ(MZ)) is not None
