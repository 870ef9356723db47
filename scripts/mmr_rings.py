"""Draw and measure the rings in two images of the mMR sample; see docs/accuracy.md."""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from distrecon import Image, read_image
from distrecon.analysis.style import render_png
from scripts import AddOption, Array, Options

# The gaps between blocks repeat at this distance from the axis: half a block's width.
PERIOD_MM = 18.8
SLAB_MM = (-45, 55)


def slab_and_radii(image: Image) -> tuple[Array, Array]:
    """The mean over the brain's slices, in units of its level near the axis."""
    x, y, z = (image.grid.centers_mm(axis) for axis in range(3))
    slab = image.values[..., (z > SLAB_MM[0]) & (z < SLAB_MM[1])].mean(axis=2)
    radii = np.hypot(x[:, None], y)
    return slab / slab[radii < 45].mean(), radii


def ring_contrast(image: Image) -> float:
    """How far the first two rings stand above the bands beside them."""
    slab, radii = slab_and_radii(image)
    contrasts = []
    for ring in (1, 2):
        apart = np.abs(radii - ring * PERIOD_MM - 1)  # a ring fades outwards
        contrasts.append(slab[apart < 1.5].mean() / slab[(apart > 3) & (apart < 7)].mean() - 1)
    return float(np.mean(contrasts))


def draw(images: dict[str, Image], figure: Figure) -> None:
    *panels, chart = figure.subplots(1, 3, width_ratios=(1, 1, 1.3))
    for axes, (name, image) in zip(panels, images.items(), strict=True):
        slab, radii = slab_and_radii(image)
        x, y = (image.grid.centers_mm(axis) for axis in (0, 1))
        axes.pcolormesh(x, y, slab.T, cmap="gray_r", vmin=0, vmax=1.8)
        axes.set(title=name, xlim=(-90, 90), ylim=(-125, 95), xlabel="x (mm)", ylabel="y (mm)")
        axes.set_aspect("equal")
        axes.grid(visible=False)
        circles = np.unique((radii[(radii > 7) & (radii < 51)] / 2).round())
        means = [slab[(radii / 2).round() == circle].mean() for circle in circles]
        chart.plot(2 * circles, means, "o-", label=name)
    chart.set(title="Means of circles", xlabel="distance from the axis (mm)")
    chart.legend()


def add_options(add: AddOption) -> None:
    add("cylinder", type=Path)
    add("crystals", type=Path)
    add("picture", type=Path)


def run(options: Options) -> None:
    images = {
        "As a cylinder": read_image(options.cylinder),
        "With gaps and delayeds": read_image(options.crystals),
    }
    for name, image in images.items():
        print(f"{name}: the rings have a contrast of {ring_contrast(image):.1%}")
    options.picture.write_bytes(render_png(4.2, partial(draw, images)))
