"""Reconstruct an image from list-mode events or a sinogram."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import MISSING, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from distrecon.arguments.option import given_flags, option, refuse_unused
from distrecon.cli.checkpointer import STOPPED, Checkpointer
from distrecon.cli.console import logging_to_console
from distrecon.cli.dry_run import describe_dry_run
from distrecon.cli.inputs import INPUT_HELP, RequestOptions, mu_map_of
from distrecon.cli.progress import ProgressDisplay
from distrecon.cli.snapshots import Snapshots
from distrecon.errors import InputError, require_positive
from distrecon.grid import Image
from distrecon.io.bids import is_sidecar, read_fields, write_sidecar
from distrecon.io.blame import blaming
from distrecon.io.blood import read_blood
from distrecon.io.hdf5 import hdf5_holds
from distrecon.io.images import HDF5, is_series, read_image, read_sensitivity
from distrecon.io.images.dicom.exam import Exam
from distrecon.io.images.dicom.pet_series import check_storable
from distrecon.io.ledger import files_read, identity
from distrecon.io.opening import open_source
from distrecon.io.outputs import Outputs
from distrecon.io.writing import are_shared, writing
from distrecon.job.plan import Plan, make_plan
from distrecon.job.reconstruction import Reconstruction
from distrecon.job.request import Request
from distrecon.kinetics.models import MODELS
from distrecon.parallel.distributed import DistributedImage
from distrecon.parallel.world import World
from distrecon.result import Result
from distrecon.scanners import Scanner

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Options(RequestOptions):
    """Files"""

    inputs: tuple[Path, ...] = option(MISSING, INPUT_HELP, "INPUT", flag="")
    output: tuple[Path, ...] = option(
        MISSING,
        ".h5, .nii, .nii.gz, .hv, a DICOM folder .dcm or a PET-BIDS sidecar .json; may be repeated",
        "OUT",
        flag="-o",
    )
    sensitivity: str | None = option(None, "an image to use as S", "FILE|uniform")
    initial: str | None = option(None, "the first image (default: flat)", "VALUE|FILE")
    guide: Path | None = option(None, "an MR or CT image whose edges the prior keeps", "IMAGE")
    blood: Path | None = option(
        None, "for --kinetics: a table of curves, or an image that marks the blood", "FILE"
    )
    bids_fields: Path | None = option(None, "a JSON file of further fields for a sidecar", "FILE")
    save_every: int | None = option(None, "also write every Nth iteration, beside OUT", "N")
    dry_run: bool = option(False, "check the job and print its memory per rank")
    checkpoint: Path | None = option(
        None, "save the state here, also on a signal to stop", "FILE", heading="Checkpoints"
    )
    checkpoint_every: float = option(600.0, "0 means every iteration", "SECONDS")
    resume: bool = option(False, "go on from --checkpoint, if it is there")
    exam: Exam

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.save_every is not None:
            require_positive("--save-every", self.save_every)
        if not self.checkpoint_every >= 0:
            raise InputError(f"--checkpoint-every must be 0 or above, not {self.checkpoint_every}.")
        if not self.checkpoint and (flags := given_flags(self, ("resume", "checkpoint_every"))):
            raise InputError(f"{flags[0]} needs --checkpoint FILE.")
        if (flags := given_flags(self.exam)) and not (
            self.sidecars or any(map(is_series, self.images))
        ):
            refuse_unused("No output ends in .dcm or .json", flags)
        if self.bids_fields and not self.sidecars:
            refuse_unused("No output ends in .json", ["--bids-fields"])
        if not self.images:
            raise InputError("A sidecar describes an image: add one, as with -o NAME.nii.gz.")
        if self.settings.kinetics and not any(
            path.name.lower().endswith(HDF5.endings) for path in self.images
        ):
            raise InputError("The images of --kinetics go into an HDF5 result: add -o NAME.h5.")

    @property
    def images(self) -> list[Path]:
        return [path for path in self.output if not is_sidecar(path)]

    @property
    def sidecars(self) -> list[Path]:
        return [*filter(is_sidecar, self.output)]

    @property
    def sensitivity_file(self) -> Path | None:
        return None if self.sensitivity in (None, "uniform") else Path(str(self.sensitivity))

    @property
    def snapshots(self) -> Snapshots:
        every, settings = self.save_every, self.settings
        iterations = range(every, settings.iterations + 1, every) if every else range(0)
        return Snapshots(self.images, iterations, max(len(settings.frames_s) - 1, 0))


def run(options: Options, world: World) -> int | None:
    checkpointer = Checkpointer(options.checkpoint, options.checkpoint_every, world)
    with checkpointer.watching():
        with checkpointer.preparing(world):
            job, fields = _job(options, world, checkpointer)
        if options.dry_run:
            describe_dry_run(job.plan)
        else:
            result = _reconstruct(job, options, checkpointer)
            for path in options.sidecars:
                world.on_root(partial(write_sidecar, path, result, options.exam, fields))
            log.info(f"Wrote {', '.join(map(str, options.output))}")
    return STOPPED if checkpointer.stopped else None


def _job(
    options: Options, world: World, checkpointer: Checkpointer
) -> tuple[Reconstruction, dict[str, Any]]:
    """The job, and the user's fields for its sidecars."""
    named = [*options.inputs, *options.files_read, options.sensitivity_file, options.guide]
    named += [options.blood, options.bids_fields]
    with world.on_root(lambda: _outputs(options)).guarding(*named, world=world):
        source, scanner = open_source(options.inputs, options.reading)
        request = _request(options, scanner, world)
        path = options.bids_fields
        fields = world.on_root(lambda: read_fields(path)) if path else {}
    if options.checkpoint:
        world.on_root(
            lambda: checkpointer.check(options.resume, len(options.settings.frames_s) > 2)
        )
    saved = world.on_root(checkpointer.load) if options.resume else None
    request = replace(request, resumed=saved.identity if saved else {})
    plan = make_plan(source, replace(request, fingerprint=options.checkpoint is not None), world)
    _describe(plan)
    job = Reconstruction(plan, saved)
    job.outline = replace(job.outline, inputs=tuple(map(str, options.inputs)))
    _check_series(job, options)
    if job.checkpoint:
        done = sum(map(len, job.checkpoint.histories.values()))
        log.info(f"Resuming from {options.checkpoint}, after {done} iteration(s)")
    return job, fields


def _check_series(job: Reconstruction, options: Options) -> None:
    request, problem = job.plan.problem.request, job.plan.problem
    if series := next(filter(is_series, options.images), None):
        check_storable(series, problem.units, problem.grid.shape[2] * len(problem.frames))
        options.exam.check(job.settings.get("isotope"), request.patient_axes, request.mu_map)


def _reconstruct(job: Reconstruction, options: Options, checkpointer: Checkpointer) -> Result:
    """A dynamic scan's outputs take each frame as it is finished. Others are written at the end."""
    plan, world, frames = job.plan, job.plan.world, len(job.plan.problem.frames)
    with checkpointer.preparing(world):
        shared = are_shared([*options.output, *filter(None, [options.checkpoint])], world)
        job.make_sensitivity()
    checkpointer.begin(job)
    files = partial(writing, shared=shared, exam=options.exam, ct=plan.problem.request.mu_map)

    def write(paths: Sequence[Path], result: Result, image: DistributedImage) -> None:
        for path in paths:
            with plan.watch("write"), files([path], result, image.world) as writer:
                writer.put(0, image)
                writer.finish(result, job.sensitivity_on(image.world))

    with files(options.images if frames > 1 else (), job.outline, world) as dynamic:
        with job.running(shared, checkpointer.preparing) as runs, _speaking(job) as display:
            for run in runs:
                for progress in run.iterate():
                    display.show(progress, run.later)
                    if progress.iteration in options.snapshots.iterations:
                        paths = options.snapshots.paths(run.index, progress.iteration)
                        write(paths, job.result_so_far(run), run.image())
                    checkpointer.after_iteration(job, run, progress.is_last)
                with plan.watch("write"):
                    dynamic.put(run.index, image := run.image())
                if frames > 1:
                    del image
        result = job.result()
        dynamic.finish(result, job.sensitivity_on(world))
    if frames == 1:
        write(options.images, result, image)
    return result


@contextmanager
def _speaking(job: Reconstruction) -> Iterator[ProgressDisplay]:
    """The root of each group tells of its frames. Only the first may draw a bar."""
    frames, iterations = job.plan.problem.frames, job.plan.problem.settings.iterations
    display = ProgressDisplay(len(frames), iterations, job.plan.world.is_root)
    with logging_to_console(job.group.is_root), closing(display):
        yield display


def _outputs(options: Options) -> Outputs:
    named = [*options.output, *filter(None, [options.checkpoint])]
    images = [*options.images, *options.snapshots.in_use(named)]
    return Outputs(
        images=images, others=options.sidecars, checkpoint=options.checkpoint, are_activity=True
    )


def _request(options: Options, scanner: Scanner | None, world: World) -> Request:
    blood, model = options.blood, MODELS.get(str(options.settings.kinetics))
    takes_plasma = not model or model.takes_plasma
    curves = world.on_root(lambda: read_blood(blood, takes_plasma)) if blood else None
    request = options.request(scanner, world, curves)
    if path := options.sensitivity_file:
        stored = world.on_root(lambda: read_sensitivity(path))
        mu_map = request.mu_map or world.on_root(lambda: mu_map_of(stored))
        request = replace(request, sensitivity=stored, mu_map=mu_map)
    elif options.sensitivity:
        request = replace(request, sensitivity="uniform")
    if guide := options.guide:
        request = replace(request, guide=world.on_root(lambda: read_image(guide)))
    if (initial := options.initial) is None:
        return request
    try:
        value = float(initial)
    except ValueError:
        return replace(request, initial=world.on_root(lambda: _initial(Path(initial), options)))
    return replace(request, initial=value)


def _initial(path: Path, options: Options) -> Image:
    """A result that is also the output is no input to protect: the job carries it further."""
    with files_read(), blaming(path):
        if identity(path) in map(identity, options.output) and hdf5_holds(path, "history"):
            return read_image(path)
    return read_image(path)


def _describe(plan: Plan) -> None:
    problem, settings, tracer = plan.problem, plan.problem.settings, plan.tracer
    width = settings.smoothing_fwhm_mm
    weight = f"smoothing by {width:g} mm" if width else f"β = {settings.beta}"
    prior = problem.request.prior if width or settings.beta else None
    prior = f"{prior} prior ({settings.update}, {weight})" if prior else "no prior"
    log.info(f"Input: {problem.name}: {problem}")
    log.info(f"Image: {problem.grid}, in {problem.units}")
    log.info(
        f"Method: {problem.noise_model.name} noise, {prior}, "
        f"{settings.iterations} iteration(s) of {settings.subsets} subset(s)"
    )
    log.info(
        f"Running {plan.world.size} rank(s) × {tracer.threads} thread(s), {tracer.instruction_set}"
    )
