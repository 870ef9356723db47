"""What a PETSIRD header says about the numbers in its events."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.errors import InputError
from distrecon.events import FWHM_PER_SIGMA, SHIFT_MM_PER_PS, Events
from distrecon.io.events.crystal_ids import between_crystals
from distrecon.scanners import CrystalScanner
from distrecon.scanners.layouts import face_area_mm2

PS_PER_MM = 1 / SHIFT_MM_PER_PS
# Module pairs with one TOF bin, among others with more, get a kernel that is flat over any image.
FLAT_FWHM_PS = 1e5


@dataclass(frozen=True, eq=False)
class Bins:
    """Lists of bins, end to end: for each type of module, or for each pair of types."""

    starts: Array  # of each list, and the end of the last

    @classmethod
    def of(cls, lists: list[Any]) -> Bins:
        return cls(np.cumsum([0, *map(len, lists)]))

    def rows(self, path: Path, lists: Array, indices: Array) -> Array:
        rows = self.starts[lists] + indices
        if (rows >= self.starts[lists + 1]).any():
            raise InputError(f"{path} has events in bins that its header lacks: write it again.")
        return rows


class Decoder:
    """Tables that turn detection bins and TOF bins into Events."""

    def __init__(self, path: Path, information: Any) -> None:
        self.path = path
        modules = information.scanner_geometry.replicated_modules
        self.pairs = [(a, b) for a in range(len(modules)) for b in range(a + 1)]
        geometry = [_crystals(module) for module in modules]
        positions, normals = map(np.concatenate, zip(*geometry, strict=True))
        counts = [len(places) for places, _ in geometry]
        energies = [_centres(edges) for edges in information.event_energy_bin_edges]
        self.scanner = CrystalScanner(
            positions,
            np.repeat([face_area_mm2(*part) for part in geometry], counts),
            normals=normals,
            efficiencies=_efficiencies(information.detection_efficiencies, counts),
            **_module_limits(path, information),
        )

        by_type = [np.tile(kev, count) for kev, count in zip(energies, counts, strict=True)]
        self.detection_bins, self.energies_kev = Bins.of(by_type), np.concatenate(by_type)
        self.crystals = np.repeat(
            np.arange(sum(counts)), np.repeat(list(map(len, energies)), counts)
        )
        self.has_energies = any(len(kev) > 1 for kev in energies)

        edges = [information.tof_bin_edges[a][b] for a, b in self.pairs]
        centres = [_centres(pair) * PS_PER_MM for pair in edges]
        widths = [
            _fwhm_ps(pair, information.tof_resolution[a][b])
            for pair, (a, b) in zip(edges, self.pairs, strict=True)
        ]
        self.tof_bins = Bins.of(centres)
        self.dt_ps, self.widths_ps = np.concatenate(centres), np.concatenate(widths)
        self.has_tof = len(self.dt_ps) > len(self.pairs)
        self.has_one_width = bool(np.ptp(self.widths_ps) <= 1e-4 * self.widths_ps.max())
        self.window_ps = float(max(np.ptp(pair.edges) for pair in edges) * PS_PER_MM) or None

    @property
    def tof_fwhm_ps(self) -> float | None:
        return float(self.widths_ps.mean()) if self.has_tof and self.has_one_width else None

    def events(self, rows: Array) -> Events:
        """From rows of: index in `pairs`, two detection bins, TOF bin, time in half ms."""
        pair, *bins, tof, half_ms = rows.T
        first, second = (
            self.detection_bins.rows(self.path, types[pair], indices)
            for types, indices in zip(np.array(self.pairs).T, bins, strict=True)
        )
        columns = {"time_s": half_ms / 2000}
        if self.has_energies:
            columns |= {"energy1_kev": self.energies_kev[first]}
            columns |= {"energy2_kev": self.energies_kev[second]}
        if self.has_tof:
            tof = self.tof_bins.rows(self.path, pair, tof)
            columns["dt_ps"] = self.dt_ps[tof]
            if not self.has_one_width:
                columns["tof_fwhm_ps"] = self.widths_ps[tof]
        ends = self.crystals[first], self.crystals[second]
        return between_crystals(self.path, self.scanner, *ends, **columns)


def _centres(bins: Any) -> Float64:
    edges = np.asarray(bins.edges, dtype=np.float64)
    return (edges[1:] + edges[:-1]) / 2


def _fwhm_ps(bins: Any, resolution_mm: float) -> Float64:
    """The stored resolution is that before binning, which adds a uniform error to it."""
    sizes_mm = np.diff(np.asarray(bins.edges, dtype=np.float64))
    if len(sizes_mm) == 1:
        return np.array([FLAT_FWHM_PS])
    return np.hypot(resolution_mm, FWHM_PER_SIGMA * sizes_mm / np.sqrt(12)) * PS_PER_MM


def _crystals(modules: Any) -> tuple[Float64, Float64]:
    """The centres and normals of one type of module's crystals, ordered [module, element]."""
    elements = modules.object.detecting_elements
    centre = np.mean([corner.c for corner in elements.object.shape.corners], axis=0)
    inner, outer = (
        np.array([transform.matrix for transform in level.transforms], dtype=np.float64)
        for level in (elements, modules)
    )
    in_module = inner[:, :, :3] @ centre + inner[:, :, 3]
    positions = np.einsum("mij,ej->mei", outer[:, :, :3], in_module) + outer[:, None, :, 3]
    positions = positions.reshape(-1, 3)
    # The file does not mark the front face: take the box's axis that is most nearly radial.
    axes = np.einsum("mij,ejk->meki", outer[:, :, :3], inner[:, :, :3]).reshape(-1, 3, 3)
    radial = np.abs(np.einsum("nki,ni->nk", axes[:, :, :2], positions[:, :2])).sum(axis=0)
    return positions, axes[:, radial.argmax()]


def _module_limits(path: Path, information: Any) -> dict[str, Any]:
    """Modules whose pair has a negative symmetry group are never in coincidence."""
    types = information.scanner_geometry.replicated_modules
    counts = [len(each.transforms) for each in types]
    starts = np.cumsum([0, *counts])
    pairs = np.ones((starts[-1], starts[-1]), bool)
    for a, tables in enumerate(information.detection_efficiencies.module_pair_sgidlut):
        for b, table in enumerate(tables[: a + 1]):
            if len(table) not in (0, counts[a]):
                raise InputError(
                    f"{path} lists pairs of other modules than it has: write it again."
                )
            for row, groups in enumerate(table):  # within a type, only the lower half counts
                columns = row + 1 if a == b else counts[b]
                on = np.asarray(groups[:columns]) >= 0
                pairs[starts[a] + row, starts[b] : starts[b] + len(on)] = on
    pairs = np.tril(pairs) | np.tril(pairs).T
    if pairs.all():
        return {}
    sizes = [len(each.object.detecting_elements.transforms) for each in types]
    modules = np.repeat(np.arange(len(pairs)), np.repeat(sizes, counts))
    return {"modules": modules, "module_pairs": pairs}


def _efficiencies(stored: Any, counts: list[int]) -> Float64:
    """Each crystal's mean over its energy bins, relative to the mean of the live crystals."""
    by_type = stored.detection_bin_efficiencies or [()] * len(counts)
    values = np.concatenate(
        [
            np.reshape(bins, (count, -1)).mean(axis=1) if len(bins) else np.ones(count)
            for bins, count in zip(by_type, counts, strict=True)
        ]
    )
    return values / values[values > 0].mean() if (values > 0).any() else values
