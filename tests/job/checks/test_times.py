from dataclasses import replace

import pytest

from distrecon import Cylinder, Events, InputError
from distrecon.io.events import open_events
from distrecon.io.options import ReadOptions
from distrecon.job.checks.times import check_tof
from distrecon.parallel.cyclic import BlockCyclic
from distrecon.simulation import SETUPS, Phantom, elliptic_cylinder, simulate, sphere
from tests.pet.scans import COARSE, run, small_scan, with_columns

CENTRED = {
    "point": Phantom([sphere(1)]),
    "rod": Phantom([elliptic_cylinder((20, 20, 200))]),
    "longer than the scanner": Phantom([elliptic_cylinder((400, 400, 600))]),
    "body": SETUPS["standard"]().phantom,
}


def scaled(events, factor):
    return replace(events, dt_ps=events.dt_ps * factor)


@pytest.mark.parametrize("name", ["nema", "rod", "points"])
def test_a_wrong_sign_or_unit_is_named(name):
    setup = SETUPS[name]()
    events = simulate(setup.phantom, setup.scanner, events=50_000, randoms_fraction=0.1).prompts
    assert check_tof(events, 400) is None
    for factor, advice in (
        (-1, "--flip-tof"),
        (1e-3, "spread by only"),
        (0, "--no-tof"),
        (1e3, "outside the scanner"),
    ):
        assert advice in check_tof(scaled(events, factor), 400)


@pytest.mark.parametrize("randoms_fraction", [0, 0.6])
@pytest.mark.parametrize("fwhm_ps", [10, 600])
@pytest.mark.parametrize("name", CENTRED)
def test_centred_objects_raise_no_alarm(name, fwhm_ps, randoms_fraction):
    protocol = {"tof_fwhm_ps": fwhm_ps, "randoms_fraction": randoms_fraction}
    events = simulate(CENTRED[name], Cylinder(400, 300), events=3000, **protocol).prompts
    assert check_tof(events, fwhm_ps) is None
    assert check_tof(events[:150], fwhm_ps) is None


@pytest.mark.parametrize("name", ["gate_testdata.dat", "YourFile.root"])
def test_gate_files_raise_no_alarm(samples, name):
    pytest.importorskip("uproot")
    source = open_events([samples / "gate" / name], ReadOptions())
    events = Events.concatenate(list(source.prompts(BlockCyclic())))
    assert check_tof(events, 100) is None
    if name == "gate_testdata.dat":
        assert "--flip-tof" in check_tof(scaled(events, -1), 100)


def test_the_doubt_is_a_warning_unless_times_are_ignored(caplog):
    flipped = with_columns(small_scan(), dt_ps=-small_scan().prompts.dt_ps)
    run(flipped, COARSE, iterations=1, no_tof=True)
    assert "--flip-tof" not in caplog.text
    run(flipped, COARSE, iterations=1)
    assert "--flip-tof" in caplog.text


def test_times_and_a_width_go_together():
    scan = small_scan()
    with pytest.raises(InputError, match=r"--tof-fwhm PS, or --no-tof"):
        run(replace(scan, acquisition=replace(scan.acquisition, tof_fwhm_ps=None)), COARSE)
    with pytest.raises(InputError, match="no photon times"):
        run(with_columns(scan, dt_ps=None), COARSE, tof_fwhm_ps=300)
