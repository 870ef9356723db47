"""The list of crystals that GATE 10 writes as JSON: the centre, rotation and size of each."""

import re
from pathlib import Path

import numpy as np

from distrecon.arguments.arrays import as_numbers
from distrecon.errors import InputError
from distrecon.io.text.decoding import MAX_TEXT_BYTES, head_text, read_bytes, read_text
from distrecon.io.text.structure import parse_json
from distrecon.scanners import CrystalScanner

SHAPES = {"translation": (3,), "rotation": (3, 3), "size": (3,)}
START = re.compile(rf'\s*+\{{\s*+"(?:{"|".join(SHAPES)}|unique_volume_id)"\s*+:\s*+\[')


def recognises(path: Path) -> bool:
    return START.match(head_text(read_bytes(path))) is not None


def read_gate_crystals(path: Path) -> CrystalScanner:
    """Lines end at the crystals' centres. A crystal's face lies across its most radial axis."""
    entries = parse_json(read_text(path, MAX_TEXT_BYTES))
    columns = {key: as_numbers(key, entries.get(key, ())).astype(np.float64) for key in SHAPES}
    centers, rotations, sizes = columns.values()
    for key, values in columns.items():
        if values.shape != (len(centers), *SHAPES[key]) or not (np.abs(values) < 1e9).all():
            raise InputError(f"it lacks a {key} for each crystal: have GATE write the list again.")
    radial = np.abs(np.einsum("nik,ni->nk", rotations[:, :2], centers[:, :2])).sum(axis=0).argmax()
    areas = np.delete(sizes, radial, axis=1).prod(axis=1)
    return CrystalScanner(centers, areas, normals=rotations[:, :, radial])
