from dataclasses import replace

import numpy as np
import pytest

from distrecon import CrystalScanner, Events, Grid, Image, InputError, Settings, reconstruct
from distrecon.pet.additive import CountsTerm
from distrecon.pet.detector.crystals import detector_of
from distrecon.pet.randoms import fit_rates
from distrecon.scanners.layouts import ring_scanner
from distrecon.simulation import Phantom, elliptic_cylinder, simulate
from tests.pet.scans import (
    COARSE,
    LUMPY,
    gapped_blocks,
    recovery,
    run,
    small_scan,
    with_columns,
)
from tests.reference import MM_PER_PS, relative_error


def pair_rates(scanner, rates):
    return np.outer(rates, rates) * scanner.in_coincidence(*np.indices((len(scanner),) * 2))


def lopsided_rates(scanner):
    x, _, z = scanner.positions_mm.T
    return scanner.efficiencies * (1 + x / 300 + z / 250)


@pytest.mark.parametrize(
    "limits", [{"min_angle_deg": 0}, {"min_angle_deg": 90}, {"max_ring_difference": 4}]
)
def test_exact_fan_sums_give_back_the_rates(limits):
    scanner = gapped_blocks(**limits)
    rates = 30 * lopsided_rates(scanner) * np.random.default_rng(0).uniform(0.7, 1.3, len(scanner))
    fitted = fit_rates(scanner, pair_rates(scanner, rates).sum(axis=1))
    assert relative_error(pair_rates(scanner, fitted), pair_rates(scanner, rates)) < 0.01


def test_few_delayeds_lean_on_their_neighbours():
    """Four delayeds per crystal, whose own fan sums would be off by 50 %."""
    scanner = gapped_blocks()
    expected = pair_rates(scanner, lopsided_rates(scanner))
    expected *= 4 / expected.sum(axis=1).mean()
    counts = np.random.default_rng(0).poisson(np.triu(expected))
    fitted = pair_rates(scanner, fit_rates(scanner, counts.sum(axis=0) + counts.sum(axis=1)))
    assert fitted.sum() / 2 == pytest.approx(counts.sum())
    assert relative_error(fitted, expected) < 0.25


@pytest.mark.parametrize("no_tof", [False, True])
def test_on_the_cylinder_delayeds_remove_the_randoms(no_tof):
    scan = small_scan(200_000, randoms_fraction=0.4)
    grid = Grid((14, 12, 12), (12, 12, 10), (10, -6, 0))
    corrected, raw = (
        recovery(run(scan, grid, no_tof=no_tof, iterations=5, subsets=6, randoms=randoms), scan)
        for randoms in ("auto", "none")
    )
    assert corrected == pytest.approx(1, abs=0.03)
    assert raw > 1.1


def test_the_window_is_measured_where_it_is_not_given():
    scan = small_scan(randoms_fraction=0.4)
    settings = Settings(iterations=3, tof_fwhm_ps=200, duration_s=60)
    scanner = scan.acquisition.scanner
    measured = reconstruct(scan.prompts, COARSE, settings, scanner=scanner, delayeds=scan.delayeds)
    assert (
        relative_error(measured.image.values, run(scan, COARSE, iterations=3).image.values) < 1e-3
    )


@pytest.mark.parametrize("tof_fwhm_ps", [None, 300])
def test_rates_per_event_remove_what_they_describe(tof_fwhm_ps):
    """Every valid pair gets the same number of other events, on average."""
    scanner, rng, others = gapped_blocks(), np.random.default_rng(0), 100_000
    scan = simulate(LUMPY, scanner, events=100_000, tof_fwhm_ps=tof_fwhm_ps, attenuation=True)
    pairs = np.argwhere(np.triu(pair_rates(scanner, np.ones(len(scanner)))))
    window_ps = scan.acquisition.window_ps
    dt_ps = tof_fwhm_ps and (rng.random(others) - 0.5) * window_ps
    extra = Events.between(*scanner.positions_mm[rng.choice(pairs, others).T], dt_ps=dt_ps)
    trues = replace(scan.prompts, crystal1=None, crystal2=None, time_s=None)
    scan = replace(scan, prompts=Events.concatenate([extra, trues]))
    rates = np.full(len(scan.prompts), others / len(pairs) / scan.acquisition.duration_s)
    per_mm = rates / (window_ps * MM_PER_PS) if tof_fwhm_ps else rates

    grid = Grid((12, 9, 10), (12, 12, 10), (10, -6, 0))
    settings = {"mu_map": scan.mu_map(Grid((56, 42, 46), (2, 2, 2), (10, -6, 5))), "subsets": 5}
    raw = run(scan, grid, iterations=1, **settings)
    assert recovery(raw, scan) > 1.1
    settings |= {"sensitivity": Image(raw.sensitivity, grid, "mL*s"), "iterations": 5}
    for columns in (
        {"randoms_cps": rates},
        {"scatter_cps": per_mm},
        {"randoms_cps": 0.3 * rates, "scatter_cps": 0.7 * per_mm},
    ):
        result = run(with_columns(scan, **columns), grid, **settings)
        assert recovery(result, scan) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("window_ps", "expected"), [(None, 2094), (4000, 3.493)])
def test_the_worked_example_of_the_manual(window_ps, expected):
    ends = np.array([[400.0, 0, 0], [-400, 0, 0]])
    scanner = CrystalScanner(ends, 16, efficiencies=0.5)
    pair = {"crystal1": [0], "crystal2": [1], "randoms_cps": [0.002 / 60]}
    event = Events.between(ends[:1], ends[1:], **pair)
    window_mm = window_ps and window_ps * MM_PER_PS
    term = CountsTerm.of_column("randoms_cps", detector_of(scanner), 60, 60, window_mm)
    assert term(event) == pytest.approx(expected, rel=1e-3)


def test_counts_on_a_pair_are_what_the_manual_says():
    """The formula behind b, against the simulator: trues = f·T·ε₁A₁·ε₂A₂ / (2000π·d²)."""
    scanner = ring_scanner(100, 60, 1, 10, efficiencies=0.5)
    scan = simulate(Phantom([elliptic_cylinder((80, 80, 12))]), scanner, events=60_000)
    opposite = np.abs(scan.prompts.crystal1 - scan.prompts.crystal2) == 30
    f = scan.phantom.shapes[0].bq_per_ml * 80
    expected = f * 60 * (0.5 * scanner.area_mm2[0]) ** 2 / (2000 * np.pi * 200**2)
    assert opposite.sum() / 30 == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize(
    ("scan", "settings", "advice"),
    [
        (small_scan, {"randoms": "delayeds"}, "no delayed events"),
        (
            lambda: with_columns(small_scan(), scatter_cps=np.ones(20_000)),
            {},
            "give its crystals",
        ),
        (
            lambda: small_scan(randoms_fraction=0.4),
            {"randoms": "delayeds", "sensitivity": "uniform"},
            "leave out --sensitivity",
        ),
    ],
)
def test_what_cannot_be_corrected_is_refused(scan, settings, advice):
    with pytest.raises(InputError, match=advice):
        run(scan(), COARSE, **settings)
