"""CASToR's scanners: a .geom description, or a .hscan header with its .lut table."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.errors import InputError
from distrecon.io.blame import blaming
from distrecon.io.scanners.lut import read_lut
from distrecon.io.text.decoding import head_text, read_bytes
from distrecon.io.text.keyed import Keys
from distrecon.scanners import CrystalScanner
from distrecon.scanners.layouts import MAX_CRYSTALS, face_area_mm2

LEVELS = ("crystal", "submodule", "module")  # from the inside out
IN_LAYER = "number of crystals in layer"


def recognises(path: Path) -> bool:
    keys = Keys.parse(path, head_text(read_bytes(path)))
    return "number of rsectors" in keys or "number of elements" in keys


def read_castor_scanner(path: Path) -> CrystalScanner:
    """Rows are CASToR's crystal ids."""
    with blaming(path):
        keys = Keys.read(path)
        if keys.text("modality", "PET").upper() != "PET":
            raise keys.fault("modality", "a PET scanner")
        min_angle_deg = keys.number("min angle difference", 0.0)
        if "number of rsectors" in keys:
            return _described(keys, min_angle_deg)
        centres, directions = read_lut(path.with_suffix(".lut"), keys.count("number of elements"))
        # Not all of CASToR's own tables have directions that point outwards: they are no normals.
        centres += directions * _depth_shifts_mm(keys, len(centres))[:, None]
        if "crystals size trans" in keys and "crystals size axial" in keys:
            faces = [np.mean(keys.numbers(f"crystals size {way}")) for way in ("trans", "axial")]
            area_mm2 = float(math.prod(faces)) / keys.count("number of layers", 1)
        else:
            area_mm2 = face_area_mm2(centres)
        return CrystalScanner(centres, area_mm2, min_angle_deg=min_angle_deg)


@dataclass(frozen=True)
class _Layer:
    """One layer's view of the keys, which may list a value for each."""

    keys: Keys
    index: int
    layers: int

    def number(self, key: str, default: float | None = None) -> float:
        values = self.keys.numbers(key, default)
        if len(values) not in (1, self.layers):
            raise self.keys.fault(key, f"one number like 2.5 for each of {self.layers} layer(s)")
        return values[self.index % len(values)]

    def count(self, key: str, default: int | None = 1) -> int:
        value = self.number(key, default)
        if value < 1 or value % 1:
            raise self.keys.fault(key, "whole numbers from 1 up")
        return int(value)

    def levels(self, way: str) -> list[tuple[int, float]]:
        """The count and the gap at each level, `way` being transaxial or axial."""
        names = (*LEVELS, "rsector") if way == "axial" else LEVELS
        return [
            (self.count(f"number of {name}s {way}"), self.number(f"{name} gap {way}", 0.0))
            for name in names
        ]

    def offsets_mm(self, way: str) -> Float64:
        """The crystals' centres along one way, in rising order about 0."""
        offsets: Array = np.zeros(1)
        size = self.number(f"crystals size {way}")
        for count, gap in self.levels(way):
            offsets = np.add.outer((np.arange(count) - (count - 1) / 2) * (size + gap), offsets)
            size = count * size + (count - 1) * gap
        return offsets.ravel()

    @property
    def crystals(self) -> int:
        counts = [count for way in ("transaxial", "axial") for count, _ in self.levels(way)]
        return self.count("number of rsectors") * math.prod(counts)


def _layers(keys: Keys) -> list[_Layer]:
    count = keys.count("number of layers", 1)
    if count > 64:
        raise keys.fault("number of layers", "at most 64")
    return [_Layer(keys, index, count) for index in range(count)]


def _depth_shifts_mm(keys: Keys, crystals: int) -> Float64:
    """How far behind its centre each crystal of a table has its lines end."""
    layers, shifts = _layers(keys), []
    for layer in layers:
        depth = layer.number("mean depth of interaction", -1.0)
        shifts.append(depth - layer.number("crystals size depth") / 2 if depth >= 0 else 0.0)
    if len(set(shifts)) == 1:
        return np.full(crystals, shifts[0])
    key = f"{IN_LAYER}(s)" if f"{IN_LAYER}(s)" in keys else IN_LAYER
    counts = [layer.count(key, None) for layer in layers]
    if sum(counts) != crystals:
        raise keys.fault(key, f"numbers that add up to the {crystals:,} elements")
    return np.repeat(shifts, counts)


def _described(keys: Keys, min_angle_deg: float) -> CrystalScanner:
    layers = _layers(keys)
    crystals = sum(layer.crystals for layer in layers)
    if crystals > MAX_CRYSTALS:
        raise InputError(f"it describes over {MAX_CRYSTALS:,} crystals: check its counts.")
    if keys.count("number of elements", crystals) != crystals:
        raise keys.fault("number of elements", f"the {crystals:,} that the other keys describe")
    positions, normals, areas, rings = map(np.concatenate, zip(*map(_place, layers), strict=True))
    return CrystalScanner(
        positions, areas, normals=normals, rings=rings, min_angle_deg=min_angle_deg
    )


def _place(layer: _Layer) -> tuple[Array, Array, Array, Array]:
    """A layer's positions, normals, areas and rings, in the order [ring, rsector, crystal]."""
    keys, sectors = layer.keys, layer.count("number of rsectors")
    direction = keys.text("rotation direction", "CW").upper()
    if direction not in ("CW", "CCW"):
        raise keys.fault("rotation direction", "CW or CCW")
    sense = 1 if direction == "CW" else -1
    steps_deg = np.arange(sectors) * layer.number("rsectors angular span", 360.0) / sectors
    angles = np.deg2rad(layer.number("rsectors first angle", 0.0) + steps_deg)[:, None]
    sin, cos = np.sin(angles), np.cos(angles)

    depth = layer.number("mean depth of interaction", -1.0)
    depth = depth if depth >= 0 else layer.number("crystals size depth") / 2
    radius, across = layer.number("scanner radius") + depth, layer.offsets_mm("transaxial")
    z = layer.offsets_mm("axial")[:, None, None] + np.resize(_z_shifts(keys), sectors)[:, None]
    x, y, z = np.broadcast_arrays(
        sense * (across * cos + radius * sin), radius * cos - across * sin, z
    )
    normals = np.broadcast_arrays(sense * sin, cos, np.zeros_like(z))
    # The layers of a stack share its face, since a photon stops in only one of them.
    area = layer.number("crystals size trans") * layer.number("crystals size axial") / layer.layers
    return (
        np.stack([x, y, z], axis=-1).reshape(-1, 3),
        np.stack(normals, axis=-1).reshape(-1, 3),
        np.full(z.size, area),
        np.repeat(np.arange(len(z)), z[0].size),
    )


def _z_shifts(keys: Keys) -> list[float]:
    count = keys.count("rsectors nbZShift", 0, least=0)
    shifts = keys.numbers("rsectors ZShift") if count else [0.0]
    if count and len(shifts) != count:
        raise keys.fault("rsectors ZShift", f"{count} numbers, as 'rsectors nbZShift' says")
    return shifts
