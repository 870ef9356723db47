"""The share of the events that the job will drop."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError
from distrecon.events import Events
from distrecon.job.checks.lines import LEAST_LINES, TrueLines
from distrecon.job.scan import ScanSetup
from distrecon.pet.segment import IN_BORE, INVALID, MISSED, UNPAIRED
from distrecon.pet.selection import Selection
from distrecon.projection.layout import Layout

# S does not know of these losses, so the activity is too low by as much.
MOST_FAULTY = 0.03
MOST_OUT_OF_WINDOW = 0.9
WAYS_OUT = {
    INVALID: "check the file, and what wrote it",
    IN_BORE: "check --scanner, and whether undetected photons were stored as zeros",
    UNPAIRED: "check the dead crystals and the limits of --scanner",
}


def check_dropped(scan: ScanSetup, selection: Selection, lines: TrueLines | None) -> Iterator[str]:
    def fates(events: Events) -> dict[str, Array]:
        return scan.whole.rays(events, Layout(scan.grid), scan.threads)[1]

    events, name = scan.survey.sample, scan.survey.name
    outside = 1 - replace(selection, time_s=None)(events).mean()
    if outside > MOST_OUT_OF_WINDOW and len(events) >= LEAST_LINES and selection.energy_kev:
        typical = np.nanmedian(np.asarray(events.energy1_kev))
        yield (
            f"{outside:.0%} of the events of {name} lie outside the --energy-window, since their "
            f"energies are around {typical:.3g}: check that both are in keV."
        )
    if lines is None:
        return
    reasons = fates(lines.prompts)
    if reasons[MISSED].all() and len(lines.prompts) == scan.survey.prompts.count:
        raise InputError(
            f"No line of {name} reaches the image: check the grid ({scan.grid}) and the units."
        )
    for why, way_out in WAYS_OUT.items():
        if (share := reasons[why].mean()) > MOST_FAULTY:
            yield f"{share:.0%} of the events of {name} are dropped as {why}: {way_out}."

    def missed(events: Events) -> Array:
        return (reasons if events is lines.prompts else fates(events))[MISSED]

    if (share := lines.share(missed)) > lines.strays + 3 * lines.noise:
        tof = ", and --tof-fwhm" if scan.whole.tof else ""
        yield (
            f"{min(share, 1):.0%} of the events of {name} miss the image, which has "
            f"{scan.grid}. Activity beyond it is lost, or piles up at its border: check "
            f"--shape, --voxel and --center{tof}."
        )
