"""The models of --kinetics. In each, a voxel's curve is a weighted sum of some basis functions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from distrecon.kinetics import patlak
from distrecon.kinetics.curves import Curves


@dataclass(frozen=True)
class Model:
    """`basis` gives a function for each parameter, from the plasma's curve or from a user's own.

    A model that `takes_plasma` holds from `mixed_s` after the injection.
    """

    basis: Callable[[Curves], Curves]
    takes_plasma: bool = False
    units: Mapping[str, str] = field(default_factory=dict)
    mixed_s: float = 0.0


MODELS = {
    "patlak": Model(patlak.basis, True, patlak.UNITS, patlak.MIXED_S),
    "table": Model(lambda curves: curves),
}
