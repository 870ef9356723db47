from itertools import pairwise

import pytest

from distrecon.parallel.cyclic import MAX_BLOCK, BlockCyclic


@pytest.mark.parametrize("size", [1, 3, 1000])
@pytest.mark.parametrize("count", [0, 1, 257, 100_003, 2**33 + 5])
def test_every_record_is_read_once(count, size):
    blocks = [block for rank in range(size) for block in BlockCyclic(rank, size).ranges(count)]
    blocks.sort(key=lambda block: block.start)
    assert sum(map(len, blocks)) == count
    assert all(a.stop == b.start for a, b in pairwise([range(0), *blocks]))
    assert all(0 < len(block) <= MAX_BLOCK for block in blocks)


@pytest.mark.parametrize(("count", "size"), [(10**9, 1000), (10**9, 300), (3 * 10**9, 1000)])
def test_work_is_even_where_its_cost_doubles_along_the_file(count, size):
    works = [
        sum(
            len(block) * (1 + block.start / count)
            for block in BlockCyclic(rank, size).ranges(count)
        )
        for rank in range(size)
    ]
    assert max(works) < 1.05 * sum(works) / size
