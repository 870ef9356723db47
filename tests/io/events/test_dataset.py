"""Several files as one data set."""

from dataclasses import replace
from itertools import chain, zip_longest

import numpy as np
import pytest

from distrecon.errors import InputError
from distrecon.events import Events
from distrecon.io.events import write_events
from distrecon.parallel.cyclic import BlockCyclic
from distrecon.pet.source import Acquisition
from distrecon.scanners import Cylinder
from tests.io.events import writers
from tests.io.events.scan import assert_same_lines, opened, refusal, whole


def part(path, events, **facts):
    write_events(path, Acquisition("test", **facts), [events])
    return path


@pytest.mark.parametrize("ranks", [1, 2, 5, 40])
def test_files_of_uneven_sizes_keep_their_order_on_any_number_of_ranks(tmp_path, scan, ranks):
    pieces = np.s_[:1, 1:700, 700:710, 710:]
    paths = [part(tmp_path / f"{at}.h5", scan.prompts[rows]) for at, rows in enumerate(pieces)]
    source = opened(*paths)
    shares = [source.prompts(BlockCyclic(rank, ranks)) for rank in range(ranks)]
    blocks = [block for block in chain(*zip_longest(*shares)) if block is not None]
    assert_same_lines(Events.concatenate(blocks), scan.prompts, ps=0)
    assert source.acquisition.count == len(scan.prompts)


@pytest.mark.parametrize(("start_s", "notes"), [(10.0, 0), (15.0, 0), (4.0, 0), (5.0, 1)])
def test_durations_add_up_with_a_note_if_the_files_overlap_in_part(tmp_path, scan, start_s, notes):
    later = part(tmp_path / "b.h5", scan.prompts, start_s=start_s, duration_s=2.0)
    merged = opened(later, part(tmp_path / "a.h5", scan.prompts, start_s=4.0, duration_s=6.0))
    acquisition = merged.acquisition
    assert (acquisition.start_s, acquisition.duration_s) == (4, 8)
    assert sum("overlap in part" in note for note in acquisition.notes) == notes


def test_files_that_disagree_are_refused(tmp_path, scan):
    events, cylinder = scan.prompts, Cylinder(335, 260)
    first = part(tmp_path / "a.h5", events, scanner=cylinder)
    for cause, other, facts in (
        ("only one has dt_ps", replace(events, dt_ps=None), {"scanner": cylinder}),
        ("tof_fwhm_ps differs", events, {"scanner": cylinder, "tof_fwhm_ps": 200.0}),
        ("scanners differ", events, {"scanner": Cylinder(335, 261)}),
        ("scanners differ", events, {}),
    ):
        assert cause in refusal(first, part(tmp_path / "b.h5", other, **facts))
    assert "format differs" in refusal(
        writers.npy(tmp_path, scan)[0], writers.text(tmp_path, scan)[0]
    )
    assert "twice" in refusal(first, first)


def test_any_files_can_be_the_delayeds(tmp_path, scan):
    late = part(tmp_path / "late.h5", scan.delayeds)
    source = opened(writers.npy(tmp_path, scan)[0], delayed_files=(late,))
    assert_same_lines(whole(source.delayeds), scan.delayeds)


@pytest.mark.parametrize("options", [{"format": "xls"}, {"time_unit": "h"}, {"yrt_fields": ("a",)}])
def test_unknown_choices_are_refused(tmp_path, options):
    with pytest.raises(InputError, match="takes"):
        opened(tmp_path / "a", **options)
