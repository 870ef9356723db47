"""Patlak's model of a tracer that is trapped: C(t) = Ki·∫Cp + V·Cp(t), once it has mixed."""

import numpy as np

from distrecon.kinetics.curves import Curves

UNITS = {"ki": "1/min", "intercept": "mL/mL"}
MIXED_S = 600.0  # from the injection, before which the model seldom holds
STEPS = 4000


def basis(blood: Curves) -> Curves:
    """The first of the curves is that of the plasma."""
    times = np.union1d(blood.time_s, np.linspace(blood.time_s[0], blood.time_s[-1], STEPS))
    plasma = np.interp(times, blood.time_s, next(iter(blood.values.values())))
    areas = np.diff(times) * (plasma[1:] + plasma[:-1]) / 2 / 60
    return Curves(times, {"ki": np.append(0, areas.cumsum()), "intercept": plasma}, blood.name)
