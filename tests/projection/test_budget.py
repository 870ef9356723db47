import pytest

from distrecon.errors import InputError
from distrecon.grid import Grid
from distrecon.projection.budget import parse_bytes, plan_budget
from distrecon.projection.tracer import RayTracer


@pytest.mark.parametrize(("text", "size"), [("512M", 2**29), ("1.5g", 3 * 2**29), ("2GiB", 2**31)])
def test_sizes(text, size):
    assert parse_bytes(text) == size


@pytest.mark.parametrize("text", ["", "-1G", "lots", "1X"])
def test_bad_sizes(text):
    with pytest.raises(InputError, match="such as 800M"):
        parse_bytes(text)


@pytest.mark.parametrize("subsets", [1, 2, 21])
@pytest.mark.parametrize("rays", [1000, 10**8, 2**33])
def test_the_plan_stays_under_the_limit(subsets, rays):
    assert plan_budget(10**8, subsets, rays, 2**30).peak_bytes(rays) <= 2**30


def test_a_limit_below_the_images_is_refused():
    with pytest.raises(InputError, match="too small"):
        plan_budget(2**30, 1, 1000, 2**30)


@pytest.mark.parametrize("shape", [(256, 256, 645), (440, 440, 645)])
def test_64_threads_are_promised_under_three_images_more_than_one(shape):
    grid = Grid(shape, (1.65, 1.65, 1.65))
    one, many = (RayTracer(grid, threads).bytes_for(tof=True) for threads in (1, 64))
    assert many - one < 3 * 4 * grid.size
