"""A sinogram as a Problem."""

from dataclasses import dataclass, replace

import numpy as np

from distrecon.arguments.option import given_flags, refuse_unused, warn_unused
from distrecon.errors import InputError, advice
from distrecon.grid import Grid, Image
from distrecon.job.problem import Frame, Prepared, Problem
from distrecon.job.request import Request
from distrecon.methods.noise_models import NOISE_MODELS, POISSON, NoiseModel
from distrecon.parallel.cores import choose_threads
from distrecon.parallel.stopwatch import Stopwatch
from distrecon.parallel.world import World
from distrecon.parallel_beam.bins import BinBatcher, Extremes, own_views, survey_sinogram
from distrecon.parallel_beam.geometry import Outline
from distrecon.parallel_beam.source import SinogramSource
from distrecon.projection.layout import Layout
from distrecon.projection.rays import Rays
from distrecon.settings import LIST_MODE_SETTINGS

# No measured line integral comes near this, and at twice it e^(−f) is 0 in float32.
OPAQUE = 44.0


@dataclass(frozen=True, kw_only=True)
class SinogramProblem(Problem):
    """`least_count` is the least value above 0, which stands in for a bin that counted nothing."""

    source: SinogramSource
    axis_bin: float
    least_count: float

    def __str__(self) -> str:
        views, rows, bins = self.source.shape
        axis = f"with the axis at bin {self.axis_bin:.2f}"
        return f"{views} views × {rows} rows × {bins} bins, {axis}"

    def prepare(self, frame: Frame, layout: Layout, world: World, watch: Stopwatch) -> Prepared:
        how = self.request.settings.subsets, self.request.fingerprint
        batcher = BinBatcher(layout, self.threads, self.noise_model, self.least_count, *how)
        blocks = own_views(self.source, world)
        return (batcher(at, replace(block, axis_bin=self.axis_bin)) for at, block in blocks), None

    def sampled_rays(self, count: int) -> Rays:
        batcher = BinBatcher(Layout(self.grid), 1, self.noise_model, self.least_count, 1, False)
        views = np.unique(np.linspace(0, self.source.shape[0] - 1, 5).astype(int)[:4])
        batch, _ = batcher(views, replace(self.source.views(views), axis_bin=self.axis_bin))
        return batch.rays.taken(batch.kept)


def sinogram_problem(source: SinogramSource, request: Request, world: World) -> SinogramProblem:
    refuse_unused(f"{source.name} is a sinogram", ["--hardware-mu-map"] * bool(request.hardware))
    request, (views, rows, bins) = request.aligned(""), source.shape
    settings, threads = request.settings, choose_threads(request.settings.threads, world)
    foreign = given_flags(settings, LIST_MODE_SETTINGS)
    foreign += ["--scanner"] * bool(request.scanner) + ["--mu-map"] * bool(request.mu_map)
    foreign += ["--motion"] * bool(request.motion)
    refuse_unused(f"{source.name} is a sinogram", foreign)
    warn_unused(f"{source.name} is a sinogram", settings, "no_tof", "randoms", "max_pairs")
    if settings.subsets > views:
        raise InputError(f"{source.name} has {views} views: use at most that many --subsets.")

    sample = source.views(np.arange(0))
    size, has_blank = sample.bin_size_mm, sample.blank is not None
    extremes, view = survey_sinogram(source, world)
    outline = Outline(source.name, view)
    outline.check_angles()
    outline = outline.centered()
    grid = request.choose_grid(outline.default_grid(rows))
    outline.check_grid(grid)
    model = _choose_model(source.name, settings.noise_model, has_blank, extremes)
    if model.attenuates and request.initial:
        _check_transparent(request.initial, grid)
    if request.sensitivity and model is not POISSON:
        raise InputError(f"{model.name} has no sensitivity: leave out --sensitivity.")
    counted = model is POISSON or (model.name == "uniform" and not has_blank)
    units = "counts/mm" if counted else "1/mm"
    if settings.converges and model is not POISSON:
        raise InputError(
            f"--update map and --variance-reduction are for emission counts, but {source.name} "
            f"is reconstructed with {model.name} noise: leave them out, and use --tolerance."
        )
    has_one_d = settings.subsets == 1 or request.sensitivity or settings.converges
    axis_bin = outline.view.center_bin
    return SinogramProblem(
        name=source.name,
        request=request,
        threads=threads,
        decisions={"axis_bin": axis_bin, "bin_size_mm": size, "row_size_mm": sample.row_pitch_mm},
        grid=grid,
        units=units,
        frames=[Frame()],
        count=views * rows * bins,
        noise_model=model,
        parts=1 if model is POISSON and has_one_d else 2,
        views=views,
        source=source,
        axis_bin=axis_bin,
        least_count=extremes.least_above_zero,
    )


def _choose_model(name: str, asked: str | None, has_blank: bool, extremes: Extremes) -> NoiseModel:
    least, most = extremes.least, extremes.most
    blank = advice("/sinogram/blank", "the Sinogram's blank")
    default = "transmission-counts" if has_blank else "poisson" if least >= 0 else "uniform"
    model = NOISE_MODELS[asked or default]
    if model.measures == "emission" and (has_blank or least < 0):
        cause = "has a blank" if has_blank else "has negative values"
        raise InputError(
            f"{name} {cause}, so it does not hold the emission counts that {model.name} "
            f"models: use --noise-model {default}, or transmission."
        )
    if model.measures == "transmitted" and not has_blank:
        raise InputError(
            f"{name} has no blank, which {model.name} needs: add {blank}, or for "
            "line integrals use --noise-model transmission."
        )
    if model.attenuates and not has_blank and most > OPAQUE:
        raise InputError(
            f"{name} has values up to {most:.3g}, too large for the line integrals that "
            f"{model.name} models: if they are transmitted counts, add {blank}; "
            "else leave out --noise-model."
        )
    return model


def _check_transparent(initial: Image | float, grid: Grid) -> None:
    """Rays that a first image stops entirely have no weight, so it would never change."""
    mean = initial.values.mean() if isinstance(initial, Image) else initial
    limit = OPAQUE / grid.extent_mm[:2].max()
    if mean > limit:
        raise InputError(
            f"No ray passes through an --initial of {mean:.3g} per mm: use one below "
            f"{limit:.3g}, or leave it out."
        )
