"""The public model is the one that `reconstruct` iterates on."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from distrecon import InputError, Settings, Sinogram, reconstruct, system_model
from tests.pet.motion.scans import GRID, MOTION, SCANNER, SCATTER, moving_scan
from tests.pet.scatter.scans import hastily
from tests.reference import relative_error

SETTINGS = Settings(
    iterations=3, tof_fwhm_ps=400, duration_s=60, psf_fwhm_mm=7, threads=1, **SCATTER
)


def with_every_correction(function, settings=SETTINGS, **more):
    scan = moving_scan(8000, scatter=True, randoms_fraction=0.2)
    given = {"scanner": SCANNER, "mu_map": scan.mu_map(GRID), "delayeds": scan.delayeds}
    with hastily():
        return function(scan.prompts, GRID, settings, motion=MOTION, **given, **more)


@cache
def corrected_model():
    return with_every_correction(system_model)


def own_mlem(model, iterations=3):
    image = 1.0 * (model.sensitivity > 0)
    for _ in range(iterations):
        expected = model.forward(image) + model.background
        ratios = np.divide(model.counts, expected, out=0 * expected, where=expected > 0)
        image *= model.back(ratios) / np.where(model.sensitivity > 0, model.sensitivity, 1)
    return image


def test_back_is_the_adjoint_of_forward_also_for_negative_values():
    model, rng = corrected_model(), np.random.default_rng(0)
    image, values = rng.normal(size=GRID.shape), rng.normal(size=len(model.indices))
    forward = model.forward(image)
    assert forward.min() < 0 and model.background.min() > 0
    scale = np.linalg.norm(forward) * np.linalg.norm(values)
    assert abs(forward @ values - np.vdot(image, model.back(values))) < 1e-6 * scale
    np.testing.assert_array_equal(model.operator @ image.ravel(), forward)
    np.testing.assert_array_equal(model.operator.T @ values, model.back(values).ravel())


def test_a_users_mlem_gives_the_image_of_reconstruct():
    result, model = with_every_correction(reconstruct, initial=1), corrected_model()
    assert relative_error(own_mlem(model), result.image.values) < 1e-5
    assert (model.units, model.grid) == ("Bq/mL", GRID)


def test_values_are_in_the_order_of_the_events_that_were_kept():
    events = moving_scan(8000).prompts
    events = replace(events, x1=np.where(np.arange(8000) % 7, events.x1, np.nan))
    settings, image = Settings(tof_fwhm_ps=400), np.random.default_rng(0).random(GRID.shape)
    model = system_model(events, GRID, settings, scanner=SCANNER)
    some = system_model(events[model.indices[100:200]], GRID, settings, scanner=SCANNER)
    assert (np.diff(model.indices) > 0).all() and (model.indices % 7).all()
    np.testing.assert_allclose(some.forward(image), model.forward(image)[100:200], rtol=1e-4)


def test_a_frame_is_chosen_by_its_number():
    events, how = moving_scan(8000).prompts, {"scanner": SCANNER, "motion": MOTION, "initial": 1}
    settings = Settings(iterations=3, tof_fwhm_ps=400, duration_s=60, frames_s=(0, 20, 60))
    frames = reconstruct(events, GRID, settings, **how).image.values
    model = system_model(events, GRID, settings, frame=1, **how)
    assert relative_error(own_mlem(model), frames[..., 1]) < 1e-5
    for frame in (None, 2, -1):
        with pytest.raises(InputError, match="pass frame, from 0 to 1"):
            system_model(events, GRID, settings, frame=frame, **how)


def test_a_sinogram():
    counts = np.random.default_rng(0).poisson(9, (20, 2, 15))
    sinogram, settings = Sinogram(counts, np.arange(20) * 9, 2.0), Settings(iterations=3)
    model, result = system_model(sinogram), reconstruct(sinogram, None, settings, initial=1)
    np.testing.assert_array_equal(model.counts, counts.ravel()[model.indices])
    assert relative_error(own_mlem(model), result.image.values) < 1e-5
