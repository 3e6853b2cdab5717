"""A replica's random streams, and its noise by the name of each point and of each error source.

A draw depends on nothing but the seed, the replica and that name. So replica r of two cards differs
only by what the cards differ in, and a hundred replicas resolve a change of 3% in an error.
"""

import enum
import hashlib
import json
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh
from scipy.special import ndtri

from pdffit.experiment.dataset import Dataset
from pdffit.numerics import Array

Keys = NDArray[np.uint64]


class Stream(enum.IntEnum):
    """Stored fits are extended with these numbers, so the numbers never change."""

    START = 0
    EXPONENTS = 1
    RESAMPLING = 2
    SPLIT = 3
    UNCERTAINTY = 4
    LEVEL_1 = 5
    BOOTSTRAP = 6


def generator(seed: int, stream: Stream, replica: int = 0, level1: int = 0) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, replica, level1)))


def keys_of(names: Sequence[object]) -> Keys:
    digests = (hashlib.blake2b(json.dumps(name).encode(), digest_size=8) for name in names)
    return np.frombuffer(b"".join(digest.digest() for digest in digests), dtype="<u8")


def unit_normals(replica_key: np.uint64, keys: Keys) -> Array:
    """Return one standard normal number for each key."""
    bits = _mix(keys + replica_key) >> np.uint64(12)
    return ndtri((bits + 0.5) / 2.0**52)


def _mix(keys: Keys) -> Keys:
    """Apply the output function of SplitMix64 (Steele, Lea and Flood, OOPSLA 2014).

    NumPy would need a generator for each of a fit's thousands of keys, at 20 µs each.
    """
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))


class _Part(NamedTuple):
    """The noise of one dataset is root·(the points' draws) + shifts·(the sources' draws)."""

    points: Keys
    root: Array
    """The square root of the points' own covariance matrix, or only its diagonal."""
    sources: Keys
    shifts: Array


class NamedNoise:
    def __init__(self, datasets: Sequence[Dataset]) -> None:
        self._datasets = datasets

    @cached_property
    def _parts(self) -> list[_Part]:
        """The central fit draws no noise, so it need not wait for these."""
        return [*map(_part, self._datasets)]

    def draw(self, replica_key: np.uint64) -> Array:
        """No datum is drawn again for being negative, which would bias it."""
        noise = []
        for points, root, sources, shifts in self._parts:
            own = unit_normals(replica_key, points)
            own = root * own if root.ndim == 1 else root @ own
            noise.append(own + shifts @ unit_normals(replica_key, sources))
        return np.concatenate(noise)


def _part(dataset: Dataset) -> _Part:
    correlated = [index for index, source in enumerate(dataset.sources) if source.correlated]
    names = [
        ["shared", shared]
        if (shared := dataset.sources[index].shared_as)
        else [dataset.name, index]
        for index in correlated
    ]
    rows = _mix(dataset.points.astype(np.uint64))
    points = _mix(keys_of([[dataset.name, "points"]]) + rows)
    variances = (np.delete(dataset.shifts, correlated, axis=1) ** 2).sum(axis=1)
    root = np.sqrt(variances)
    if dataset.matrix is not None:
        root = _square_root(dataset.matrix + np.diag(variances))
    return _Part(points, root, keys_of(names), dataset.shifts[:, correlated])


def _square_root(matrix: Array) -> Array:
    """Take the symmetric root of the correlations, which hardly changes when a point is cut."""
    sigma = np.sqrt(np.diag(matrix))
    values, vectors = eigh(matrix / np.outer(sigma, sigma))
    return sigma[:, None] * (vectors * np.sqrt(values.clip(min=0))) @ vectors.T
