"""The one check of a list-mode job against its own events, before the expensive work.

It works on a survey's excerpts, so it costs little and does not depend on the ranks. What is
certain has been mended by then. Each warning names two things that disagree, and the way out.
"""

from collections.abc import Iterator

from distrecon.job.checks.body import check_guide, check_mu_map
from distrecon.job.checks.calibration import check_conditions
from distrecon.job.checks.dropped import check_dropped
from distrecon.job.checks.ends import check_ends, check_size
from distrecon.job.checks.lines import lines_of
from distrecon.job.checks.times import check_delayeds, check_times
from distrecon.job.checks.width import check_width
from distrecon.job.scan import ScanSetup
from distrecon.pet.detector.cylinder import CylinderDetector
from distrecon.pet.selection import Selection


def check_scan(scan: ScanSetup, is_calibration: bool = False) -> Iterator[str]:
    """Gives the warnings, and raises where no result can be right."""
    request, survey, segment, windows = scan.request, scan.survey, scan.whole, scan.timeline.windows
    stored = scan.provenance.cylinder if scan.provenance and request.sensitivity else None
    yield from check_ends(survey, segment.detector)
    if stored and stored != (segment.detector and segment.detector.scanner):
        findings = check_size(survey, CylinderDetector(stored))
        yield from (f"For the --sensitivity: {finding}" for finding in findings)
    of_times = (
        [*check_times(survey, segment.tof, request.settings.window_ps)] if segment.tof else []
    )
    yield from of_times
    yield from check_delayeds(survey)
    during = (windows[0][0], windows[-1][1]) if windows[0] and windows[-1] else None
    selection = Selection(request.settings.energy_window_kev, during)
    lines = lines_of(survey, selection)
    if not of_times:
        yield from check_width(survey, segment, selection)
    if request.mu_map and request.has_body:
        yield from check_mu_map(request.mu_map, scan, lines)
    if request.guide and lines:
        yield from check_guide(request.guide, scan, lines.in_body(segment.pose))
    if segment.detector and not is_calibration:
        yield from check_conditions(segment.detector.scanner, survey, selection)
    yield from check_dropped(scan, selection, lines)
