"""The resolution that --smoothing-fwhm gives, for other counts, voxels and timing.

Faint waves are added to a cylinder's activity by adding events, so both images share their noise.
The width is that of the Gaussian which would keep as much of the waves as the image does.
"""

import math
from dataclasses import replace

import numpy as np

from distrecon import Events, Grid, Image, Settings, reconstruct
from distrecon.events import FWHM_PER_SIGMA
from distrecon.methods.priors import PRIORS
from distrecon.methods.smoothing import halved_wave_number
from scripts import AddOption, Options
from scripts.markdown import markdown_table, print_row

RADIUS_MM, LENGTH_MM, TOF_FWHM_PS = 80.0, 24.0, 400.0
CONTRAST = 0.2
# Events, and the voxels' size in mm.
SCANS = (20_000, 4), (400_000, 4), (60_000, 2), (400_000, 2)


def cylinder_events(count: int, wave_number: float, seed: int) -> Events:
    """From a cylinder with the activity 1 + cos(k·x), along lines that lie across its axis."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(-RADIUS_MM, RADIUS_MM, (2, 3 * count))
    kept = (np.hypot(x, y) < RADIUS_MM) & (rng.uniform(-1, 1, len(x)) < np.cos(wave_number * x))
    points = np.column_stack([x, y, rng.uniform(-0.5, 0.5, len(x)) * LENGTH_MM])[kept][:count]
    turns = rng.uniform(0, 2 * np.pi, count)
    along = np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])
    dt_ps = rng.normal(0, TOF_FWHM_PS / FWHM_PER_SIGMA, count)
    return Events.between(points - 400 * along, points + 400 * along, dt_ps=dt_ps)


def measured(settings: Settings, count: int, voxel_mm: float) -> tuple[float, float]:
    """The width in mm, and the voxels' standard deviation over their mean."""
    assert settings.smoothing_fwhm_mm
    voxels, k = round(2.2 * RADIUS_MM / voxel_mm), halved_wave_number(settings.smoothing_fwhm_mm)
    grid = Grid((voxels, voxels, round(LENGTH_MM / voxel_mm)), (voxel_mm,) * 3)
    x, y, _ = np.meshgrid(*map(grid.centers_mm, range(3)), indexing="ij")
    inside, base = np.hypot(x, y) < 0.85 * RADIUS_MM, cylinder_events(count, 0, seed=1)
    wavy = Events.concatenate([base, cylinder_events(round(CONTRAST * count), k, seed=2)])
    uniform = Image(np.ones(grid.shape), grid)
    plain, waved = (
        reconstruct(events, grid, settings, sensitivity=uniform).image.values[inside]
        for events in (base, wavy)
    )
    added = (waved - plain) / (CONTRAST * plain.mean())
    # A voxel holds the wave's mean over its width, as that of a filtered image does.
    kept = np.polyfit(np.cos(k * x[inside]), added, 1)[0] / np.sinc(k * voxel_mm / (2 * np.pi))
    return FWHM_PER_SIGMA * math.sqrt(-2 * math.log(kept)) / k, plain.std() / plain.mean()


def add_options(add: AddOption) -> None:
    add("--prior", choices=PRIORS, default="rdp")


def run(options: Options) -> None:
    common = Settings(update="map", prior=options.prior, smoothing_fwhm_mm=1)
    print("The width in mm (the voxels' noise)\n")
    print(markdown_table(["asked", "TOF", *(f"{n:,} events, {mm} mm" for n, mm in SCANS)], []))
    for asked in (8, 14):
        for tof in (TOF_FWHM_PS, None):
            settings = replace(common, smoothing_fwhm_mm=asked, tof_fwhm_ps=tof, no_tof=not tof)
            cells = ("{:.1f} ({:.0%})".format(*measured(settings, *scan)) for scan in SCANS)
            print_row(f"{asked} mm", "yes" if tof else "no", *cells)
