"""Find replicas with a feature between the tables' nodes, where no χ² can see it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdffit.fitting.records import Definition
from pdffit.model.functions import FittedPDF, evaluate
from pdffit.numerics import Array, Mask, robust_spread

_FEWEST_NODES = 15
"""With fewer nodes, even a smooth PDF is far from the spline through them."""
_FEWEST_REPLICAS = 10
"""With fewer replicas, their spread is too poorly known to judge one of them by it."""
_SAMPLES = 7
_BATCH = 100
_SPREAD_SAMPLE = 1000
_SPIKE_SPREADS = 20.0
_SPIKE_SHARE = 0.05
_LARGE_SHARE = 0.25


class Features(NamedTuple):
    """Each mask has an entry for each replica."""

    is_spike: Mask
    """The replica leaves the spline through its own nodes by far more than the ensemble's spread,
    and by a visible share of the flavour's peak. Such a replica alone bends the band."""
    is_large: Mask
    """For each replica, whether it leaves its spline by a large share of the peak."""


def find_features(definition: Definition, functions: Sequence[FittedPDF]) -> Features:
    from scipy.interpolate import CubicSpline  # Workers import this module, and never need it.

    found = Features(np.zeros(len(functions), dtype=bool), np.zeros(len(functions), dtype=bool))
    if definition.nodes is None or definition.nodes.size < _FEWEST_NODES:
        return found
    logs, card = np.log(definition.nodes), definition.card.model
    between = np.linspace(logs[:-1], logs[1:], _SAMPLES + 2, axis=1)[:, 1:-1].ravel()
    sample = evaluate(card, functions[:_SPREAD_SAMPLE], np.exp(between))
    spread: Array | float = robust_spread(sample) if len(sample) >= _FEWEST_REPLICAS else np.inf
    for start in range(0, len(functions), _BATCH):
        batch = slice(start, start + _BATCH)
        on_nodes = evaluate(card, functions[batch], definition.nodes)
        is_sampled = start < _SPREAD_SAMPLE
        values = sample[batch] if is_sampled else evaluate(card, functions[batch], np.exp(between))
        excess = abs(values - CubicSpline(logs, on_nodes, axis=-1)(between))
        peak = abs(on_nodes).max(axis=-1, keepdims=True)
        is_spike = (excess > _SPIKE_SPREADS * spread) & (excess > _SPIKE_SHARE * peak)
        found.is_spike[batch] = is_spike.any(axis=(1, 2))
        found.is_large[batch] = (excess > _LARGE_SHARE * peak).any(axis=(1, 2))
    return found
