"""What a guide gains on a simulated brain, and what it costs where the guide is wrong.

The events are the scan's trues, so that no error of a scatter estimate enters.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from distrecon import Cylinder, Events, Image, Progress, Settings, read_events, read_image
from distrecon import reconstruct as solve
from distrecon.analysis.style import render_png
from distrecon.projection.blur import Blur
from distrecon.simulation import Phantom, simulate, sphere
from scripts import AddOption, Array, Options
from scripts.markdown import markdown_table, print_row

SCANNER = Cylinder(400, 260)
COMMON = Settings(tof_fwhm_ps=380, iterations=9)
LESION_MM, LESION_DIAMETER_MM, LESION_EVENTS = (25, 5, 25), 12, 600


def level_sets(guide: Array, eta: float, delta: float, image: Array) -> Array:
    """U of parallel level sets: V = Σ √(|∇x|² − (∇x·ξ)² + δ²), with ξ = ∇g / √(|∇g|² + η²)."""

    def steps(values: Array) -> Array:
        return np.array([np.diff(values, axis=a, append=values.take([-1], a)) for a in range(3)])

    across, d = steps(guide), steps(image)
    across /= np.sqrt((across**2).sum(axis=0) + eta**2)
    flux = d - (d * across).sum(axis=0) * across
    flux /= np.sqrt((flux * d).sum(axis=0).clip(0) + delta**2)
    return np.sum([np.roll(flux[axis], 1, axis) - flux[axis] for axis in range(3)], axis=0)


class Brain:
    def __init__(self, folder: Path) -> None:
        self.truth, self.t1, mu = (
            read_image(folder / f"brain-{name}.nii.gz") for name in ("activity", "t1", "mu")
        )
        events, self.grid = read_events(folder / "brain.h5"), self.truth.grid
        self.events = events[events.columns()["scatters1"] + events.columns()["scatters2"] == 0]
        once = replace(COMMON, iterations=1, duration_s=600)
        first = solve(
            self.events, self.grid, once, scanner=SCANNER, mu_map=replace(mu, units="1/cm")
        )
        assert first.sensitivity is not None
        self.sensitivity, self.head = Image(first.sensitivity, self.grid), self.truth.values > 0

    def image(self, settings: Settings, events: Events | None = None, **options: Any) -> Array:
        data = events or self.events
        return solve(
            data, self.grid, settings, sensitivity=self.sensitivity, **options
        ).image.values

    def error(self, image: Array) -> float:
        """The RMS error in the head, in % of its mean activity."""
        truth = self.truth.values[self.head]
        return 100 * float(np.sqrt(np.mean((image[self.head] - truth) ** 2)) / truth.mean())

    def best_mlem(self) -> tuple[int, int]:
        """The iterations and the filter with the least error."""
        errors = {}

        def note(progress: Progress) -> None:
            for mm in range(4, 10) if progress.iteration % 5 == 0 else ():
                errors[progress.iteration, mm] = self.error(
                    Blur(self.grid, mm, 1).apply(progress.image)
                )

        self.image(replace(COMMON, iterations=25), on_iteration=note)
        return min(errors, key=errors.__getitem__)

    def lesion(self) -> tuple[Events, Array]:
        """The scan with a hot sphere's events added, and what these add to the activity."""
        phantom = Phantom([sphere(LESION_DIAMETER_MM, LESION_MM)])
        extra = simulate(phantom, SCANNER, events=LESION_EVENTS, tof_fwhm_ps=380).prompts
        both = [Events.between(e.point1, e.point2, dt_ps=e.dt_ps) for e in (self.events, extra)]
        places = zip(np.ix_(*map(self.grid.centers_mm, range(3))), LESION_MM, strict=True)
        inside = sum((x - at) ** 2 for x, at in places) < (LESION_DIAMETER_MM / 2) ** 2
        return Events.concatenate(both), inside * LESION_EVENTS / self.sensitivity.values[
            inside
        ].sum()


def compare(brain: Brain) -> dict[str, Array]:
    """Prints each method's error and its recovery of the lesion, and returns the images."""
    iterations, mm = brain.best_mlem()
    mlem = replace(COMMON, iterations=iterations, post_filter_fwhm_mm=mm)
    weak, strong = (replace(COMMON, update="map", smoothing_fwhm_mm=mm) for mm in (9, 12))
    moved = replace(brain.t1, grid=replace(brain.t1.grid, center_mm=(3, 0, 0)))
    factor = replace(COMMON, prior="rdp", beta=0.6, variance_reduction=True)
    methods = {
        f"MLEM, {iterations} iterations, {mm} mm filter": (mlem, None, True),
        "map, 9 mm": (weak, None, True),
        "map, 12 mm, guided": (strong, brain.t1, True),
        "map, 12 mm, guide 3 mm off": (strong, moved, False),
        "factor, β = 0.6, guided": (factor, brain.t1, False),
    }
    (events, added), images = brain.lesion(), {"truth": brain.truth.values}
    print(markdown_table(["method", "RMS error", "lesion's recovery"], []))
    for name, (settings, guide, with_lesion) in methods.items():
        image, recovery = brain.image(settings, guide=guide), ""
        images[name] = brain.image(settings, events, guide=guide) if with_lesion else image
        if with_lesion:
            recovery = f"{(images[name] - image)[added > 0].mean() / added.max():.0%}"
        print_row(name, f"{brain.error(image):.1f} %", recovery)
    beneath = brain.truth.values[added > 0].mean()
    print(f"\nThe lesion adds {added.max():.1f} Bq/mL to {beneath:.1f}.\n")
    return images


def choose_guidance(brain: Brain) -> None:
    """Both with TV through POCS, which takes a gradient of one's own and smooths strongly."""
    t1 = brain.t1.values.astype(np.float32)
    delta = 0.2 * float(brain.truth.values[brain.head].mean())
    print(markdown_table(["β", "Bowsher", "parallel level sets"], []))
    for beta in (0.1, 0.2, 0.4):
        settings = replace(COMMON, iterations=12, update="pocs", pocs_steps=8, beta=beta)
        bowsher = brain.image(replace(settings, epsilon=delta**2), guide=brain.t1)
        rival = brain.image(
            settings, gradient=partial(level_sets, t1, 0.01 * float(t1.max()), delta)
        )
        print_row(beta, f"{brain.error(bowsher):.1f} %", f"{brain.error(rival):.1f} %")


def draw(images: dict[str, Array], plane: int, figure: Figure) -> None:
    for axes, (name, image) in zip(figure.subplots(1, len(images)), images.items(), strict=True):
        axes.imshow(image[..., plane].T, "gray_r", vmin=0, vmax=30, origin="lower")
        axes.set_title(name, fontsize=8)
        axes.set_axis_off()


def add_options(add: AddOption) -> None:
    add("folder", type=Path, help="that holds brain.h5 and its images")
    add("--picture", type=Path, help="a PNG to write")


def run(options: Options) -> None:
    brain = Brain(options.folder)
    images = compare(brain)
    if options.picture:
        plane = int(np.abs(brain.grid.centers_mm(2) - LESION_MM[2]).argmin())
        options.picture.write_bytes(render_png(2.6, partial(draw, images, plane)))
    choose_guidance(brain)
