"""MATLAB's .mat files. Those of version 7.3 are HDF5, and have their axes in reverse order."""

import math
from pathlib import Path

import h5py
import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.io.events.extras import parsing
from distrecon.io.hdf5 import open_hdf5, stored_dataset


def is_matlab(head: bytes) -> bool:
    return head.startswith(b"MATLAB ") and b"MAT-file" in head[:32]


def array_sizes(path: Path) -> dict[str, int]:
    """The number of values in each variable that is more than a scalar or a vector."""
    if h5py.is_hdf5(path):
        with open_hdf5(path) as file:
            shapes = {name: getattr(file[name], "shape", None) or () for name in file}
    else:
        from scipy.io import whosmat

        with parsing(path, "SciPy"):
            shapes = {name: shape for name, shape, _ in whosmat(path)}
    return {name: math.prod(s) for name, s in shapes.items() if sum(n > 1 for n in s) > 1}


def read_array(path: Path, name: str) -> Array:
    """With the axes in MATLAB's order."""
    if h5py.is_hdf5(path):
        with open_hdf5(path) as file:
            return np.asarray(stored_dataset(file, name)).T
    from scipy.io import loadmat

    with parsing(path, "SciPy"):
        return np.asarray(loadmat(path, variable_names=[name])[name])
