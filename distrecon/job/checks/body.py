"""The μ-map and the guide, against the scanner and against where the activity is."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from distrecon.arguments.arrays import Float64
from distrecon.errors import InputError
from distrecon.grid import Grid, Image
from distrecon.job.checks.lines import TrueLines
from distrecon.job.checks.placement import GAIN, Placement
from distrecon.job.scan import ScanSetup
from distrecon.parallel.boxes import around
from distrecon.pet.attenuation import Attenuation

log = logging.getLogger(__name__)

# Matter this faint is less than lung and more than noise. A body has little of it.
FAINT_PER_MM, MOST_FAINT, LEAST_EFFECT = (1e-4, 2e-3), 0.5, 0.03
JUDGED_VOXELS = 300_000
GUIDE_AIR = 0.1  # of the range of its values
LONGER = 1.5  # than the scanner, a map that is meant for several bed positions
MEND = "check the origin, axes and voxel size of --mu-map"


def check_mu_map(mu_map: Image, scan: ScanSetup, lines: TrueLines | None) -> Iterator[str]:
    """`lines` are in the scanner's frame."""
    segment = scan.whole
    low, high = mu_map.grid.low_mm + around(mu_map.values) * mu_map.grid.voxel_mm
    if (low == high).all() or segment.attenuation is None:
        yield "The μ-map is 0 throughout, so it corrects nothing: check --mu-map."
        return
    ranges = zip("xyz", low, high, strict=True)
    extent = ", ".join(f"{axis} = {start:.0f} to {end:.0f}" for axis, start, end in ranges)
    log.info(f"μ-map: matter at {extent} mm")
    place = lines and Placement(segment.attenuation, lines.in_body(segment.pose))
    better = place.better_shift_mm() if place else None
    mend = f"{MEND}, or move it with --mu-shift"
    if better and not mu_map.patient_axes:
        mend = f"{MEND}, or add {_listed(better[0], ' ')} to --mu-shift"
    if segment.detector and not segment.pose.fingerprint:
        first, last = segment.detector.axial_range_mm
        if high[2] < first or last < low[2]:
            raise InputError(
                f"The μ-map's matter lies at {extent} mm, wholly outside the scanner, which "
                f"reaches from z = {first:.0f} to {last:.0f} mm: {mend}."
            )
        if (bed_mm := scan.survey.acquisition.bed_mm) and high[2] - low[2] > LONGER * (
            last - first
        ):
            yield (
                f"{scan.survey.name} has the bed position {bed_mm:g} mm, but the μ-map, which is "
                "far longer than the scanner, is not moved to it. Unless it already lies in the "
                "scanner's frame, move it with --mu-shift."
            )
    yield from _check_air(segment.attenuation.image)
    if not (place and lines):
        return
    is_outside = place.missing > lines.strays + 3 * lines.noise
    if (is_outside or better) and (motion := scan.request.motion):
        start_s = np.nanmin(np.asarray(lines.prompts.time_s, np.float64))
        before = Placement(segment.attenuation, lines).missing
        first_pose = motion.poses[max(motion.rows_at(np.array([start_s]))[0], 0)]
        if before < place.missing - GAIN and not np.allclose(first_pose, np.eye(4)):
            yield (
                f"The μ-map fits the events as they are, but {min(place.missing, 1):.0%} of their "
                f"lines miss it once the poses of {motion.name} are undone. So those seem to be "
                "absolute: give --motion poses relative to the one in which the μ-map lies."
            )
            return
    if is_outside:
        yield (
            f"{min(place.missing, 1):.0%} of the events' lines miss the μ-map's matter, which lies "
            f"at {extent} mm. So most of the activity lies outside the map: {mend}."
        )
    elif better:
        yield (
            f"The μ-map's matter lies at {extent} mm, but {better[1]:.0%} more of the events' "
            f"lines would meet it if it were moved by ({_listed(better[0])}) mm. So it seems to be "
            f"out of place: {mend}."
        )
    elif segment.tof and (turn := place.better_turn()):
        yield (
            f"The directions of the events' lines fit the μ-map better if it is {turn}. Check its "
            "axes: a NIfTI file that ITK wrote needs --patient-position HFS."
        )


def check_guide(guide: Image, scan: ScanSetup, lines: TrueLines) -> Iterator[str]:
    """A guide may cover only a part of the body, so it is enough that no place fits better."""
    few = _thinned(guide)
    if few.values.ndim != 3 or not np.isfinite(few.values).all():
        return
    least, most = np.quantile(few.values, [0.02, 0.99])
    is_body = few.values > least + GUIDE_AIR * (most - least)
    body = replace(few, values=is_body * np.float32(0.01))
    if is_body.any() and (
        better := Placement(Attenuation(body, scan.threads), lines).better_shift_mm()
    ):
        yield (
            f"{better[1]:.0%} more of the events' lines would meet the body in the --guide if it "
            f"were moved by ({_listed(better[0])}) mm, so the prior may keep the wrong edges: "
            "register it to the scan."
        )


def _check_air(matter: Image) -> Iterator[str]:
    values, (least, most) = _thinned(matter).values, FAINT_PER_MM
    faint = values[(least < values) & (values < most)]
    if len(faint) > MOST_FAINT * np.count_nonzero(values > least) and values.max() > most:
        floor = float(np.median(faint))
        if (effect := np.expm1(floor * matter.grid.extent_mm[:2].min() / 2)) > LEAST_EFFECT:
            yield (
                f"Most of the μ-map has about {10 * floor:.2g}/cm, as if the air attenuated. That "
                f"makes the activity too high by {effect:.0%} or so: set the air of --mu-map to 0."
            )


def _thinned(image: Image) -> Image:
    """Every so many of its voxels, which stand for those around them."""
    grid, step = image.grid, max(round((image.grid.size / JUDGED_VOXELS) ** (1 / 3)), 1)
    values = image.values[::step, ::step, ::step]
    voxel_mm = np.multiply(grid.voxel_mm, step)
    center_mm = (
        grid.low_mm + np.divide(grid.voxel_mm, 2) + np.subtract(values.shape[:3], 1) / 2 * voxel_mm
    )
    return Image(values, Grid(values.shape[:3], tuple(voxel_mm), tuple(center_mm)))


def _listed(shift_mm: Float64, between: str = ", ") -> str:
    return between.join(f"{value:z.0f}" for value in shift_mm)
