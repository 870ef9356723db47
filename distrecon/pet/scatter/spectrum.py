"""What a photon's energy decides: whether it interacts, and whether the window accepts it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distrecon.arguments.arrays import Float32, Float64
from distrecon.errors import InputError
from distrecon.events import FWHM_PER_SIGMA
from distrecon.kernels.scatter_paths import ENERGIES

PEAK_KEV = 511.0
# Photons are followed while the window accepts this share of what it does at the peak.
LEAST_ACCEPTANCE = 0.005
# Below this, tissue absorbs photons as well as scattering them.
LEAST_KEV = 60.0
# Beyond the window's limit by three σ, the trues are lost.
LEAST_TRUES = 1e-3


@dataclass(frozen=True)
class Spectrum:
    """The `resolution` is the FWHM at 511 keV over 511 keV, and the FWHM grows as √E.

    Tables run from 0 to 511 keV, and are relative to their last value.
    """

    window_kev: tuple[float, float]
    resolution: float

    def __post_init__(self) -> None:
        if self._accepted(PEAK_KEV) < LEAST_TRUES:
            low, high = self.window_kev
            raise InputError(
                f"--energy-window {low:g} {high:g} accepts no photons of 511 keV: "
                "give the scanner's window in keV, such as 425 650."
            )

    @cached_property
    def acceptances(self) -> Float32:
        chances = np.array([self._accepted(energy * PEAK_KEV) for energy in _energies()])
        return (chances / chances[-1]).astype(np.float32)

    @cached_property
    def cross_sections(self) -> Float32:
        """The Klein–Nishina cross sections. At these energies μ is nearly all Compton scatter."""
        k = _energies()
        log = np.log1p(2 * k)
        total = (1 + k) / k**2 * (2 * (1 + k) / (1 + 2 * k) - log / k)
        total += log / (2 * k) - (1 + 3 * k) / (1 + 2 * k) ** 2
        return (total / total[-1]).astype(np.float32)

    @property
    def least_energy(self) -> float:
        """The energy below which a photon is given up, in units of 511 keV."""
        first = int(np.argmax(self.acceptances >= LEAST_ACCEPTANCE))
        return max((first - 1) / ENERGIES, LEAST_KEV / PEAK_KEV)

    def _accepted(self, energy_kev: float) -> float:
        sigma = self.resolution * math.sqrt(PEAK_KEV * energy_kev) / FWHM_PER_SIGMA
        low, high = ((limit - energy_kev) / max(sigma * 2**0.5, 1e-9) for limit in self.window_kev)
        return (math.erf(high) - math.erf(low)) / 2


def _energies() -> Float64:
    return np.arange(ENERGIES + 1).clip(min=1) / ENERGIES
