"""An hour's scan of the simulator's tissues, on a coarse grid."""

from functools import cache

import numpy as np

from distrecon import Grid, Settings, reconstruct
from distrecon.simulation import simulate_tissues
from distrecon.simulation.tissues import head

TISSUES, SCANNER, _ = head()
GRID = Grid((22, 27, 15), (8, 8, 8), (0, 4, 0))
HOUR = {"duration_s": 3600, "isotope": "F-18", "tof_fwhm_ps": 400}
PATLAK = {"frames_s": "1x60,1x240,1x600,6x450", "kinetics": "patlak", "kinetics_start_s": 900}


@cache
def found(events=600_000):
    how = {"events": events, "randoms_fraction": 0.2, "attenuation": True}
    return simulate_tissues(TISSUES, SCANNER, **how, **HOUR)


def result_of(blood=None, events=600_000, comm=None, **method):
    scan, settings = found(events).scan, Settings(**HOUR | {"iterations": 15} | method)
    inputs = {"mu_map": scan.mu_map(GRID), "delayeds": scan.delayeds, "blood": blood}
    return reconstruct(scan.prompts, GRID, settings, scanner=SCANNER, comm=comm, **inputs)


def plasma(events=600_000):
    return found(events).time_s, found(events).plasma


def means(image, events=600_000):
    """That of each tissue, by its name."""
    labels = found(events).labels(GRID).values
    return {t.name: image[labels == at].mean(axis=0) for at, t in enumerate(TISSUES, 1)}


def true_frames(frames_s, events=600_000):
    time_s, input_curve = plasma(events)
    own = (frames_s[:, :1] <= time_s) & (time_s < frames_s[:, 1:])
    return {t.name: own @ t.curve(time_s, input_curve) / np.sum(own, axis=1) for t in TISSUES}
