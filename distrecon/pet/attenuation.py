"""The attenuation factor of a line: the chance that both of its photons leave the body."""

import numpy as np

from distrecon.arguments.arrays import Float32, Float64
from distrecon.projection.integrals import LineIntegrals


class Attenuation(LineIntegrals):
    """It is made from a μ-map in 1/mm, and projects that on its own grid."""

    def factors(self, ends: Float64, *, ordered: bool) -> Float32:
        return np.exp(-self(ends, ordered=ordered))
