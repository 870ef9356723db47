"""Units that files state, clocks, and the delay of delayeds."""

from dataclasses import replace

import h5py
import numpy as np
import pytest

from distrecon.events import COORDINATES, Events
from distrecon.io.events import write_events
from distrecon.parallel.cyclic import BlockCyclic
from distrecon.pet.source import Acquisition
from tests.io.events import writers
from tests.io.events.scan import assert_same_lines, opened, read, refusal, swapped, whole

WINDOW_PS = 2000.0


def ends(events):
    return {name: getattr(events, name) for name in COORDINATES}


def save(path, columns, units=None, style="%.17g"):
    if path.suffix == ".npz":
        np.savez(path, **columns)
    elif path.suffix == ".csv":
        rows = np.column_stack(list(columns.values()))
        np.savetxt(path, rows, style, ",", header=",".join(columns))
    else:
        with h5py.File(path, "w") as file:
            for name, values in columns.items():
                file[f"events/{name}"] = values
            for name, unit in (units or {}).items():
                file[f"events/{name}"].attrs["units"] = unit
    return path


@pytest.mark.parametrize(("unit", "mm"), [("cm", 10), (np.bytes_("Metres"), 1e3), ("µm", 1e-3)])
@pytest.mark.parametrize("places", [COORDINATES, ["."]])
def test_units_attributes_are_honoured(tmp_path, scan, unit, mm, places):
    events = scan.prompts
    columns = {name: values / mm for name, values in ends(events).items()}
    columns |= {"dt": events.dt_ps / 1e3, "time": events.time_s * 1e3, "energy1": events.x1}
    units = dict.fromkeys(places, unit) | {"dt": "nanoseconds", "time": "ms", "energy1": "ADC"}
    source = opened(save(tmp_path / "a.h5", columns, units))
    found = replace(whole(source.prompts), energy1_kev=None)
    assert_same_lines(found, events, ps=1e-6)
    np.testing.assert_allclose(found.time_s, events.time_s)
    assert "energy1 is in 'adc'" in source.acquisition.notes[0]


def test_an_unknown_length_is_refused_until_an_option_overrules_it(tmp_path, scan):
    path = save(tmp_path / "a.h5", ends(scan.prompts), dict.fromkeys(COORDINATES, "pixel"))
    assert "--length-unit" in refusal(path)
    assert_same_lines(read(path, length_unit="mm"), scan.prompts)


@pytest.mark.parametrize("ending", [".h5", ".npz", ".csv"])
@pytest.mark.parametrize(
    ("kind", "last_s", "step_ps"),
    [("f8", 60, 2**-47 * 1e12), ("f8", 6e7, 7450.6), ("f4", 60, 3.815e6)],
)
def test_the_step_of_the_clock_is_that_of_its_last_times(
    tmp_path, scan, ending, kind, last_s, step_ps
):
    events = scan.prompts
    t1 = np.linspace(0, last_s, len(events))
    dt_s = (events.dt_ps + np.random.default_rng(0).uniform(-5, 5, len(t1))) / 1e12
    times = {"t1": t1.astype(kind), "t2": (t1 - dt_s).astype(kind)}
    source = opened(save(tmp_path / f"a{ending}", ends(events) | times), time_unit="s")
    found = source.acquisition.clock_step_ps
    assert found == pytest.approx(step_ps, rel=1e-3)
    write_events(tmp_path / "b.h5", source.acquisition, source.prompts(BlockCyclic()))
    assert opened(tmp_path / "b.h5").acquisition.clock_step_ps == found


def test_times_with_few_digits_and_whole_ticks_have_their_step(tmp_path, scan):
    events = scan.prompts
    t1 = 1e4 * np.arange(len(events)) + 0.3
    times = {"t1": t1, "t2": t1 - events.dt_ps / 1e3}
    printed = save(tmp_path / "a.csv", ends(events) | times, style="%.0f")
    ticks = save(tmp_path / "a.h5", ends(events) | {k: v.astype(int) for k, v in times.items()})
    for path in (printed, ticks):
        assert opened(path, time_unit="ns").acquisition.clock_step_ps == 1000
    seconds = save(
        tmp_path / "b.csv", ends(events) | {"t1": t1 / 3e5, "t2": t1 / 3e5}, style="%.6f"
    )
    assert opened(seconds, time_unit="s").acquisition.clock_step_ps == pytest.approx(1e6)


def test_gate_s_clock(tmp_path, scan):
    late = replace(scan.prompts[:300], time_s=np.linspace(5e7, 6e7, 300))
    for writer in (writers.gate9, writers.gate_ascii):
        path, _ = writer(tmp_path, replace(scan, prompts=late))
        assert opened(path).acquisition.clock_step_ps == pytest.approx(7450.6, rel=1e-3)


@pytest.mark.parametrize("write", [np.savetxt, np.save])
def test_clocks_are_not_taken_for_positions(tmp_path, scan, write):
    events, path = scan.prompts, tmp_path / "a.npy"
    t1 = np.linspace(0, 60, len(events))
    write(path, np.column_stack([t1, events.point1, t1 + 1e-9, events.point2]))
    assert "columns 1 and 5 rise" in refusal(path)
    assert_same_lines(read(path, columns=("t1,x1,y1,z1,t2,x2,y2,z2",)), events)
    write(path, np.column_stack([t1, events.point1, events.point2]))
    assert "Column 1 rises" in opened(path).acquisition.notes[1]
    write(path, np.column_stack([events.point1, t1, events.point2, t1 + 1e-9]))
    assert len(opened(path).acquisition.notes) == 1


def test_lines_sorted_by_plane_have_no_clock(tmp_path, scan):
    events = scan.prompts[np.argsort(scan.prompts.z1)]
    np.save(tmp_path / "a.npy", np.column_stack(list(ends(replace(events, z2=events.z1)).values())))
    assert len(opened(tmp_path / "a.npy").acquisition.notes) == 1


def randoms(events, low_ps, seed):
    dt_ps = -np.random.default_rng(seed).uniform(low_ps, WINDOW_PS, len(events))
    return replace(events, dt_ps=dt_ps)


@pytest.mark.parametrize("delay_ps", [0, 10e3, 500e3])
@pytest.mark.parametrize("low_ps", [0, -WINDOW_PS])
@pytest.mark.parametrize("shuffled", [False, True])
def test_delayeds_come_back_to_the_window_of_the_prompts(
    tmp_path, scan, delay_ps, low_ps, shuffled
):
    """GATE's window opens at the delay; other sorters centre theirs on it."""
    prompts, delayeds = (randoms(scan.prompts, low_ps, seed) for seed in (0, 1))
    stored, where = writers.as_delayed(delayeds, delay_ps), np.arange(len(prompts)) % 2 < shuffled
    prompts, delayeds, stored = (swapped(events, where) for events in (prompts, delayeds, stored))
    write_events(tmp_path / "a.h5", Acquisition(""), [prompts], [stored])
    write_events(tmp_path / "b.h5", Acquisition(""), [stored])
    for options in ({}, {"delayed_files": (tmp_path / "b.h5",)}):
        source = opened(tmp_path / "a.h5", **options)
        assert_same_lines(whole(source.delayeds), delayeds, ps=3)
        second = Events.concatenate(list(source.delayeds(BlockCyclic(1, 2))))
        assert np.isin(second.dt_ps, whole(source.delayeds).dt_ps).all()
