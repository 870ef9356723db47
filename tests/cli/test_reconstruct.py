"""What the options of `distrecon reconstruct` do, and what it leaves behind."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest

from distrecon import Settings, __version__, read_events, read_image, reconstruct
from distrecon.events import COORDINATES
from distrecon.pet.detector.crystals import detector_of
from tests.cli.terminal import (
    DURATION_S,
    EVENTS,
    FWHM_PS,
    GRID,
    ON_GRID,
    SCANNER,
    SOURCE_MM,
    center_mm,
    contents,
    write_scan,
)
from tests.reference import relative_error

JOB = f"scan.h5 {ON_GRID} --iterations 3"


def test_the_file_gives_all_that_is_needed(distrecon):
    assert np.linalg.norm(center_mm(distrecon.image("scan.h5 --voxel 6 6 6")) - SOURCE_MM) < 4


def test_a_dry_run_writes_nothing(distrecon):
    assert "nothing was written" in distrecon("reconstruct scan.h5 -o new.h5 --dry-run")
    assert not Path("new.h5").exists()


def test_the_output_has_the_promised_layout(distrecon):
    distrecon(f"reconstruct {JOB} --threads 2 -o out.h5")
    with h5py.File("out.h5") as file:
        image, root = file["image"], dict(file.attrs)
        assert (image.shape, image.dtype, image.attrs["units"]) == (GRID.shape, "f4", "Bq/mL")
        assert tuple(image.attrs["voxel_size_mm"]) == GRID.voxel_mm
        assert tuple(image.attrs["center_mm"]) == GRID.center_mm
        assert np.sum(image[()] * file["sensitivity"][()]) == pytest.approx(EVENTS, rel=1e-5)
        assert np.all(np.diff(file["history/log_likelihood"]) > 0)
        assert file["history/seconds"].shape == file["history/log_likelihood"].shape == (3,)
    settings, timings = json.loads(root.pop("settings")), json.loads(root.pop("timings"))
    assert (settings["tof_fwhm_ps"], settings["duration_s"]) == (FWHM_PS, DURATION_S)
    assert settings["noise_model"] == "poisson" and timings["project"] > 0
    assert root == {
        "format_version": 1,
        "distrecon_version": __version__,
        "inputs": '["scan.h5"]',
        "ranks": 1,
        "threads": 2,
        "events_read": EVENTS,
        "events_used": EVENTS,
        "events_dropped": 0,
    }


def test_every_output_holds_the_same_image(distrecon):
    first, *others = names = ["a.h5", "a.nii", "a.nii.gz", "a.hv"]
    distrecon(f"reconstruct -o {' -o '.join(names)} {JOB}")
    for image in map(read_image, others):
        assert image.grid.matches(GRID) and image.units == "Bq/mL"
        np.testing.assert_array_equal(image.values, read_image(first).values)


@pytest.mark.parametrize(
    ("flags", "settings", "arguments"),
    [
        ("--subsets 3", {"subsets": 3}, {}),
        ("--tof-fwhm 500", {"tof_fwhm_ps": 500}, {}),
        ("--no-tof", {"no_tof": True, "tof_fwhm_ps": None}, {}),
        ("--beta 0.02", {"prior": "tv", "beta": 0.02}, {}),
        ("--prior quadratic --beta 0.01", {"prior": "quadratic", "beta": 0.01}, {}),
        ("--prior huber --beta 0.02", {"prior": "huber", "beta": 0.02}, {}),
        ("--prior rdp --beta 0.02", {"prior": "rdp", "beta": 0.02}, {}),
        ("--beta 0.02 --epsilon 1e-6", {"beta": 0.02, "epsilon": 1e-6}, {}),
        ("--beta 0.3 --sigmoid", {"beta": 0.3, "sigmoid": True}, {}),
        ("--beta 0.02 --update osl", {"beta": 0.02, "update": "osl"}, {}),
        ("--beta 0.1 --update pocs", {"beta": 0.1, "update": "pocs"}, {}),
        ("--psf-fwhm 9", {"psf_fwhm_mm": 9}, {}),
        ("--post-filter-fwhm 9", {"post_filter_fwhm_mm": 9}, {}),
        ("--time-window 10 30", {"time_window_s": (10, 30)}, {}),
        ("--duration 20", {"duration_s": 20}, {}),
        ("--isotope Ga-68", {"isotope": "Ga-68"}, {}),
        ("--sensitivity uniform", {}, {"sensitivity": "uniform"}),
        ("--sensitivity ramp.nii", {}, {"sensitivity": Path("ramp.nii")}),
        ("--initial ramp.nii", {}, {"initial": Path("ramp.nii")}),
        ("--mu-map water.h5", {}, {"mu_map": Path("water.h5")}),
    ],
)
def test_a_flag_changes_the_image_as_it_does_in_python(distrecon, flags, settings, arguments):
    settings = {"iterations": 3, "tof_fwhm_ps": FWHM_PS, "duration_s": DURATION_S} | settings
    arguments = {k: read_image(v) if isinstance(v, Path) else v for k, v in arguments.items()}
    events = read_events("scan.h5")
    expected = reconstruct(events, GRID, Settings(**settings), scanner=SCANNER, **arguments).image
    found = distrecon.image(f"{JOB} {flags}")
    assert relative_error(found.values, expected.values) < 1e-5
    assert relative_error(found.values, distrecon.image(JOB).values) > 1e-3


def test_an_initial_value_matters_only_beside_a_background(distrecon):
    columns = {name: getattr(read_events("scan.h5"), name) for name in COORDINATES}
    write_scan("noisy.h5", columns | {"background": np.full(EVENTS, 50)})
    for name, differs in (("no_times.h5", False), ("noisy.h5", True)):
        low, high = (distrecon.image(f"{name} {ON_GRID} --initial {v}") for v in ("1e-3", "40"))
        assert (relative_error(low.values, high.values) > 1e-4) == differs


def test_a_scanner_is_read_from_a_file_or_fitted(distrecon):
    expected = distrecon.image(JOB).values
    bare = f"bare.h5 {ON_GRID} --iterations 3 --tof-fwhm {FWHM_PS} --duration {DURATION_S}"
    assert (
        relative_error(distrecon.image(f"{bare} --scanner cylinder.toml").values, expected) < 1e-5
    )
    for job in (bare, f"{JOB} --scanner auto"):
        assert "cylinder of radius 100.0 mm" in distrecon(f"reconstruct {job} -o fitted.h5")
        assert relative_error(read_image("fitted.h5").values, expected) < 0.02


@pytest.mark.parametrize("half", ["--shape 6 5 4", "--voxel 12 14 16"])
def test_half_a_grid_keeps_the_default_extent(distrecon, half):
    default, grid = (
        detector_of(SCANNER).default_grid(np.empty((0, 3))),
        distrecon.image(f"scan.h5 {half}").grid,
    )
    assert grid.shape == (6, 5, 4) or grid.voxel_mm == (12, 14, 16)
    excess = grid.extent_mm - default.extent_mm
    assert np.all((excess > -1e-6) & (excess < grid.voxel_mm))


def test_snapshots_are_the_images_of_shorter_runs_and_can_be_continued(distrecon):
    before = contents()
    distrecon(f"reconstruct scan.h5 {ON_GRID} --iterations 5 --save-every 2 -o a.1.nii.gz -o b.h5")
    assert {path.name for path in contents().keys() - before} == {
        f"{stem}{iteration}{ending}"
        for stem, ending in (("a.1", ".nii.gz"), ("b", ".h5"))
        for iteration in ("", "_iter0002", "_iter0004")
    }
    shorter = distrecon.image(f"scan.h5 {ON_GRID} --iterations 2")
    assert relative_error(read_image("a.1_iter0002.nii.gz").values, shorter.values) < 1e-5
    continued = distrecon.image("scan.h5 --initial b_iter0002.h5 --iterations 3")
    assert relative_error(continued.values, read_image("b.h5").values) < 1e-5


def test_frames_give_a_fourth_axis_and_snapshots_of_their_own(distrecon):
    dynamic = distrecon.image(f"{JOB} --frames 0 20 60 --save-every 3")
    assert dynamic.values.shape == (*GRID.shape, 2)
    second = read_image("result_frame01_iter0003.h5")
    np.testing.assert_array_equal(dynamic.values[..., 1], second.values)


def test_unusable_events_are_dropped_counted_and_reported(distrecon):
    events = read_events("no_times.h5")
    unusable = [[np.nan, 0, 0, 50, 0, 0], [np.inf, 0, 0, 50, 0, 0], [99, 2, 3, 99, 2, 3]]
    table = np.vstack([unusable, np.hstack([events.point1, events.point2])])
    write_scan("dirty.h5", dict(zip(COORDINATES, table.T, strict=True)))
    assert "; 3 not finite" in distrecon(f"reconstruct dirty.h5 {ON_GRID} -o out.h5")
    with h5py.File("out.h5") as file:
        assert (file.attrs["events_used"], file.attrs["events_dropped"]) == (EVENTS, 3)
    clean = distrecon.image(f"scan.h5 {ON_GRID} --no-tof")
    assert relative_error(read_image("out.h5").values, clean.values) < 1e-5


@pytest.mark.parametrize(
    ("name", "flag", "value"), [("flipped.h5", "--flip-tof", ""), ("in_ns.h5", "--time-unit", "ns")]
)
def test_wrong_times_are_noticed_and_the_named_option_mends_them(distrecon, name, flag, value):
    job = JOB.replace("scan.h5", name)
    assert flag in distrecon(f"info {name}")
    assert flag in distrecon(f"reconstruct {job} -o out.h5")
    assert "warning" not in distrecon(f"reconstruct {job} {flag} {value} -o out.h5")
    assert relative_error(read_image("out.h5").values, distrecon.image(JOB).values) < 1e-5


def test_a_finished_checkpoint_goes_on_to_more_iterations(distrecon):
    job = f"scan.h5 {ON_GRID} --checkpoint state.h5 --checkpoint-every 0 --resume"
    distrecon.image(f"{job} --iterations 1")
    assert "iteration 1/" not in distrecon(f"reconstruct {job} --iterations 3 -o out.h5")
    assert relative_error(read_image("out.h5").values, distrecon.image(JOB).values) < 1e-5


def test_a_sinogram_takes_its_noise_model_from_the_flag(distrecon):
    poisson, uniform = (distrecon.image(f"sinogram.h5 {f}") for f in ("", "--noise-model uniform"))
    assert poisson.grid.shape == (8, 8, 2)
    assert relative_error(uniform.values, poisson.values) > 1e-3
