"""Which datasets a name, a pattern or an experiment stands for, and the weights that they get."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from pdffit.card.settings import Name, matching
from pdffit.errors import choices, first_few
from pdffit.files.cards import Real

Experiments = Mapping[str, str]
"""The name of each dataset's experiment, by the dataset's name."""

_LOWEST_WEIGHT, _HIGHEST_WEIGHT = 1e-6, 1e6
WEIGHTS_HINT = "Give it at the top of the card, as in `weights: {NAME: 4}`."


def experiment_key(name: str) -> str:
    """Return the form in which experiments are compared. Case and spaces do not count."""
    return re.sub(r"[\s_]|-(?=.)", "", name).upper()


def selected(pattern: str, experiments: Experiments) -> list[str]:
    """Name the datasets that a pattern matches, by their own names or else their experiments'."""
    keys = {name: experiment_key(each) for name, each in experiments.items()}
    spelt = matching(pattern, set(experiments.values()))
    theirs = {experiment_key(pattern), *map(experiment_key, spelt)}
    if not set(pattern) & set("_- ["):  # A key drops these signs, which a pattern may need.
        theirs.update(matching(pattern.upper(), set(keys.values())))
    return matching(pattern, experiments) or [name for name in keys if keys[name] in theirs]


def _weight(value: float) -> float:
    if value <= 0:
        raise ValueError(
            f"a weight must be positive, not {value:g}. To leave data out, list them under "
            "`without`, in a card that extends this one"
        )
    if not _LOWEST_WEIGHT <= value <= _HIGHEST_WEIGHT:
        raise ValueError(f"give a weight from {_LOWEST_WEIGHT:g} to {_HIGHEST_WEIGHT:g}")
    return value


def _mapping(value: Any) -> Any:
    if not isinstance(value, Mapping):
        raise ValueError('give a weight for each name, as in {"BCDMS_*": 4, HERA: 0.5}')
    for name in (name for name, weight in value.items() if isinstance(weight, bool)):
        raise ValueError(f"give a number for '{name}', such as 4 or 0.5")
    return value


Weights = Annotated[dict[Name, Annotated[Real, AfterValidator(_weight)]], BeforeValidator(_mapping)]


def weights_by_dataset(weights: Mapping[str, float], experiments: Experiments) -> dict[str, float]:
    """Return each weight that is not 1, in the order of the datasets.

    A dataset's own name wins. Other entries that match one dataset must agree.
    """
    entries = {name: name for name in experiments if name in weights}
    for pattern, weight in weights.items():
        if not (names := selected(pattern, experiments)):
            known = dict.fromkeys([*experiments.values(), *experiments])
            raise ValueError(
                f"weights: no dataset matches '{pattern}', and no experiment. "
                f"{choices(pattern, known)}"
            )
        for name in names:
            if (other := entries.setdefault(name, pattern)) != name and weights[other] != weight:
                raise ValueError(
                    f"weights: '{other}' and '{pattern}' give the dataset '{name}' different "
                    "weights. Remove one, or add the dataset's own name, which wins"
                )
    found = {name: weights[entries[name]] for name in experiments if name in entries}
    return {name: weight for name, weight in found.items() if weight != 1}


def weights_text(weights: Mapping[str, float]) -> str:
    """Put the weights of datasets into words, as in "the weight 4 for A, B"."""
    return ", and ".join(
        f"the weight {weight:g} for {first_few([n for n in weights if weights[n] == weight])}"
        for weight in dict.fromkeys(weights.values())
    )
