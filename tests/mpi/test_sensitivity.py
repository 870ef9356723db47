"""The sums by planes do not depend on the ranks, even if those have different threads and room."""

import numpy as np
import pytest

from distrecon import Cylinder, Grid
from distrecon.parallel.world import World
from distrecon.pet.sensitivity import column_pairs
from tests.pet.scans import LUMPY, gapped_blocks, probability, sensitivity_model
from tests.reference import relative_error

pytestmark = pytest.mark.mpi

GRID = Grid((5, 4, 16), (24, 24, 7), (8, -5, 3))


@pytest.mark.parametrize(
    "scanner", [gapped_blocks(), Cylinder(120, 160)], ids=["blocks", "cylinder"]
)
def test_ranks_share_the_planes(comm, scanner, monkeypatch):
    monkeypatch.setattr(column_pairs, "FEW_CROSSINGS", 0)
    monkeypatch.setattr(column_pairs, "MOST_NOISE", 1)
    mu_map, limit = LUMPY.mu_map(GRID), 0 if comm.rank else np.inf
    own = sensitivity_model(scanner, GRID, mu_map, 1 + comm.rank, limit_bytes=limit)
    shared = own.probability(World(comm)).allgather()
    assert relative_error(shared, probability(scanner, GRID, mu_map)) < 1e-5
