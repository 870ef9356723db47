import numpy as np
import pytest

from distrecon import Settings, reconstruct, system_model
from tests.pet.scans import COARSE, CYLINDER, small_scan
from tests.reference import relative_error
from tests.test_system_model import corrected_model, own_mlem, with_every_correction

pytestmark = pytest.mark.mpi


def test_ranks_share_the_events_and_get_the_same_image(comm):
    model, alone = with_every_correction(system_model, comm=comm), corrected_model()
    np.testing.assert_array_equal(np.sort(np.hstack(comm.allgather(model.indices))), alone.indices)
    assert relative_error(own_mlem(model), own_mlem(alone)) < 1e-4


def test_a_callers_message_is_left_alone(comm):
    events, note = small_scan().prompts, np.array([7], np.float32)
    settings = Settings(iterations=2, tof_fwhm_ps=200, threads=1, partition="space")
    sent = comm.Isend(note.copy(), (comm.rank + 1) % comm.size, tag=99)
    shared = reconstruct(events, COARSE, settings, scanner=CYLINDER, comm=comm).image.values
    comm.Recv(found := 0 * note, tag=99)
    sent.Wait()
    alone = reconstruct(events, COARSE, settings, scanner=CYLINDER).image.values
    assert found == note and relative_error(shared, alone) < 1e-4
