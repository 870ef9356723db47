"""The public names, and what `reconstruct` takes from Python."""

import inspect
from dataclasses import replace
from operator import attrgetter, methodcaller

import numpy as np
import pytest

import distrecon
from distrecon import Events, Grid, Image, InputError, Projector, Settings, Sinogram, reconstruct
from distrecon.io.events import write_events
from distrecon.pet.source import Acquisition
from tests.cli.terminal import GRID, SCANNER, scan_events
from tests.reference import relative_error

# Programs rely on these. A release may add names, and parameters with defaults, but no more.
SIGNATURES = {
    "CrystalScanner": "positions_mm, area_mm2, *, normals=None, efficiencies=1.0, rings=None, "
    "max_ring_difference=None, min_angle_deg=0.0, modules=None, module_pairs=None, numbers=None, "
    "calibrated_for=None",
    "Cylinder": "radius_mm, length_mm, center_z_mm=0.0, efficiency=1.0, *, calibrated_for=None",
    "Events": "x1, y1, z1, x2, y2, z2, *, dt_ps=None, tof_fwhm_ps=None, background=None, "
    "time_s=None, energy1_kev=None, energy2_kev=None, randoms_cps=None, scatter_cps=None, "
    "crystal1=None, crystal2=None, scatters1=None, scatters2=None, is_random=None, counts=None",
    "Events.between": "point1, point2, **columns",
    "Events.concatenate": "blocks",
    "Grid": "shape, voxel_mm, center_mm=(0.0, 0.0, 0.0)",
    "Image": "values, grid, units='', provenance=<factory>, patient_axes=''",
    "MLEMReconstructor": "prefix='mlem', niterations=1, save_every=-1, TOF=True, "
    "TOF_resolution=200.0, img_size_xy=180.0, img_size_z=180.0, img_nvoxels_xy=60, "
    "img_nvoxels_z=60, smatrix=None, libpath=None",
    "MLEMReconstructor.read_image": "self, niter",
    "MLEMReconstructor.reconstruct": "self, lor_x1, lor_y1, lor_z1, lor_t1, lor_x2, lor_y2, "
    "lor_z2, lor_t2",
    "Motion": "time_s, translation_mm, rotation_deg, *, name='The motion'",
    "Progress": "frame, iteration, image, log_likelihood, seconds, events_used, objective=nan, "
    "change=nan, is_last=False",
    "Projector": "events, grid, *, tof_fwhm_ps=None, tof=True, threads=None",
    "Projector.back": "self, values",
    "Projector.em": "self, image, background=0",
    "Projector.forward": "self, image",
    "Result": "image, sensitivity, log_likelihood, seconds, frames_s=None, events_read=0, "
    "events_used=0, ranks=1, threads=1, inputs=(), timings=<factory>, settings=<factory>, "
    "warnings=(), sensitivity_provenance=<factory>, scatter=(), objective=<factory>, "
    "change=<factory>, bytes_sent=(), counts_explained=<factory>, counts_measured=<factory>, "
    "kinetics=None",
    "Settings": "*, iterations=10, subsets=1, tolerance=None, "
    "noise_model=None, prior=None, beta=None, "
    "epsilon=None, sigmoid=False, update='factor', variance_reduction=False, "
    "smoothing_fwhm_mm=None, pocs_steps=20, psf_fwhm_mm=None, "
    "post_filter_fwhm_mm=None, calibration=None, tof_fwhm_ps=None, no_tof=False, "
    "energy_window_kev=None, trues_only=False, "
    "time_window_s=None, frames_s=(), duration_s=None, isotope=None, randoms='auto', "
    "scatter=None, energy_resolution=None, "
    "window_ps=None, max_pairs=500000000.0, threads=None, partition='events', "
    "memory_limit=None, scratch=None, allow_negative=False, kernel=None, kinetics=None, "
    "kinetics_start_s=None, blood_offset_s=0.0",
    "Sinogram": "data, angles_deg, bin_size_mm, *, row_size_mm=None, axis_bin=None, blank=None",
    "calibrate": "events, activity, settings, *, scanner=None, mu_map=None, delayeds=None, "
    "comm=None, sharded=False, hardware_mu_map=()",
    "find_motion": "events, settings=None, *, scanner=None, interval_events=200000, comm=None, "
    "sharded=False",
    "mu_map_from_ct": "ct, *, kvp=None, shift_mm=None, anonymous=False",
    "open_scan": "paths, *, scanner=None, **options",
    "read_events": "path, **options",
    "read_scanner": "path",
    "write_scanner": "path, scanner",
    "ScanFile.prompts": "self",
    "ScanFile.delayeds": "self",
    "ScanFile.sinogram": "self",
    "read_image": "path",
    "read_kinetics": "path",
    "read_motion": "path",
    "reconstruct": "data, grid=None, settings=None, *, scanner=None, sensitivity=None, "
    "mu_map=None, delayeds=None, initial=None, gradient=None, on_iteration=None, comm=None, "
    "sharded=False, guide=None, motion=None, hardware_mu_map=(), blood=None",
    "system_model": "data, grid=None, settings=None, *, scanner=None, sensitivity=None, "
    "mu_map=None, delayeds=None, initial=None, gradient=None, on_iteration=None, comm=None, "
    "sharded=False, guide=None, motion=None, hardware_mu_map=(), blood=None, frame=None",
    "SystemModel.back": "self, values",
    "SystemModel.forward": "self, image",
    "write_dicom": "path, result, *, ct=None, dose_mbq=None, uptake_s=None, weight_kg=None, "
    "scan_start=None",
    "write_image": "path, image",
}
SETTINGS = Settings(iterations=2, tof_fwhm_ps=200)
ONES = np.ones(GRID.shape)


@pytest.fixture(scope="module")
def events():
    """With whole values below 128, which every type holds exactly."""
    scan = scan_events(500)
    return Events.between(scan.point1.round(), scan.point2.round(), dt_ps=(scan.dt_ps / 9).round())


def image_of(events, settings=SETTINGS, **arguments):
    return reconstruct(events, GRID, settings, scanner=SCANNER, **arguments).image.values


def test_the_public_names():
    names = {name for name in SIGNATURES if "." not in name}
    assert set(distrecon.__all__) == names | {
        "InputError",
        "ScanFile",
        "SystemModel",
        "__version__",
    }


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_signature(name):
    parameters = inspect.signature(attrgetter(name)(distrecon)).parameters.values()
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    assert str(bare) == f"({SIGNATURES[name]})"


@pytest.mark.parametrize(
    "convert",
    [
        *(methodcaller("astype", kind) for kind in ("i1", ">i4", "i8", "f2", ">f8", "longdouble")),
        np.ndarray.tolist,
        lambda column: np.repeat(column, 2)[::-2][::-1],
        lambda column: np.broadcast_to(column, column.shape),  # read-only
    ],
)
def test_columns_may_be_lists_or_arrays_of_any_type(events, convert):
    converted = Events(**{name: convert(column) for name, column in events.columns().items()})
    assert relative_error(image_of(converted), image_of(events)) < 1e-5
    lengths = [Projector(each, GRID, tof=False).forward(ONES) for each in (converted, events)]
    np.testing.assert_array_equal(*lengths)


@pytest.mark.parametrize("convert", [np.ndarray.tolist, np.asfortranarray, np.uint8, np.bool_])
def test_images_and_sinograms_may_be_lists_or_arrays_of_any_type(events, convert):
    mask = (np.indices(GRID.shape).sum(axis=0) % 5 > 0).astype(np.float32)
    found, expected = (
        image_of(events, sensitivity=Image(v, GRID), initial=Image(v, GRID))
        for v in (convert(mask), mask)
    )
    assert relative_error(found, expected) < 1e-5
    found, expected = (
        reconstruct(Sinogram(v, range(0, 180, 15), 2)).image.values for v in (convert(mask), mask)
    )
    assert relative_error(found, expected) < 1e-5


def test_masked_events_are_dropped(events):
    masked = replace(events, y2=np.ma.masked_array(events.y2, np.arange(len(events)) < 100))
    assert relative_error(image_of(masked), image_of(events[100:])) < 1e-5


def test_the_callers_arrays_are_left_alone(events):
    given = Image(np.full(GRID.shape, 2, np.float32), GRID)
    before = {name: column.copy() for name, column in events.columns().items()}
    image_of(events, sensitivity=given, initial=given)
    assert (given.values == 2).all()
    np.testing.assert_equal(events.columns(), before)


def test_settings_take_numpy_values_and_lists():
    given = Settings(iterations=np.int64(3), frames_s=np.arange(3), no_tof=np.True_)
    assert given == Settings(iterations=3, frames_s=(0.0, 1.0, 2.0), no_tof=True)
    assert Settings(energy_window_kev=[400, 600]).energy_window_kev == (400, 600)


def test_each_iteration_is_shown_and_an_exception_ends_the_run(events):
    seen = []

    def stop_at_two(progress):
        seen.append(progress.image.copy())
        if progress.iteration == 2:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        image_of(events, replace(SETTINGS, iterations=5), on_iteration=stop_at_two)
    assert len(seen) == 2 and relative_error(seen[1], image_of(events)) < 1e-5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"data": np.ones((9, 6))}, "data must be Events, a Sinogram or .*, not ndarray"),
        ({"grid": SETTINGS}, "grid must be a Grid"),
        ({"settings": {"iterations": 2}}, "settings must be a Settings, not dict"),
        ({"settings": None}, "times but no timing resolution"),
        ({"scanner": "scanner.toml"}, "scanner must be a Cylinder"),
        ({"sensitivity": ONES}, "sensitivity must be an Image"),
        ({"sensitivity": "flat"}, 'or "uniform"'),
        ({"mu_map": ONES}, "mu_map must be an Image"),
        ({"initial": ONES}, "initial must be an Image"),
        ({"delayeds": [1]}, "delayeds must be Events"),
        ({"gradient": ONES}, "gradient must be a function"),
        ({"on_iteration": True}, "on_iteration must be a function"),
        ({"comm": 4}, "comm must be an mpi4py communicator"),
    ],
)
def test_reconstruct_names_a_wrong_argument(events, arguments, cause):
    with pytest.raises(InputError, match=cause):
        reconstruct(**{"data": events, "grid": GRID, "settings": SETTINGS} | arguments)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Events([1], [1], [1], [1], [1], None), "z2 must be an array of real numbers"),
        (lambda: Events([1], [1], ["1"], [1], [1], [1]), "z1 must be an array of real numbers"),
        (lambda: Events([1], [1], [1], [1], [1], [1], dt_ps=[1, 2]), "dt_ps has 2 values"),
        (lambda: Events(1, 1, 1, 2, 2, 2), "x1 must be 1-D"),
        (lambda: Events.between([[1, 2, 3], [1, 2]], [[1, 2, 3]]), "rows of unequal length"),
        (lambda: Grid((4, 4), (1, 1, 1)), "three finite numbers"),
        (lambda: Image(ONES, GRID.shape), "must be a Grid, not tuple"),
        (lambda: Image(ONES * 1j, GRID), "real numbers, not complex128"),
        (lambda: Image(ONES.T, GRID), "does not fit"),
        (lambda: Sinogram(ONES, range(12), "2"), "must be a number, not str"),
        (lambda: Sinogram(ONES, range(12), 2, blank="open"), "blank must be an array"),
        (lambda: distrecon.Cylinder("100", 90), "radius_mm must be a number"),
        (lambda: Projector(ONES, GRID), "events must be Events"),
        (lambda: distrecon.write_image("unwritten.h5", ONES), "image must be an Image"),
        (lambda: Settings(iterations=2.5), "iterations takes a whole number"),
        (lambda: Settings(iterations=None), "iterations takes a whole number"),
        (lambda: Settings(beta="0.1"), "beta takes a number"),
        (lambda: Settings(no_tof="no"), "no_tof takes True or False"),
        (lambda: Settings(time_window_s=5), "time_window_s takes 2 numbers"),
        (lambda: Settings(memory_limit=4e9), "memory_limit takes text"),
    ],
)
def test_values_name_a_wrong_argument(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_read_events_gives_the_prompts(events, tmp_path):
    write_events(tmp_path / "a.h5", Acquisition("test"), [events], [events[:5]])
    np.testing.assert_equal(distrecon.read_events(f"{tmp_path}/a.h5").columns(), events.columns())
    (tmp_path / "a.csv").write_text("x1,y1,z1,x2,y2,z2\n")
    with pytest.raises(InputError, match=r"a\.csv"):
        distrecon.read_events(tmp_path / "a.csv")
