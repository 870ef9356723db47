"""The settings of a reconstruction. Each is also a command-line flag."""

import math
from dataclasses import Field, dataclass, fields
from itertools import pairwise
from pathlib import Path
from typing import Any

from distrecon.arguments.frames import MOST_FRAMES, edges_of
from distrecon.arguments.option import (
    converted,
    flag_of,
    given_flags,
    named_in_python,
    option,
)
from distrecon.errors import InputError, require_positive
from distrecon.kinetics.models import MODELS
from distrecon.methods.noise_models import NOISE_MODELS
from distrecon.methods.priors import PRIORS
from distrecon.pet.isotopes import find_isotope
from distrecon.pet.sensitivity.pairs import MAX_PAIRS

UPDATES = ("factor", "osl", "pocs", "map")
PARTITIONS = ("events", "space", "auto")
RANDOMS = ("auto", "delayeds", "none")
MOST = {"subsets": 4096, "iterations": 10**9, "pocs_steps": 10**6}

# The settings that a resumed run may change.
FREE_SETTINGS = (
    "calibration",
    "iterations",
    "tolerance",
    "post_filter_fwhm_mm",
    "partition",
    "threads",
    "memory_limit",
    "scratch",
    "kinetics",
    "kinetics_start_s",
    "blood_offset_s",
)
# The settings that a sinogram refuses.
LIST_MODE_SETTINGS = (
    "tof_fwhm_ps",
    "energy_window_kev",
    "trues_only",
    "time_window_s",
    "frames_s",
    "duration_s",
    "isotope",
    "window_ps",
    "scatter",
    "energy_resolution",
    "allow_negative",
    "kernel",
    "kinetics",
)
DYNAMIC_SETTINGS = ("allow_negative", "kernel", "kinetics", "kinetics_start_s", "blood_offset_s")
POSITIVE = (
    "calibration",
    "epsilon",
    "tolerance",
    "smoothing_fwhm_mm",
    "tof_fwhm_ps",
    "duration_s",
    "window_ps",
    "max_pairs",
    "iterations",
    "subsets",
    "pocs_steps",
    "threads",
)
NOT_NEGATIVE = ("beta", "psf_fwhm_mm", "post_filter_fwhm_mm")
ASCENDING = ("energy_window_kev", "time_window_s", "frames_s")


@named_in_python
@dataclass(frozen=True, kw_only=True)
class Settings:
    """The loop"""

    iterations: int = option(10, "passes over the data", "N")
    subsets: int = option(1, "ordered subsets: updates per pass", "M")
    tolerance: float | None = option(
        None, "stop once a pass changes the image by less than this share, such as 0.001", "T"
    )
    noise_model: str | None = option(None, "default: follows from the input", choices=NOISE_MODELS)
    prior: str | None = option(
        None, "default: tv if --beta is given, else none", choices=PRIORS, heading="The prior"
    )
    beta: float | None = option(None, "the prior's weight; start near 0.01", "B")
    epsilon: float | None = option(
        None, "the prior's ε, in the image's unit squared (default: follows its level)", "E"
    )
    sigmoid: bool = option(False, "use 1 − φ(βU), which stays positive for any β")
    update: str = option("factor", "how the prior is applied", choices=UPDATES)
    variance_reduction: bool = option(False, "let the factor settle, in few passes, as map does")
    smoothing_fwhm_mm: float | None = option(
        None,
        "for map: choose β to smooth like a Gaussian of this width",
        "MM",
        flag="--smoothing-fwhm",
    )
    pocs_steps: int = option(20, "descent steps after each data step of POCS", "N")
    psf_fwhm_mm: float | None = option(
        None, "the resolution model", "MM", flag="--psf-fwhm", heading="Resolution"
    )
    post_filter_fwhm_mm: float | None = option(
        None, "blur the finished image", "MM", flag="--post-filter-fwhm"
    )
    calibration: float | None = option(
        None, "multiply the finished image by this factor", "F", heading="The unit"
    )

    tof_fwhm_ps: float | None = option(
        None,
        "the FWHM of t1 − t2, instead of the file's",
        "PS",
        flag="--tof-fwhm",
        heading="List mode",
    )
    no_tof: bool = option(False, "ignore the photons' times")
    energy_window_kev: tuple[float, float] | None = option(
        None,
        "keep events with both energies in it, in keV",
        ("LOW", "HIGH"),
        flag="--energy-window",
    )
    trues_only: bool = option(False, "drop the events that are labelled as scattered or random")
    time_window_s: tuple[float, float] | None = option(
        None, "keep events from START up to END, in s", ("START", "END"), flag="--time-window"
    )
    frames_s: tuple[float, ...] = option(
        (),
        "dynamic frames, by their edges in s (0 60 180) or their counts and lengths (6x5,3x10)",
        "EDGE",
        flag="--frames",
        parse=edges_of,
    )
    duration_s: float | None = option(
        None, "the scan's duration, instead of the file's", "S", flag="--duration"
    )
    isotope: str | None = option(
        None, "correct decay and branching for it, instead of the file's; or none", "NAME|none"
    )
    randoms: str = option("auto", "whether to estimate randoms from delayeds", choices=RANDOMS)
    scatter: str | None = option(
        None, "from the μ-map, the energy window and the resolution", choices=("estimate",)
    )
    energy_resolution: float | None = option(
        None, "the FWHM at 511 keV over 511 keV, such as 0.11", "F"
    )
    window_ps: float | None = option(
        None, "the full range of t1 − t2, over which randoms spread", "PS", flag="--tof-window"
    )
    max_pairs: float = option(
        MAX_PAIRS, "sum the sensitivity pair by pair, and sample the pairs beyond this many", "N"
    )

    threads: int | None = option(
        None,
        "per rank (default: OMP_NUM_THREADS, else the rank's share of the cores)",
        "N",
        heading="The machine",
    )
    partition: str = option(
        "events",
        "how the ranks divide the work; auto takes what a dry run advises",
        choices=PARTITIONS,
    )
    memory_limit: str | None = option(
        None, "per rank, such as 4G; events that do not fit are streamed from --scratch", "SIZE"
    )
    scratch: Path | None = option(None, "a folder on a local disk (default: TMPDIR)", "FOLDER")

    allow_negative: bool = option(
        False, "leave out the positivity that biases frames of few counts", heading="Dynamic scans"
    )
    kernel: str | None = option(
        None, "average over voxels that are alike in the scan's long frames", choices=("composite",)
    )
    kinetics: str | None = option(
        None, "fit this model to the frames, with the curves of --blood", choices=MODELS
    )
    kinetics_start_s: float | None = option(
        None, "fit only the frames that begin then or later", "S", flag="--kinetics-start"
    )
    blood_offset_s: float = option(
        0.0,
        "the time on the clock of --blood at which the events' is 0",
        "S",
        flag="--blood-offset",
    )

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, converted(field, value))
                _check_value(field, getattr(self, field.name))
        if len(self.frames_s) > MOST_FRAMES + 1:
            raise InputError(f"--frames may give at most {MOST_FRAMES:,} frames: split the job.")
        if self.isotope not in (None, "none"):
            find_isotope(str(self.isotope))
        shaping = given_flags(self, ("epsilon", "sigmoid", "update", "variance_reduction"))
        unweighted = self.beta is None and not self.smoothing_fwhm_mm
        for conflict, advice in (
            (self.prior and unweighted, "--prior needs its weight: add --beta, say 0.01."),
            (
                unweighted and shaping,
                f"Without a prior, {' and '.join(shaping)} would do nothing: add --beta, say 0.01.",
            ),
            (
                self.update != "pocs" and given_flags(self, ["pocs_steps"]),
                "--pocs-steps needs --update pocs.",
            ),
            (
                self.no_tof and self.window_ps,
                "--tof-window has no use with --no-tof: leave it out.",
            ),
            (
                self.energy_resolution is not None and not self.scatter,
                "--energy-resolution needs --scatter estimate.",
            ),
            (
                not 0 <= (self.energy_resolution or 0) < 1,
                "--energy-resolution is a share of 511 keV, from 0 up to 1: for 11 %, give 0.11.",
            ),
            (
                self.trues_only and (self.scatter or self.randoms == "delayeds"),
                "--trues-only leaves nothing to correct: leave out --scatter and --randoms.",
            ),
            (
                self.smoothing_fwhm_mm and self.update != "map",
                "--smoothing-fwhm needs --update map.",
            ),
            (
                self.smoothing_fwhm_mm and self.beta is not None,
                "Give --beta or --smoothing-fwhm, not both.",
            ),
            (
                self.variance_reduction and self.update != "factor",
                "--variance-reduction needs --update factor.",
            ),
            (self.sigmoid and self.update != "factor", "--sigmoid needs --update factor."),
            (self.no_tof and self.tof_fwhm_ps, "Give --tof-fwhm or --no-tof, not both."),
            (
                self.allow_negative and not unweighted,
                "--allow-negative takes no prior: smooth with --kernel or --post-filter-fwhm.",
            ),
            (
                self.allow_negative and self.iterations * self.subsets > MOST["subsets"],
                f"--allow-negative makes {MOST['subsets']} updates at most: lower --iterations.",
            ),
            (self.kinetics and len(self.frames_s) < 3, "--kinetics needs two --frames or more."),
            (
                not self.kinetics and given_flags(self, ("kinetics_start_s", "blood_offset_s")),
                "--kinetics-start and --blood-offset need --kinetics.",
            ),
            (
                not math.isfinite(self.blood_offset_s + (self.kinetics_start_s or 0)),
                "--kinetics-start and --blood-offset take finite numbers.",
            ),
            (len(self.frames_s) == 1, "--frames takes the frames' edges: give at least two."),
            (
                len(self.frames_s) and self.time_window_s,
                "Give --frames or --time-window, not both.",
            ),
        ):
            if conflict:
                raise InputError(advice)

    @property
    def converges(self) -> bool:
        """Whether the method is the convergent one, with variance reduction."""
        return self.update == "map" or self.variance_reduction


def _check_value(field: Field[Any], value: Any) -> None:
    name, flag, choices = field.name, flag_of(field), field.metadata["choices"]
    if choices and value not in choices:
        raise InputError(f"{flag} takes one of {', '.join(choices)}, not {value!r}.")
    if name in MOST and value > MOST[name]:
        raise InputError(f"{flag} must be at most {MOST[name]}: choose fewer.")
    if name in POSITIVE:
        require_positive(flag, value)
    if name in NOT_NEGATIVE and not 0 <= value < math.inf:
        raise InputError(f"{flag} must be a finite number, 0 or above, not {value}.")
    if name in ASCENDING and not all(-math.inf < a < b < math.inf for a, b in pairwise(value)):
        raise InputError(f"{flag} takes finite numbers in rising order, not {tuple(value)}.")
