"""List-mode events: lines of response, one array per column."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from distrecon.arguments.arrays import Array, as_numbers
from distrecon.errors import InputError

LIGHT_MM_PER_PS = 0.299792458
SHIFT_MM_PER_PS = LIGHT_MM_PER_PS / 2  # of the emission point along its line, per ps of dt
FWHM_PER_SIGMA = 2.3548200450309493
COORDINATES = ("x1", "y1", "z1", "x2", "y2", "z2")
LABELS = ("scatters1", "scatters2", "is_random")


@dataclass(frozen=True, eq=False)
class Events:
    """Lines from (x1, y1, z1) to (x2, y2, z2), in mm. Columns are 1-D and equally long.

    dt_ps: t1 − t2. The likeliest emission point is c·dt/2 from the midpoint, towards point 2.
    tof_fwhm_ps: the FWHM of dt, where it differs from event to event.
    counts: how many events the line stands for, or its weight; by default 1.
    background: b, in the units of the forward projection.
    time_s: the acquisition time.
    randoms_cps: the randoms rate of the event's crystal pair, over the whole TOF window.
    scatter_cps: the scatter rate of the event's crystal pair; with TOF, per mm along the line.
    crystal1, crystal2: rows of the crystal table of the scanner that the file names.
    scatters1, scatters2, is_random: a simulation's labels: each photon's deflections on its way
        to the detector, and 1 for photons of two decays.
    """

    x1: Array
    y1: Array
    z1: Array
    x2: Array
    y2: Array
    z2: Array
    _: KW_ONLY
    dt_ps: Array | None = None
    tof_fwhm_ps: Array | None = None
    background: Array | None = None
    time_s: Array | None = None
    energy1_kev: Array | None = None
    energy2_kev: Array | None = None
    randoms_cps: Array | None = None
    scatter_cps: Array | None = None
    crystal1: Array | None = None
    crystal2: Array | None = None
    scatters1: Array | None = None
    scatters2: Array | None = None
    is_random: Array | None = None
    counts: Array | None = None

    def __post_init__(self) -> None:
        for name in dict.fromkeys((*COORDINATES, *self.columns())):
            column = as_numbers(f"Column {name}", getattr(self, name))
            object.__setattr__(self, name, column)
            if column.ndim != 1:
                raise InputError(f"Column {name} must be 1-D, not of shape {column.shape}.")
            if len(column) != len(self.x1):
                raise InputError(
                    f"Column {name} has {len(column)} values but x1 has {len(self.x1)}: "
                    "give every column one value per event."
                )

    def __len__(self) -> int:
        return len(self.x1)

    def __getitem__(self, rows: slice | Array) -> Events:
        try:
            chosen = {name: column[rows] for name, column in self.columns().items()}
        except IndexError as error:
            raise InputError(
                f"Choose among {len(self):,} events with a slice, with their rows, or with a mask "
                f"of that length: {error}."
            ) from None
        return Events(**chosen)

    def columns(self) -> dict[str, Array]:
        """The columns that are present, by name."""
        every = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: column for name, column in every.items() if column is not None}

    def unlabelled(self) -> Events:
        return Events(**{name: v for name, v in self.columns().items() if name not in LABELS})

    def are_finite(self) -> Array:
        """For each event, whether its end points, its dt and its counts are finite."""
        columns = [getattr(self, name) for name in (*COORDINATES, "dt_ps", "counts")]
        return np.all([np.isfinite(column) for column in columns if column is not None], axis=0)

    @property
    def point1(self) -> Array:
        return np.stack([self.x1, self.y1, self.z1], axis=1)

    @property
    def point2(self) -> Array:
        return np.stack([self.x2, self.y2, self.z2], axis=1)

    @classmethod
    def between(cls, point1: ArrayLike, point2: ArrayLike, **columns: Any) -> Events:
        """Events from two (n, 3) arrays of end points."""
        ends = [as_numbers("End points", point) for point in (point1, point2)]
        if any(end.ndim != 2 or end.shape[1] != 3 for end in ends):
            raise InputError(f"End points need shape (n, 3), not {[end.shape for end in ends]}.")
        return cls(*ends[0].T, *ends[1].T, **columns)

    @classmethod
    def concatenate(cls, blocks: Sequence[Events]) -> Events:
        """One or more blocks with the same columns, end to end."""
        if not len(blocks):
            raise InputError("There are no blocks of events to join: give at least one.")
        names = blocks[0].columns()
        for block in blocks:
            if odd := names.keys() ^ block.columns().keys():
                raise InputError(
                    f"Only some of the blocks have {', '.join(sorted(odd))}: "
                    "give all of them the same columns."
                )
        return cls(**{name: np.concatenate([getattr(b, name) for b in blocks]) for name in names})
