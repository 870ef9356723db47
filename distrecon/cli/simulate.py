"""Simulate a list-mode scan of a phantom, with its true image."""

from dataclasses import MISSING, dataclass, replace
from pathlib import Path

from distrecon.arguments.option import given_flags, option, refuse_unused
from distrecon.errors import InputError
from distrecon.io.atomic import replacing
from distrecon.io.events import write_events
from distrecon.io.images import HDF5, write_image
from distrecon.io.images.native import write_volume
from distrecon.io.motion import read_motion
from distrecon.io.outputs import Outputs
from distrecon.io.scanners import read_scanner
from distrecon.job.motion import check_cover
from distrecon.simulation import SETUPS, ScanProtocol, Simulator
from distrecon.simulation.protocol import CLINICAL
from distrecon.simulation.shapes import ORIGIN
from distrecon.simulation.tissues import head, simulate_tissues

DYNAMIC = "tissues"
PHANTOMS = (*SETUPS, DYNAMIC)
BLOOD_STEPS = 10  # of the simulation, to a row


@dataclass(frozen=True)
class Options:
    """Simulating"""

    phantom: str = option(MISSING, f"one of {', '.join(PHANTOMS)}", "PHANTOM", PHANTOMS, flag="")
    output: Path = option(
        MISSING, "the HDF5 file for the events and the true image", "OUT", flag="-o"
    )
    events: int = option(ScanProtocol.events, "the number of prompts, randoms included", "N")
    seed: int = option(ScanProtocol.seed, "the same seed gives the same events", "N")
    scanner: Path | None = option(
        None, "a scanner file (default: one that suits the phantom)", "FILE"
    )
    offset: tuple[float, float, float] = option(ORIGIN, "move the phantom, in mm", ("X", "Y", "Z"))
    motion: Path | None = option(None, "move it during the scan, through these poses", "FILE")
    duration: float = option(ScanProtocol.duration_s, "the length of the scan", "SECONDS")
    tof_fwhm: float | None = option(
        None, f"the FWHM of t1 − t2 (default: {ScanProtocol.tof_fwhm_ps:g})", "PS"
    )
    no_tof: bool = option(False, "record no times of flight")
    attenuation: bool = option(False, "let the phantom absorb photons")
    scatter: bool = option(False, "let it scatter them too; adds energies and labels")
    energy_resolution: float | None = option(
        None, f"with --scatter, the FWHM over 511 keV (default: {CLINICAL.resolution})", "F"
    )
    energy_window_kev: tuple[float, float] | None = option(
        None,
        "with --scatter, the energies that count (default: {:g} {:g})".format(*CLINICAL.window_kev),
        ("LOW", "HIGH"),
        flag="--energy-window",
    )
    mu_map: Path | None = option(
        None, "write the phantom's μ-map; needs --attenuation or --scatter", "OUT"
    )
    randoms: float = option(0.0, "the share of randoms in the prompts; adds delayeds", "FRACTION")
    isotope: str | None = option(None, "decay as this isotope does, such as F-18", "NAME")
    blur_fwhm: float = option(0.0, "blur the source with a Gaussian of this width", "MM")
    blood: Path | None = option(None, f"for {DYNAMIC}, write the plasma's curve as a table", "OUT")

    def __post_init__(self) -> None:
        if self.phantom not in PHANTOMS:
            raise InputError(
                f"Unknown phantom {self.phantom!r}: give one of {', '.join(PHANTOMS)}."
            )
        other = ("offset", "motion") if self.phantom == DYNAMIC else ("blood",)
        refuse_unused(f"The phantom is {self.phantom}", given_flags(self, other))
        if self.no_tof and self.tof_fwhm is not None:
            raise InputError("--tof-fwhm and --no-tof contradict each other: give one of them.")
        if self.mu_map and not (self.attenuation or self.scatter):
            raise InputError("--mu-map would not fit unattenuated events: add --attenuation.")

    @property
    def protocol(self) -> ScanProtocol:
        tof_fwhm_ps = ScanProtocol.tof_fwhm_ps if self.tof_fwhm is None else self.tof_fwhm
        return ScanProtocol(
            events=self.events,
            duration_s=self.duration,
            tof_fwhm_ps=None if self.no_tof else tof_fwhm_ps,
            attenuation=self.attenuation,
            scatter=self.scatter,
            energy_resolution=self.energy_resolution,
            energy_window_kev=self.energy_window_kev,
            randoms_fraction=self.randoms,
            isotope=self.isotope,
            blur_fwhm_mm=self.blur_fwhm,
            seed=self.seed,
        )


def run(options: Options) -> None:
    if not options.output.name.lower().endswith(HDF5.endings):
        raise InputError(f"{options.output} will be an HDF5 file: end its name in .h5.")
    images = [options.mu_map] if options.mu_map else []
    others = [options.output, *filter(None, [options.blood])]
    outputs = Outputs(images=images, others=others, verb="simulate")
    if options.phantom == DYNAMIC:
        _simulate_tissues(options, outputs)
        return
    setup, protocol = SETUPS[options.phantom]().shifted(options.offset), options.protocol
    with outputs.guarding(options.scanner, options.motion):
        if options.scanner:
            setup = replace(setup, scanner=read_scanner(options.scanner))
        motion = read_motion(options.motion) if options.motion else None
    if motion and motion.time_s[-1] > 0:
        check_cover(motion, (0, protocol.duration_s), (0, protocol.duration_s))
    simulator = Simulator(setup.phantom, setup.scanner, replace(protocol, motion=motion))
    print(f"Simulating {options.events:,} events of {options.phantom}: {setup.scanner}", flush=True)
    write_events(
        options.output,
        simulator.acquisition,
        simulator.prompts(),
        simulator.delayeds(),
        # Compressed, since a phantom of a few levels would otherwise outweigh a small scan.
        lambda file: write_volume(
            file, "image", simulator.scanned_phantom().activity(setup.grid), "gzip"
        ),
    )
    print(f"Wrote {options.output}, with the true image on {setup.grid}")
    if options.mu_map:
        write_image(options.mu_map, setup.phantom.mu_map(setup.grid))
        print(f"Wrote {options.mu_map}")


def _simulate_tissues(options: Options, outputs: Outputs) -> None:
    tissues, scanner, grid = head()
    with outputs.guarding(options.scanner):
        scanner = read_scanner(options.scanner) if options.scanner else scanner
    print(f"Simulating {options.events:,} events of {DYNAMIC}: {scanner}", flush=True)
    found = simulate_tissues(tissues, scanner, **vars(options.protocol))
    scan, labels = found.scan, found.labels(grid)
    streams = [scan.prompts], filter(None, [scan.delayeds])
    write_events(
        options.output,
        scan.acquisition,
        *streams,
        lambda file: write_volume(file, "image", labels, "gzip"),
    )
    named = (f"{at} {t.name} (Ki {t.ki_per_min:.4f}/min)" for at, t in enumerate(tissues, 1))
    print(f"Wrote {options.output}, with these labels on {grid}: {', '.join(named)}")
    if options.mu_map:
        write_image(options.mu_map, scan.mu_map(grid))
        print(f"Wrote {options.mu_map}")
    if options.blood:
        rows = zip(found.time_s[::BLOOD_STEPS], found.plasma[::BLOOD_STEPS], strict=True)
        with replacing(options.blood) as temporary:
            lines = (f"{time:.6g}\t{value:.6g}\n" for time, value in rows)
            temporary.write_text("time\tplasma_radioactivity\n" + "".join(lines))
        print(f"Wrote {options.blood}")
