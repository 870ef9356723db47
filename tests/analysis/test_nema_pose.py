"""The NEMA phantom is measured where it lies."""

from dataclasses import replace

import numpy as np
import pytest

from distrecon import Grid, Image
from distrecon.analysis import nema_figures
from distrecon.simulation import nema

GRID = Grid((120, 120, 81), (3, 3, 3))
UPRIGHT = nema.nema().activity(GRID)
# The lung's residual rises along z, so that it shows which end is which.
UPRIGHT.values[55:65, 55:65] += np.linspace(0, 0.8, 81) * nema.BACKGROUND_BQ_PER_ML


def figures_of(image):
    found = nema_figures(image)
    return [
        *(sphere.contrast_recovery_percent for sphere in found.spheres),
        found.lung_residual_percent,
    ]


@pytest.mark.parametrize(
    "turn",
    [
        lambda values: values[::-1, ::-1],
        lambda values: values[::-1],
        lambda values: values[:, ::-1, ::-1],
        np.rot90,
    ],
    ids=["flat side down", "mirrored", "end over end", "on its side"],
)
@pytest.mark.parametrize("center_mm", [(0, 0, 0), (-20, 32, 15)])
def test_a_turned_or_shifted_phantom_gives_the_same_figures(turn, center_mm, caplog):
    expected = figures_of(UPRIGHT)
    assert not caplog.text
    image = Image(turn(UPRIGHT.values).copy(), replace(GRID, center_mm=center_mm))
    assert figures_of(image) == pytest.approx(expected, abs=3)
    assert "does not lie as stated" in caplog.text


def test_spheres_in_other_places_are_found(monkeypatch):
    turned = {size: angle + 180 for size, angle in nema.SPHERE_AZIMUTHS_DEG.items()}
    with monkeypatch.context() as lid:
        lid.setattr(nema, "SPHERE_AZIMUTHS_DEG", turned)
        image = nema.nema().activity(GRID)
    assert figures_of(image)[:6] == pytest.approx(figures_of(UPRIGHT)[:6], abs=3)


def test_noise_does_not_move_the_regions(caplog):
    noise = np.random.default_rng(0).gamma(1, 1, GRID.shape)
    nema_figures(replace(UPRIGHT, values=UPRIGHT.values * noise))
    assert not caplog.text
