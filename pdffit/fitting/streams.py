"""Separate random streams, so that a replica depends on the seed and its own number alone."""

import enum

import numpy as np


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
