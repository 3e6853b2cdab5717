"""A change of the order, masses or scheme in an impact study, where each fit keeps its theory."""

from typing import Any

from pdffit.card.run import RunCard
from pdffit.card.theory import REBUILDING_KEYS
from pdffit.errors import InputError, MissingDependencyError
from pdffit.fitting.records import Definition
from pdffit.inputs.loading import Inputs, read_inputs


def theory_changes(old: Definition, new: Definition) -> dict[str, dict[str, Any]]:
    """Return the values before and after of each key that changes. An unknown value is None."""
    before, after = _theory_of(old), _theory_of(new)
    return {
        key: {"before": before[key], "after": after[key]}
        for key in REBUILDING_KEYS
        if old.card.theory.changes.get(key) != new.card.theory.changes.get(key)
        if before[key] != after[key]
    }


def _theory_of(definition: Definition) -> dict[str, Any]:
    theory = {key: getattr(definition.evolution, key, None) for key in REBUILDING_KEYS}
    theory |= definition.card.theory.changes
    return theory | {"scheme": ", ".join(definition.resolved.get("schemes", [])) or None}


def rebuilt_datasets(old: RunCard, new: RunCard) -> set[str]:
    """Name the datasets for which two settled cards take the same tables, with another theory."""
    if old.theory.changes == new.theory.changes:
        return set()
    before, after = (
        {entry.name: entry.fk or card.theory_folder for entry in card.datasets}
        for card in (old, new)
    )
    return {name for name in before.keys() & after.keys() if before[name] == after[name]}


def inputs_with_theory(own: RunCard, other: RunCard, inputs: Inputs, workers: int | None) -> Inputs:
    """Return the `inputs` of the `other` card, with the theory of the `own` one.

    Tables that cannot be rebuilt stay as they are. A prediction from them comes with a warning.
    """
    if own.theory.changes == other.theory.changes:
        return inputs
    theory = other.theory.model_copy(update=dict.fromkeys(REBUILDING_KEYS) | own.theory.changes)
    try:
        return read_inputs(
            other.model_copy(update={"theory": theory}), workers, known=inputs.tables
        )
    except (InputError, MissingDependencyError):
        return inputs
