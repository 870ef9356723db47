import numpy as np
import pytest

from distrecon.kernels.siddon import instruction_sets
from distrecon.projection.tracer import RayTracer


@pytest.fixture(autouse=True, params=instruction_sets())
def instruction_set(request, monkeypatch):
    """Every test here runs on each instruction set that the machine has."""
    monkeypatch.setenv("DISTRECON_SIMD", request.param)
    return request.param


@pytest.fixture(autouse=True)
def _poisoned_tiles(monkeypatch):
    """So that a ray that steps outside what was filled for it shows."""
    room = RayTracer._room

    def poisoned(tracer, thread, floats):
        memory = room(tracer, thread, floats)
        memory[:] = np.nan
        return memory

    monkeypatch.setattr(RayTracer, "_room", poisoned)
