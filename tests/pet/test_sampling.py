import numpy as np

from distrecon.parallel.world import World
from distrecon.pet.sampling import draw_sample
from tests.pet.scans import small_scan


def test_a_sample_is_bounded_even_and_independent_of_the_blocks():
    events = small_scan().prompts

    def drawn(blocks):
        parts = [(rows, events[rows]) for rows in np.array_split(np.arange(len(events)), blocks)]
        return draw_sample(parts, 3000, World())

    whole, pieces = drawn(1), drawn(17)
    assert whole.share == 1 / 8 and abs(whole.count - len(events) / 8) < 5
    assert np.ptp(np.bincount(whole.indices % 8)) < 15
    np.testing.assert_array_equal(pieces.indices, whole.indices)
    np.testing.assert_array_equal(pieces.events.x1, events.x1[whole.indices])
