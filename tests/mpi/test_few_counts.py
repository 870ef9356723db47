import pytest

from tests.job.test_few_counts import KEEPING, result_of, scan_of
from tests.reference import relative_error

pytestmark = pytest.mark.mpi


@pytest.mark.parametrize("partition", ["events", "space"])
@pytest.mark.parametrize("randoms_fraction", [0, 0.3])
def test_the_subsets_of_a_sparse_frame_do_not_depend_on_the_ranks(
    comm, partition, randoms_fraction
):
    scan, method = scan_of(3000, randoms_fraction=randoms_fraction), KEEPING[0]
    shared = result_of(scan, method | {"partition": partition}, comm=comm)
    alone = result_of(scan, method)
    assert shared.settings["subsets_used"] == alone.settings["subsets_used"] < method["subsets"]
    assert shared.counts_explained == pytest.approx(alone.counts_explained, rel=1e-5)
    assert relative_error(shared.image.values, alone.image.values) < 1e-4
