"""The noise models: what is back-projected into N and D. Their formulas are in ext/noise.h."""

from dataclasses import dataclass


@dataclass(frozen=True)
class NoiseModel:
    """What a ray `measures` is "emission" counts, a "line integral" or "transmitted" counts.

    If the model `attenuates`, a ray's weight falls as e^(−f). N/D never falls below `least_ratio`.
    """

    name: str
    measures: str
    attenuates: bool = False
    least_ratio: float = 0.0


POISSON = NoiseModel("poisson", "emission")

# That of --allow-negative, whose rays are those of pet/expected.py beside the events.
RESIDUAL = NoiseModel("residual", "emission")
NOISE_MODELS = {
    model.name: model
    for model in (
        POISSON,
        NoiseModel("uniform", "line integral"),
        NoiseModel("transmission", "line integral", attenuates=True),
        # N is negative where the image is far too dense, and a voxel at 0 could never return.
        NoiseModel("transmission-counts", "transmitted", attenuates=True, least_ratio=0.1),
    )
}
