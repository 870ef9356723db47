"""Hashes by which a checkpoint or a stored sensitivity knows its inputs."""

import hashlib
from collections.abc import Iterable

import numpy as np

from distrecon.arguments.arrays import Array


def fingerprint_of(indices: Array, columns: Iterable[Array]) -> int:
    """A hash of numbered records. Those of several blocks add up, modulo 2⁶⁴."""
    state = indices.astype(np.uint64)
    for column in columns:
        state ^= column.astype(np.float64).view(np.uint64)
        state *= np.uint64(0x9E3779B97F4A7C15)
        state ^= state >> np.uint64(29)
    return int(state.sum())


def digest_of(*arrays: Array) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:12]
