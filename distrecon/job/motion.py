"""A record of motion as part of a job: it is held against the scan's clock, and against S."""

import math
from dataclasses import replace

import numpy as np

from distrecon.errors import InputError, advice, warn
from distrecon.grid import Image
from distrecon.job.provenance import provenance_of
from distrecon.job.request import Request
from distrecon.pet.clock import Clock, Span
from distrecon.pet.detector.base import Detector
from distrecon.pet.motion.dither import Dither
from distrecon.pet.motion.history import Motion
from distrecon.pet.motion.moving import MovingPose
from distrecon.pet.pose import Pose
from distrecon.pet.survey import Survey
from distrecon.pet.timeline import Timeline

# The share of the scan before the first pose that draws a warning, and that is refused.
LATE, TOO_LATE = 0.01, 0.25
# A record that is this many times longer or shorter than the scan has another unit.
OTHER_UNIT, SUSPECT_UNIT = 100, 8
# A tracker has this many rows, and has stopped where one holds for this many of its usual steps.
TRACKER_ROWS, STALLED_STEPS, STALLED_SHARE = 20, 20, 0.05


def choose_pose(
    request: Request, survey: Survey, timeline: Timeline, detector: Detector | None
) -> Pose:
    """Pass the detector that S is made with, if it is distrecon's own."""
    pose = Pose()
    if request.motion:
        pose = _moving(request.motion, survey, timeline)
        moves = (request.motion.poses[pose.shares() > 0] - np.eye(4)).any()
        if moves and detector and detector.crystals:
            pose = replace(pose, dither=Dither.of(detector.crystals))
    if request.sensitivity is not None:
        _check_given_sensitivity(request.sensitivity, pose.fingerprint, len(timeline.windows))
    return pose


def _moving(motion: Motion, survey: Survey, timeline: Timeline) -> MovingPose:
    clocks = survey.prompts.clocks
    if survey.prompts.events and not any(clocks):
        raise InputError(
            f"{survey.name} has no acquisition times that run, so no event can be given its pose: "
            "leave out --motion, or use events with a time column."
        )
    if not timeline.is_timed:
        if not any(clocks):
            raise InputError("--motion needs the time for which the scan ran: pass --duration.")
        spans = tuple((clock.origin_s, clock.last_s) for clock in clocks if clock)
        timeline = replace(timeline, spans=spans, isotope=None)
    used = [part for window in timeline.windows for part in timeline.scanned(window)]
    needed = timeline.start_s + float(np.min(used)), timeline.start_s + float(np.max(used))
    end_s = needed[1] if math.isinf(timeline.end_s) else timeline.end_s
    check_cover(motion, (timeline.start_s, end_s), needed)
    _check_repeats(motion, survey, timeline)
    pose = MovingPose(motion=motion, timeline=timeline)
    if not pose.shares().any():
        raise InputError(
            f"{motion.name} has only gaps {Clock(*needed, 0)}: give poses for that time."
        )
    return pose


def _check_repeats(motion: Motion, survey: Survey, timeline: Timeline) -> None:
    """A record of the whole session does not fit files whose clocks each start again."""
    lengths = [end - start for start, end in timeline.spans]
    overlap = sum(lengths) > 1.5 * (timeline.end_s - timeline.start_s)
    if overlap and motion.time_s[-1] > timeline.end_s + 0.25 * min(lengths):
        warn(
            f"The files of {survey.name} have clocks that overlap, so each gets the same poses, "
            f"but {motion.name} runs on to {motion.time_s[-1]:.12g} s. If the files follow each "
            "other, put them on the record's clock."
        )


def _check_given_sensitivity(sensitivity: Image | str, wanted: str | None, frames: int) -> None:
    """An S that is given must hold the job's own motion, since it cannot be moved afterwards."""
    stored = provenance_of(sensitivity)
    if stored and wanted and frames > 1:
        raise InputError("With --motion, each frame needs its own S: leave out --sensitivity.")
    if stored and stored.motion != wanted:
        made, has = (f"a motion of {m}" if m else "no motion" for m in (stored.motion, wanted))
        raise InputError(
            f"The --sensitivity was made for {made}, but this job has {has}: make it with the same "
            "--motion and times, or leave it out."
        )
    if wanted and not stored and isinstance(sensitivity, Image):
        warn(
            "The --sensitivity is used as it is, so the image is right only if it is already the "
            "mean over the poses of --motion. If it is not, leave it out."
        )


def check_cover(motion: Motion, scan: Span, needed: Span) -> None:
    """Refuse a record that is on another clock than the scan, or misses much of what is needed."""
    times, (start, end), seconds = motion.time_s, needed, scan[1] - scan[0]
    record = Clock(float(times[0]), float(times[-1]), 0)
    both = f"{motion.name} runs {record}, but the scan runs {Clock(*scan, 0)}"
    reached = np.count_nonzero(times <= scan[1])
    too_long = record.seconds > OTHER_UNIT * seconds and reached <= len(times) / 2
    unused = reached <= 1 and times[-1] > scan[1] + 10 * seconds
    if too_long or (unused and scan[0] <= times[-1] / 1000 <= scan[1]):
        mend = advice("head their column time_ms", "divide them by 1000")
        raise InputError(
            f"{both}. If its times are in ms, {mend}; if not, cut it down to the scan."
        )
    if len(times) > 2 and 0 < record.seconds < seconds / OTHER_UNIT:
        raise InputError(
            f"{both}, so it does not cover the scan. Check that the times of both are in s, and "
            "those of a YRT-PET file in ms."
        )
    late = (times[0] - start) / (end - start)
    if late >= TOO_LATE or (len(times) > 1 and times[-1] < scan[0] - LATE * seconds):
        raise InputError(
            f"{both}, so it does not cover the scan: put its times on the events' clock, or choose "
            "the part that it covers with --time-window."
        )
    if late > LATE:
        warn(f"{both}, so it does not cover the first {late:.0%}: --motion has no pose for that.")
    after = np.mean(times > scan[1])
    if len(times) > 2 and 0 < record.seconds < seconds / SUSPECT_UNIT:
        warn(f"{both}, so its last pose holds for nearly all of it. Check that its times are in s.")
    elif after > 1 - 1 / SUSPECT_UNIT:
        warn(
            f"{both}, so {after:.0%} of its poses come after the scan. Check that its times are in "
            "s, and are not the numbers of a camera's frames."
        )
    if len(times) >= TRACKER_ROWS:
        held = np.diff(np.append(times, np.inf).clip(start, end)) * motion.known
        usual, row = np.quantile(np.diff(times), 0.9), held.argmax()
        if held[row] > max(STALLED_STEPS * usual, STALLED_SHARE * (end - start)):
            warn(
                f"{motion.name} has a pose every {usual:.3g} s, but does not cover the "
                f"{held[row]:.4g} s of the scan after {times[row]:.12g} s. That pose is taken to "
                "hold: to drop those events instead, add a row of nan after it."
            )
