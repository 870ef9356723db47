"""Pictures of curves over time: the six of a motion, and those of some regions."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from distrecon.analysis.regions import RegionCurve
from distrecon.analysis.style import printable, render_png
from distrecon.arguments.arrays import Array
from distrecon.pet.motion.history import Motion

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# In mm and in degrees: each axis reaches this far, so that noise looks as small as it is.
LEAST_REACH = 1.0
MOST_NAMED = 20


def motion_png(motion: Motion, end_s: float) -> bytes:
    def draw(figure: Figure) -> None:
        panels = figure.subplots(2, 1, sharex=True)
        parts = (
            ("shift in mm", "along", motion.translation_mm),
            ("turn in degrees", "about", motion.rotation_deg),
        )
        for panel, (label, word, values) in zip(panels, parts, strict=True):
            for axis, curve in zip("xyz", np.vstack([values, values[-1]]).T, strict=True):
                panel.step([*motion.time_s, end_s], curve, where="post", label=f"{word} {axis}")
            low, high = panel.get_ylim()
            panel.set(ylabel=label, ylim=(min(low, -LEAST_REACH), max(high, LEAST_REACH)))
            panel.legend(loc="upper left", bbox_to_anchor=(1, 1))
        panels[0].set_title("The object's pose, relative to that at the start")
        panels[1].set(xlabel="time in s", xlim=(motion.time_s[0], end_s))

    return render_png(4.5, draw)


def regions_png(curves: Mapping[str, RegionCurve], frames_s: Array, units: str) -> bytes:
    def draw(figure: Figure) -> None:
        from matplotlib import colormaps

        panel = figure.subplots()
        panel.set_prop_cycle(color=colormaps["tab10"](range(10)))
        for name, curve in curves.items():
            label = printable(name, 40)
            panel.errorbar(
                frames_s.mean(axis=1) / 60, curve.means, curve.errors, fmt="o-", label=label
            )
        panel.set(title="The mean of each region, with its standard error", xlabel="time in min")
        panel.set_ylabel(printable(units, 40))
        if len(curves) <= MOST_NAMED:
            panel.legend(loc="upper left", bbox_to_anchor=(1, 1))

    return render_png(4.5, draw)
