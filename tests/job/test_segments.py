"""A frame is a list of segments, so two bed positions need nothing but two of those."""

from dataclasses import replace

import pytest

from distrecon import Cylinder, Grid, Settings
from distrecon.job.plan import make_plan
from distrecon.job.problem import Frame
from distrecon.job.reconstruction import Reconstruction
from distrecon.job.request import GridOptions, Request
from distrecon.parallel.world import World
from distrecon.pet.pose import Pose
from distrecon.simulation import WATER_PER_MM, Phantom, elliptic_cylinder, simulate, sphere

SCANNER, GRID = Cylinder(130, 140), Grid((12, 10, 20), (10, 10, 10), (5, -5, 0))
BODY = Phantom(
    [elliptic_cylinder((100, 76, 180), (5, -5, 0), 1, WATER_PER_MM), sphere(40, (20, 5, 55), 2)]
)


def test_two_bed_positions_give_one_image_in_absolute_units():
    segments, mu_map = [], BODY.mu_map(GRID)
    for bed_mm, seconds in ((45, 60), (-45, 150)):
        protocol = {"duration_s": seconds, "attenuation": True, "randoms_fraction": 0.2}
        placed = BODY.shifted((0, 0, bed_mm))
        scan = simulate(placed, SCANNER, events=2000 * seconds, tof_fwhm_ps=200, **protocol)
        level = scan.phantom.shapes[0].bq_per_ml
        if not segments:  # The simulator scales the activity to give the events that are asked for.
            first_level, truth = level, scan.truth(replace(GRID, center_mm=(5, -5, bed_mm))).values
        options = GridOptions(GRID.shape, GRID.voxel_mm, GRID.center_mm)
        request = Request(Settings(iterations=4, subsets=4), options, mu_map=mu_map)
        plan = make_plan(scan.source, request, World())
        (segment,) = plan.problem.segments
        exposure = segment.exposure * level / first_level
        segments.append(replace(segment, pose=Pose((0, 0, bed_mm)), exposure=exposure))

    problem = replace(plan.problem, frames=[Frame(None, segments)])
    image = Reconstruction(replace(plan, problem=problem)).collected().image
    assert image.units == "Bq/mL"
    # Each bed position sees one end alone, and both see the middle.
    for slices in (slice(2, 7), slice(7, 13), slice(13, 18)):
        assert image.values[..., slices].sum() == pytest.approx(truth[..., slices].sum(), rel=0.02)
