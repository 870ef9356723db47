"""Reconstruction and calibration, from arrays or from opened files."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from distrecon.errors import InputError, require_type
from distrecon.events import Events
from distrecon.grid import Grid, Image
from distrecon.io.blood import read_blood
from distrecon.io.mu_map import checked_mu_map
from distrecon.io.scan_file import ScanFile, naming_options, opened
from distrecon.job.calibration import find_efficiencies
from distrecon.job.plan import Plan, make_plan
from distrecon.job.reconstruction import Reconstruction
from distrecon.job.request import GridOptions, Request
from distrecon.job.tracking import INTERVAL_EVENTS, track
from distrecon.kinetics.curves import Curves
from distrecon.kinetics.models import MODELS
from distrecon.methods.priors import Gradient
from distrecon.model import SystemModel
from distrecon.parallel.world import World
from distrecon.parallel_beam.source import SinogramInMemory, SinogramSource
from distrecon.pet.motion.history import Motion
from distrecon.pet.source import Acquisition, EventsInMemory, EventSource
from distrecon.projection.hashes import digest_of
from distrecon.result import Progress, Result
from distrecon.scanners import Scanner
from distrecon.settings import DYNAMIC_SETTINGS, Settings
from distrecon.sinogram import Sinogram

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

type Blood = tuple[ArrayLike, ArrayLike | Mapping[str, ArrayLike]] | Image | Path | str | None

AN_IMAGE = "an Image(values, grid)"
A_SCAN = "what open_scan gives"


def reconstruct(
    data: Events | Sinogram | ScanFile,
    grid: Grid | None = None,
    settings: Settings | None = None,
    *,
    scanner: Scanner | None = None,
    sensitivity: Image | Literal["uniform"] | None = None,
    mu_map: Image | None = None,
    delayeds: Events | None = None,
    initial: Image | float | None = None,
    gradient: Gradient | None = None,
    on_iteration: Callable[[Progress], object] | None = None,
    comm: "Intracomm | None" = None,
    sharded: bool = False,
    guide: Image | None = None,
    motion: Motion | None = None,
    hardware_mu_map: Image | Sequence[Image] = (),
    blood: Blood = None,
) -> Result:
    """Reconstruct an image, as `distrecon reconstruct` does.

    data: arrays, or the files of `open_scan`, of which each rank reads its share block by block.
    scanner: with neither this nor `sensitivity`, a cylinder is fitted to the events.
    mu_map: in the unit that its `units` name, "1/mm" or "1/cm"; by default 1/cm.
    hardware_mu_map: the maps of the bed and the coils, which are added to it.
    gradient: your own U, a function from an image to an array like it. It runs on rank 0.
    guide: an MR or CT image on any grid, whose edges the prior keeps.
    motion: the object's poses. The image and the μ-map are in the pose of all zeros.
    blood: for kinetics, the times in s and the plasma's Bq/mL, or a mapping of basis functions in
        place of that; or an image that marks the blood; or a file of either.
    on_iteration: called on every rank after each iteration.
    comm: an mpi4py communicator. All its ranks call this, and all get the result or the
        exception. Each passes the whole data, or with `sharded` only its own events.
    """
    world = _world(comm)
    with _naming(data), world.together():
        if on_iteration is not None:
            require_type("on_iteration", on_iteration, Callable, "a function")
        images = sensitivity, mu_map, initial, guide, _hardware(hardware_mu_map)
        plan = _plan(
            data,
            grid,
            settings,
            scanner,
            images,
            delayeds,
            gradient,
            motion,
            sharded,
            world,
            _blood(blood, settings),
        )
        return Reconstruction(plan).collected(on_iteration)


def system_model(
    data: Events | Sinogram | ScanFile,
    grid: Grid | None = None,
    settings: Settings | None = None,
    *,
    scanner: Scanner | None = None,
    sensitivity: Image | Literal["uniform"] | None = None,
    mu_map: Image | None = None,
    delayeds: Events | None = None,
    initial: Image | float | None = None,
    gradient: Gradient | None = None,
    on_iteration: Callable[[Progress], object] | None = None,
    comm: "Intracomm | None" = None,
    sharded: bool = False,
    guide: Image | None = None,
    motion: Motion | None = None,
    hardware_mu_map: Image | Sequence[Image] = (),
    blood: Blood = None,
    frame: int | None = None,
) -> SystemModel:
    """The A, b and S that `reconstruct` would use with the same arguments.

    Those arguments that only steer the iterations have no effect. If the settings have several
    frames, `frame` says which one, counted from 0.
    """
    world = _world(comm)
    with _naming(data), world.together():
        require_type("frame", frame, Integral | None, "a whole number")
        if isinstance(settings, Settings):  # every rank needs whole images, and subsets do no good
            settings = replace(settings, partition="events", subsets=1)
            settings = replace(settings, **{n: getattr(Settings, n) for n in DYNAMIC_SETTINGS})
        images = sensitivity, mu_map, initial, guide, _hardware(hardware_mu_map)
        plan = _plan(
            data, grid, settings, scanner, images, delayeds, gradient, motion, sharded, world
        )
        frames = plan.problem.frames
        if frame not in range(len(frames)) and (frame is not None or len(frames) > 1):
            raise InputError(
                f"There are {len(frames)} frame(s): pass frame, from 0 to {len(frames) - 1}."
            )
        return SystemModel(Reconstruction(plan).model_of(frames[frame or 0]), plan.problem.units)


def calibrate(
    events: Events | ScanFile,
    activity: Image,
    settings: Settings,
    *,
    scanner: Scanner | None = None,
    mu_map: Image | None = None,
    delayeds: Events | None = None,
    comm: "Intracomm | None" = None,
    sharded: bool = False,
    hardware_mu_map: Image | Sequence[Image] = (),
) -> Scanner:
    """The scanner with absolute efficiencies, from a scan of a known source.

    activity: in Bq/mL at the start of the scan, whose duration the settings give.
    The other arguments are those of `reconstruct`.
    """
    world = _world(comm)
    with _naming(events), world.together():
        require_type("events", events, Events | ScanFile, f"Events or {A_SCAN}")
        require_type("activity", activity, Image, AN_IMAGE)
        require_type("settings", settings, Settings, "a Settings")
        _check_scan(settings, scanner, mu_map, delayeds)
        source, own_scanner = _source(events, delayeds, sharded, world)
        if isinstance(source, SinogramSource):
            raise InputError(f"{source.name} is a sinogram, but a calibration needs events.")
        mu_map = mu_map and checked_mu_map(mu_map, None)
        request = Request(
            settings,
            scanner=scanner or own_scanner,
            mu_map=mu_map,
            hardware=_hardware(hardware_mu_map),
        )
        return find_efficiencies(source, activity, request, world).scanner


def find_motion(
    events: Events | ScanFile,
    settings: Settings | None = None,
    *,
    scanner: Scanner | None = None,
    interval_events: int = INTERVAL_EVENTS,
    comm: "Intracomm | None" = None,
    sharded: bool = False,
) -> Motion:
    """The object's poses, relative to that at the start, as `distrecon motion` finds them.

    Of the settings, those of TOF, the windows and the threads count.
    The other arguments are those of `reconstruct`.
    """
    world = _world(comm)
    with _naming(events), world.together():
        require_type("events", events, Events | ScanFile, f"Events or {A_SCAN}")
        _check_scan(settings, scanner, None, None)
        source, own_scanner = _source(events, None, sharded, world)
        request = Request(settings or Settings(), scanner=scanner or own_scanner)
        return track(source, request, world, interval_events).motion


def _plan(
    data: Events | Sinogram | ScanFile,
    grid: Grid | None,
    settings: Settings | None,
    scanner: Scanner | None,
    images: tuple[
        Image | Literal["uniform"] | None,
        Image | None,
        Image | float | None,
        Image | None,
        list[Image],
    ],
    delayeds: Events | None,
    gradient: Gradient | None,
    motion: Motion | None,
    sharded: bool,
    world: World,
    blood: Curves | Image | None = None,
) -> Plan:
    require_type("data", data, Events | Sinogram | ScanFile, f"Events, a Sinogram or {A_SCAN}")
    sensitivity, mu_map, initial, guide, hardware = images
    named = isinstance(sensitivity, str) and sensitivity == "uniform"
    for name, value, kind, wanted in (
        ("grid", grid, Grid, "a Grid(shape, voxel_mm)"),
        ("sensitivity", None if named else sensitivity, Image, f'{AN_IMAGE} or "uniform"'),
        ("guide", guide, Image, AN_IMAGE),
        ("motion", motion, Motion, "a Motion"),
        ("initial", initial, Image | Real, f"{AN_IMAGE} or a number"),
        ("gradient", gradient, Callable, "a function"),
    ):
        if value is not None:
            require_type(name, value, kind, wanted)
    _check_scan(settings, scanner, mu_map, delayeds)
    source, own_scanner = _source(data, delayeds, sharded, world)
    request = Request(
        settings or Settings(),
        GridOptions(grid.shape, grid.voxel_mm, grid.center_mm) if grid else GridOptions(),
        scanner or own_scanner,
        sensitivity,
        mu_map and checked_mu_map(mu_map, None),
        initial,
        gradient,
        guide=guide,
        motion=motion,
        hardware=hardware,
        blood=blood,
    )
    return make_plan(source, request, world)


def _blood(given: Any, settings: Settings | None) -> Curves | Image | None:
    if isinstance(given, str | Path):
        model = MODELS.get(str(getattr(settings, "kinetics", None)))
        return read_blood(Path(given), not model or model.takes_plasma)
    if given is None or isinstance(given, Image):
        return given
    if not (isinstance(given, tuple | list) and len(given) == 2):
        raise InputError("blood must be a pair (times, values), an Image or a file's name.")
    return Curves(given[0], given[1] if isinstance(given[1], Mapping) else {"plasma": given[1]})


def _hardware(given: Image | Sequence[Image] | None) -> list[Image]:
    maps: list[Any] = [*given] if isinstance(given, list | tuple) else [given] * (given is not None)
    for each in maps:
        require_type("hardware_mu_map", each, Image, f"{AN_IMAGE}, or a list of them")
    return [checked_mu_map(each, None, is_body=False) for each in maps]


def _world(comm: "Intracomm | None") -> World:
    if not (comm is None or hasattr(comm, "Allreduce")):
        raise InputError(f"comm must be an mpi4py communicator, not {type(comm).__name__}.")
    return World(comm)


def _check_scan(settings: object, scanner: object, mu_map: object, delayeds: object) -> None:
    for name, value, kind, wanted in (
        ("settings", settings, Settings, "a Settings"),
        ("scanner", scanner, Scanner, "a Cylinder or a CrystalScanner"),
        ("mu_map", mu_map, Image, AN_IMAGE),
        ("delayeds", delayeds, Events, "Events"),
    ):
        if value is not None:
            require_type(name, value, kind, wanted)


def _naming(data: object) -> AbstractContextManager[None]:
    return naming_options() if isinstance(data, ScanFile) else nullcontext()


def _source(
    data: Events | Sinogram | ScanFile, delayeds: Events | None, sharded: bool, world: World
) -> tuple[EventSource | SinogramSource, Scanner | Literal["auto"] | None]:
    """The data as a source, and the scanner that a file was opened with."""
    if isinstance(data, ScanFile):
        if sharded or delayeds:
            raise InputError(
                "sharded and delayeds are for Events: open the same files on every rank, and "
                "give open_scan any delayed_files."
            )
        if len(set(world.allgather((repr(data), data.count)))) > 1:
            raise InputError("The ranks have opened different files: give all the same.")
        return opened(data)
    values = data.x1 if isinstance(data, Events) else data.data
    if world.size > 1 and not sharded and len(set(world.allgather(digest_of(values)))) > 1:
        raise InputError("The ranks hold different data: give all the same, or pass sharded=True.")
    if isinstance(data, Sinogram):
        if sharded or delayeds:
            raise InputError("sharded and delayeds are for events: leave them out for a sinogram.")
        return SinogramInMemory(data), None
    count = world.count(len(data)) if sharded else len(data)
    return EventsInMemory(data, Acquisition("array", count), delayeds, sharded=sharded), None
