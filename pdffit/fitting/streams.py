"""Separate random streams, so that a replica depends on the seed and its own number alone."""

import enum
from typing import NamedTuple

import numpy as np


class Task(NamedTuple):
    replica: int
    universe: int = 0
    """From 1, the level-1 dataset of a closure test."""


class Stream(enum.IntEnum):
    """Stored fits are extended with these numbers, so they never change."""

    START = 0
    EXPONENTS = 1
    RESAMPLING = 2
    SPLIT = 3
    UNCERTAINTY = 4
    LEVEL_1 = 5
    BOOTSTRAP = 6


def generator(
    seed: int, stream: Stream, replica: int = 0, universe: int = 0
) -> np.random.Generator:
    return np.random.default_rng(
        np.random.SeedSequence(seed, spawn_key=(stream, replica, universe))
    )
