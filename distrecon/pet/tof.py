"""The width of the TOF kernel."""

from dataclasses import dataclass

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError, warn
from distrecon.events import Events
from distrecon.pet.survey import Survey


@dataclass(frozen=True)
class Tof:
    """The FWHM of dt is None if each event has its own."""

    fwhm_ps: float | None

    def __str__(self) -> str:
        return f"TOF {self.fwhm_ps:g} ps" if self.fwhm_ps else "TOF per event"

    def width_ps(self, events: Events) -> Array | float | None:
        return self.fwhm_ps or events.tof_fwhm_ps


def choose_tof(survey: Survey, given_fwhm_ps: float | None) -> Tof | None:
    """The width that applies, or None if the events have no photon times."""
    sample, stated = survey.sample, survey.acquisition.tof_fwhm_ps
    if sample.dt_ps is None:
        if given_fwhm_ps:
            raise InputError(f"{survey.name} has no photon times: leave out --tof-fwhm.")
        return None
    if given_fwhm_ps and sample.tof_fwhm_ps is not None:
        warn(
            f"{survey.name} has a TOF width for each event, which --tof-fwhm replaces by "
            f"{given_fwhm_ps:g} ps for all: to use the events' own, leave it out."
        )
    if given_fwhm_ps or sample.tof_fwhm_ps is not None:
        return Tof(given_fwhm_ps)
    if not stated:
        raise InputError(
            f"{survey.name} has photon times but no timing resolution: "
            "pass --tof-fwhm PS, or --no-tof."
        )
    return Tof(stated)
