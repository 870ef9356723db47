"""All that the sensitivity depends on: the scanner, the grid, the body and the time."""

import logging
from dataclasses import dataclass

import numpy as np

from distrecon.arrays import Float32
from distrecon.events import Events
from distrecon.grid import Grid, Image
from distrecon.listmode import geometry
from distrecon.listmode.stream import spread_events
from distrecon.listmode.timeline import Timeline
from distrecon.option import warn_unused
from distrecon.parallel.world import World
from distrecon.result import SENSITIVITY_UNITS
from distrecon.scanners import CrystalScanner, Scanner
from distrecon.scanners.fit import fit_cylinder
from distrecon.sensitivity import detection_probability
from distrecon.sensitivity.attenuation import Attenuation
from distrecon.sources import EventSource
from distrecon.study import Study

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Setup:
    """scanner: None if none is known and none is needed. units: the image's."""

    scanner: Scanner | None
    grid: Grid
    attenuation: Attenuation | None
    timeline: Timeline
    units: str

    @classmethod
    def of(
        cls, source: EventSource, study: Study, sample: Events | None, world: World, threads: int
    ) -> "Setup":
        """`sample` holds the first events, if there are any."""
        timeline = Timeline.of(source, study.settings)
        scanner, given = study.scanner or source.acquisition.scanner, study.sensitivity
        fitted = scanner == "auto" or (scanner is None and given is None)
        gridded = (study.grid.shape and study.grid.voxel) or isinstance(given, Image)
        if sample and (fitted or not (gridded or isinstance(scanner, CrystalScanner))):
            sample = spread_events(source, world)  # what follows must not vary with the ranks
        points = geometry.end_points(sample) if sample else np.empty((0, 3))
        if fitted or isinstance(scanner, str):
            scanner = fit_cylinder(points)
            log.info(f"Fitted to the end points: {scanner}")
        elif scanner:
            geometry.check_fit(scanner, points, source.name)
        default = geometry.default_grid(scanner or geometry.enclosing_cylinder(points), points)
        if given is not None or not isinstance(scanner, CrystalScanner):
            warn_unused("S is not computed from crystals", study.settings, "max_pairs")

        units = "Bq/mL" if timeline.is_timed else "decays/mL"
        if given is not None:
            by_sensitivity = {of_s: of_image for of_image, of_s in SENSITIVITY_UNITS.items()}
            units = by_sensitivity.get(given.units if isinstance(given, Image) else "", "arbitrary")
        if units == "Bq/mL" and given is not None and not timeline.is_whole_scan:
            log.warning(
                "The times chosen are only part of the scan. The image is in Bq/mL only if the "
                "--sensitivity was made with the same --frames or --time-window."
            )
        attenuation = Attenuation(study.mu_map, threads) if study.mu_map else None
        return cls(scanner, study.choose_grid(default), attenuation, timeline, units)

    def sensitivity(self, world: World, threads: int, max_pairs: float) -> Float32:
        """The probability of detection × the voxel's volume in mL × the positrons per Bq."""
        assert self.scanner
        grid = self.grid
        values = detection_probability(
            self.scanner, grid, self.attenuation, world, threads, max_pairs
        )
        values *= np.float32(grid.voxel_ml * self.timeline.exposure)
        return values
