"""Warn where the card's choice of flavours does not give the proton that its author may expect."""

from pdffit.card.run import RunCard
from pdffit.errors import warn
from pdffit.fk.assumptions import check_assumptions
from pdffit.inputs.loading import Inputs
from pdffit.pdf.flavours import EVOLUTION


def check_flavours(card: RunCard, inputs: Inputs) -> None:
    flavours, evolution = card.model.flavours, inputs.provenance.evolution
    if card.model.sum_rules and ("V" in flavours) != ("V3" in flavours):
        lacking, numbers = ("V3", "3/2 and 3/2") if "V" in flavours else ("V", "1/2 and −1/2")
        warn(
            f"Without the flavour {lacking}, the valence numbers of u and d are {numbers}, not the "
            f"proton's 2 and 1. Add {lacking} to model.flavours."
        )

    tables = [*(table for each in inputs.observables for table in each.tables), *inputs.positive]
    check_assumptions(tables, card.basis, "the card's model.flavours")
    seen = card.basis[[EVOLUTION.index(name) for table in tables for name in table.flavours]]
    unseen = [name for name, column in zip(flavours, seen.T, strict=True) if not column.any()]
    if unseen and seen.any():
        reason = ""
        if evolution and evolution.q0 <= evolution.mc and {"T15", "V15"} & set(unseen):
            reason = f" Q0 is not above mc = {evolution.mc:g} GeV, so charm is not fitted."
        warn(
            f"No table depends on {', '.join(unseen)}, so the data say nothing about it.{reason} "
            "Remove it from model.flavours, or add data that depend on it."
        )

    # Without T8 the model does not tell the quarks apart, and so says nothing of charm.
    if evolution and evolution.q0 > evolution.mc and "T8" in flavours and "T15" not in flavours:
        warn(
            f"Without the flavour T15, charm is zero at Q0 = {evolution.q0:g} GeV, above its mass "
            f"of {evolution.mc:g} GeV. That is neither fitted nor perturbative charm. Add T15 to "
            "model.flavours, or use tables whose Q0 is not above the mass."
        )
