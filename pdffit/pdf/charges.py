"""Tell whether fragmentation functions are those of one hadron's two charges together.

Other groups publish sets for h⁺, for h⁻ and for their sum, often all with one `Particle`. Only the
sum has D_q = D_q̄, and a set of one charge would give half of each cross section.
"""

import numpy as np

from pdffit.errors import InputError, warn
from pdffit.pdf.flavours import PROTON
from pdffit.pdf.hadrons import HADRONS
from pdffit.pdf.partons import Partons, answer_to

_Z = np.array([0.2, 0.4, 0.6])
_USUAL_Q0 = 5.0
"""An object that states no range is read at this scale, in GeV."""
_ROUNDING = 1e-3


def has_one_charge(pdf: Partons) -> bool:
    """Tell whether a light quark's function differs from its antiquark's."""

    def differs() -> bool:
        q = np.full(_Z.size, pdf.q_min or min(_USUAL_Q0, pdf.q_max))
        quarks, antiquarks = np.split(pdf.values((1, 2, 3, -1, -2, -3), _Z, q), 2)
        return bool((abs(quarks - antiquarks) > _ROUNDING * abs(quarks).sum(axis=0)).any())

    return bool(answer_to(differs))


def check_particle(pdf: Partons, other: str, hadron: str | None) -> None:
    """Refuse a set whose `Particle` is not the `hadron` of `other`, or that holds a proton's PDFs.

    The proton is also the particle of a set that names none, so its valence quarks must show it.
    """
    if pdf.pids is None:
        return
    if pdf.particle == PROTON and pdf.stated_theory.kind is None and has_one_charge(pdf):
        raise InputError(
            f"{pdf.name} is a set for the proton, and {other} is of the kind fragmentation. Use "
            "fits, sets and tables of one kind."
        )
    if hadron is None or abs(pdf.particle) == (wanted := HADRONS[hadron].pid):
        return
    if pdf.particle not in (0, PROTON):
        raise InputError(
            f"{pdf.name} has `Particle: {pdf.particle}`, and {other} is for {hadron}s. Use fits, "
            "sets and tables of one hadron."
        )
    warn(
        f"{pdf.name} does not say that it is for {hadron}s, as {other} is. If it is, give its "
        f".info file `Particle: {wanted}`."
    )


def check_charge_sum(pdf: Partons, other: str) -> None:
    """Refuse a set of one charge for the table `other`. A user's own object gets a warning."""
    if not has_one_charge(pdf):
        return
    fault = f"{pdf.name} has q ≠ q̄, so it is not for the sum of both charges, which {other} needs."
    if pdf.pids is not None:
        raise InputError(f"{fault} Use the set of that sum, whose name often has 'sum' in it.")
    warn(f"{fault} For one charge h⁺, return D_q + D_q̄ for each quark, and twice D_g.")


def warn_of_one_charge(pdf: Partons) -> None:
    """A plot may show a set of one charge, but its heading names the sum."""
    if has_one_charge(pdf):
        warn(
            f"{pdf.name} has q ≠ q̄, so it is not for the sum of both charges, which headings and "
            "fits stand for. It is shown as it is. To compare it with a fit, use the set of that "
            "sum."
        )
