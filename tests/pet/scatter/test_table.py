"""The table of scatter over lines."""

import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from distrecon import Cylinder
from distrecon.kernels.scatter_bands import along
from distrecon.parallel.cyclic import BlockCyclic
from distrecon.parallel.world import World
from distrecon.pet.detector.crystals import detector_of
from distrecon.pet.scatter.lines import offsets_mm
from distrecon.pet.scatter.table import Axes, ScatterTable
from distrecon.projection.rays import ends_of

SCANNER = Cylinder(100, 60, 10)
AXES = Axes.of(detector_of(SCANNER).wall, 300, effort=0.02)
LINES = next(detector_of(SCANNER).sample_lines(2000, BlockCyclic())).events
ENDS, SHIFTS = ends_of(LINES), np.random.default_rng(0).uniform(-60, 60, 2000)


@pytest.fixture(scope="module")
def table():
    return ScatterTable.smoothing(
        AXES, np.random.default_rng(1).random(AXES.shape) ** 8, World(), 2
    )


def places():
    step, middle = ENDS[3:] - ENDS[:3], (ENDS[3:] + ENDS[:3]) / 2
    center = middle + step * SHIFTS / np.linalg.norm(step, axis=0)
    center = (center * step)[:2].sum(axis=0) / np.hypot(*step[:2])
    return np.array([np.arctan2(step[1], step[0]), offsets_mm(LINES), ENDS[2], ENDS[5], center]).T


def test_a_look_up_interpolates(table):
    step = ENDS[3:] - ENDS[:3]
    cells = ((places() - AXES.low) / AXES.step - 0.5).T
    inner = ((cells.T >= 0) & (np.subtract(AXES.shape, 1) >= cells.T)).all(axis=1)
    assert inner.sum() > 100
    wanted = map_coordinates(table.values[1:-1], cells[:, inner], order=1)
    wanted *= (np.linalg.norm(step, axis=0) / np.hypot(*step[:2]))[inner] ** 3
    np.testing.assert_allclose(table.at(ENDS, SHIFTS)[inner], wanted, rtol=1e-3)


def test_a_line_is_the_same_from_either_end_and_across_the_seam(table):
    swapped = np.roll(ENDS, 3, axis=0)
    np.testing.assert_allclose(table.at(swapped, -SHIFTS), table.at(ENDS, SHIFTS), rtol=1e-5)
    ends = np.array([[-90.0, 30, -5, 90, 30 + rise, 25] for rise in (-1e-3, 0, 1e-3)]).T.copy()
    np.testing.assert_allclose(
        table.at(ends, np.full(3, 20.0)),
        table.at(ends[:, :1].copy(), np.full(1, 20.0))[0],
        rtol=1e-3,
    )


def test_cells_are_those_of_the_exact_places():
    cells, lengths = AXES.cells(ENDS, SHIFTS, 2)
    wanted = np.floor((places() - AXES.low) / AXES.step).astype(int)
    forwards = wanted[:, 0] >= 0
    same = np.transpose(np.unravel_index(cells, AXES.shape)) == wanted
    assert (same.all(axis=1) & (lengths > 0))[forwards].mean() > 0.995


def test_smoothing_takes_out_the_noise_and_keeps_an_edge_that_moves_with_the_azimuth():
    axes = Axes.of(detector_of(SCANNER).wall, 300)
    turn, offset, z1, z2, center = (
        axes.low[axis] + (cells + 0.5) * axes.step[axis]
        for axis, cells in enumerate(np.indices(axes.shape, sparse=True))
    )
    radii = np.hypot(offset - 20 * np.sin(turn), center + 20 * np.cos(turn))
    means = np.exp(-np.square((z1 + z2) / 80)) / (1 + np.exp((radii - 45) / 8))
    counts = np.random.default_rng(2).poisson(means)
    found = ScatterTable.smoothing(axes, counts, World(), 2).values[1:-1]
    core, fringe = (np.broadcast_to(part, axes.shape) for part in (radii < 35, radii > 60))
    assert np.std(found[core] / means[core]) < 0.1  # that of the counts is over 1
    assert found[fringe].sum() == pytest.approx(means[fringe].sum(), rel=0.1)
    assert found.sum() == pytest.approx(counts.sum(), rel=0.01)
    assert not ScatterTable.smoothing(axes, 0 * counts, World(), 2).values.any()


@pytest.mark.parametrize("axis", range(3))
def test_a_banded_matrix_along_an_axis(axis):
    rng = np.random.default_rng(axis)
    values, matrix = rng.random((7, 7, 7)), np.triu(np.tril(rng.random((9, 7)), 1), -1)
    wanted = np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)
    np.testing.assert_allclose(along(axis, matrix, values, 2), wanted, rtol=1e-5)


def test_smoothing_keeps_a_slope_to_the_edges():
    ramp = np.arange(AXES.shape[2])
    cells = np.broadcast_to(5 + ramp[:, None, None] + ramp[:, None], AXES.shape)
    np.testing.assert_allclose(
        ScatterTable.smoothing(AXES, cells, World(), 1).values[1:-1], cells, rtol=1e-4
    )


def test_awkward_lines_get_finite_values(table):
    ends = np.array(
        [
            [np.nan] * 6,
            [0] * 6,
            [0, 0, -9, 0, 0, 9],
            [np.inf, 0, 0, 1, 1, 1],
            [1e30, 5, 0, -1e30, 9, 1e30],
        ]
    )
    values = table.at(ends.T.copy(), np.array([0, 0, 0, 0, np.nan]))
    assert np.isfinite(values).all() and (values >= 0).all()
