"""What a scanner's efficiencies were calibrated for."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Conditions:
    """The choice of events. Efficiencies hold only for the same one."""

    energy_window_kev: tuple[float, float] | None = None

    def __str__(self) -> str:
        window = self.energy_window_kev
        return (
            "an --energy-window of {:g} to {:g} keV".format(*window)
            if window
            else "no --energy-window"
        )
