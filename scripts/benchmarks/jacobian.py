"""A network's values and Jacobian alone, against JAX and PyTorch in double precision."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import jax
import numpy as np
import torch

import pdffit
from pdffit.numerics import Array
from scripts.benchmarks.common import best_time, table

CASES = (([2, 10, 2], 50), ([1, 49, 1], 1000), ([2, 25, 20, 8], 50))
"""Each with the number of points of its use: an x-grid, or the paper's Legendre points."""


def run(quick: bool, folder: Path) -> Iterator[str]:
    torch.set_num_threads(1)
    rows = []
    for sizes, count in CASES:
        network = pdffit.Network(sizes)
        x = np.random.default_rng(0).uniform(-1, 1, (count, sizes[0]))
        peers = (_jax(network, x), _torch(network, x))
        for way in chain(*peers):
            np.testing.assert_allclose(np.asarray(way()), network.derive(x)[1], atol=1e-12)
        # Each peer's best way, then rounds in turn, so that a drifting machine treats all alike.
        best = [min(ways, key=partial(best_time, quick=True)) for ways in peers]
        calls: list[Callable[[], Any]] = [partial(network.derive, x), *best]
        ours, *theirs = np.min(
            [[best_time(call, quick) for call in calls] for _ in range(3)], axis=0
        )
        cells = (f"{1e6 * each:.0f} ({each / ours:.1f}×)" for each in theirs)
        rows.append((f"{sizes}, {count} points", f"{1e6 * ours:.0f}", *cells))
    yield table(("Network", "pdffit, µs", "JAX, µs", "PyTorch, µs"), rows)


def _forward(sizes: tuple[int, ...], sigmoid: Callable[[Any], Any], parameters: Any, y: Any) -> Any:
    start = 0
    for layer, (fan_in, width) in enumerate(pairwise(sizes), 2):
        middle = start + fan_in * width
        weights, biases = parameters[start:middle], parameters[middle : middle + width]
        y = y @ weights.reshape(width, fan_in).T + biases
        y, start = (sigmoid(y) if layer < len(sizes) else y), middle + width
    return y


def _jax(network: pdffit.Network, x: Array) -> list[Callable[[], Any]]:
    """Forward mode, reverse mode, and reverse mode point by point."""
    forward = partial(_forward, network.architecture, jax.nn.sigmoid)
    modes = (jax.jacfwd(forward), jax.jacrev(forward), jax.vmap(jax.jacrev(forward), (None, 0)))
    arguments = jax.device_put((network.parameters, x))
    return [partial(_waiting, jax.jit(mode), arguments) for mode in modes]


def _waiting(compiled: Callable[..., Any], arguments: Any) -> Any:
    return compiled(*arguments).block_until_ready()


def _torch(network: pdffit.Network, x: Array) -> list[Callable[[], Any]]:
    forward, func = partial(_forward, network.architecture, torch.sigmoid), torch.func
    modes = (func.jacfwd(forward), func.jacrev(forward), func.vmap(func.jacrev(forward), (None, 0)))
    return [partial(mode, torch.tensor(network.parameters), torch.tensor(x)) for mode in modes]
