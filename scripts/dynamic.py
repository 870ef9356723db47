"""The bias of short frames, the kernel method, and Ki; see docs/dynamic.md."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import binary_erosion, gaussian_filter

from distrecon import Events, Image, Result, Settings, reconstruct
from distrecon.analysis.regions import region_curves
from distrecon.events import FWHM_PER_SIGMA
from distrecon.simulation import Phantom, Scan, simulate, simulate_tissues, sphere
from distrecon.simulation.tissues import DynamicScan, head
from scripts import AddOption, Array, Options

Figures = Iterator[tuple[str, float]]

TISSUES, SCANNER, GRID = head()
PHYSICS: dict[str, Any] = {"tof_fwhm_ps": 400, "scatter": True}
CORRECTIONS: dict[str, Any] = {
    "scatter": "estimate",
    "energy_window_kev": (425, 650),
    "energy_resolution": 0.11,
}
HOUR: dict[str, Any] = {"duration_s": 3600, "isotope": "F-18"}
FRAMES = "6x20,4x60,2x120,10x300"
OSEM = {"iterations": 8, "subsets": 4}
KERNEL = {"kernel": "composite", "iterations": 8, "subsets": 1}
LESION = sphere(20, (-20, -34, 10), 1)


def result_of(scan: Scan, blood: Any = None, **method: Any) -> Result:
    plain: dict[str, Any] = {"tof_fwhm_ps": 400, "duration_s": 60, "threads": 1}
    settings = Settings(**plain | CORRECTIONS | method)
    inputs: dict[str, Any] = {"mu_map": scan.mu_map(GRID), "delayeds": scan.delayeds}
    return reconstruct(scan.prompts, GRID, settings, scanner=SCANNER, blood=blood, **inputs)


def cores() -> dict[str, Array]:
    """Each tissue, less a voxel at its edge."""
    inside = {t.name: Phantom(t.shapes).activity(GRID).values > 0.999 for t in TISSUES}
    return {name: binary_erosion(mask) for name, mask in inside.items()}


def short_frames(seed: int) -> Figures:
    """Forty frames of 6 700 prompts each, against one frame of them all."""
    levels = {"white": 1, "grey": 4, "tumour": 4, "no_uptake": 1, "artery": 1, "empty": 0}
    shapes = [replace(s, bq_per_ml=s.bq_per_ml * levels[t.name]) for t in TISSUES for s in t.shapes]
    scan = simulate(
        Phantom(shapes), SCANNER, events=268_000, randoms_fraction=0.4, seed=seed, **PHYSICS
    )
    warm, regions = scan.phantom.shapes[0].bq_per_ml, cores()
    for name, method in ("MLEM", {}), ("--allow-negative", {"allow_negative": True}):
        start = time.perf_counter()
        short = result_of(scan, frames_s="40x1.5", iterations=30, **method)
        yield f"{name}: seconds for a short frame", (time.perf_counter() - start) / 40
        long = result_of(scan, iterations=30, **method).image.values
        for region in "empty", "white", "grey":
            means = short.image.values[regions[region]].mean(axis=0) / warm
            yield f"{name}, {region}: short frames over the warm level", means.mean()
            yield f"{name}, {region}: the long frame", long[regions[region]].mean() / warm
            yield f"{name}, {region}: the spread of a short frame's mean", means.std(ddof=1)


def dynamic_scan(seed: int) -> DynamicScan:
    how = {"events": 2_000_000, "randoms_fraction": 0.2, "seed": seed}
    return simulate_tissues(TISSUES, SCANNER, **how, **PHYSICS, **HOUR)


def truth_of(found: DynamicScan, frames_s: Array) -> Array:
    own = (frames_s[:, :1] <= found.time_s) & (found.time_s < frames_s[:, 1:])
    means = [own @ t.curve(found.time_s, found.plasma) / own.sum(axis=1) for t in TISSUES]
    shares = [Phantom(t.shapes).activity(GRID).values for t in TISSUES]
    return np.einsum("txyz,tf->xyzf", np.array(shares), np.array(means))


def kinetics(seed: int) -> Figures:
    found, regions = dynamic_scan(seed), cores()
    fit = {"kinetics": "patlak", "kinetics_start_s": 900, "frames_s": FRAMES} | HOUR | OSEM
    methods: dict[str, dict[str, Any]] = {
        "OSEM": {},
        "--allow-negative": {"allow_negative": True},
        "--kernel": {"kernel": "composite"},
    }
    results = {}
    for name, method in methods.items():
        result = results[name] = result_of(found.scan, (found.time_s, found.plasma), **fit | method)
        assert result.kinetics
        ki = result.kinetics["ki"].values
        for tissue in TISSUES[:5]:
            wanted, over = (
                (tissue.ki_per_min, "the truth")
                if tissue.ki_per_min
                else (TISSUES[0].ki_per_min, "white's")
            )
            yield (
                f"{name}: Ki of {tissue.name} over {over}",
                ki[regions[tissue.name]].mean() / wanted,
            )
        yield (
            f"{name}: the noise of Ki in white",
            ki[regions["white"]].std() / TISSUES[0].ki_per_min,
        )
    kernel = result_of(found.scan, frames_s=FRAMES, **HOUR | KERNEL)
    yield from _errors(found, results["OSEM"], kernel)


def _errors(found: DynamicScan, plain: Result, kernel: Result) -> Figures:
    assert plain.frames_s is not None
    short, body = slice(2, 10), found.scan.mu_map(GRID).values > 0
    truth = truth_of(found, plain.frames_s)[..., short]

    def error(frames: Array) -> float:
        squares = np.square(frames[..., short] - truth)[body].mean(axis=0)
        return float(np.sqrt(squares / np.square(truth[body]).mean(axis=0)).mean())

    early = [
        result_of(found.scan, frames_s=FRAMES, iterations=n, subsets=2, **HOUR) for n in (2, 4)
    ]
    sigmas = np.array([4, 6, 8, 10, 12, 16]) / FWHM_PER_SIGMA / GRID.voxel_mm[0]
    images = (each.image.values for each in (*early, plain))
    yield (
        "the best filtered OSEM: RMS error of short frames",
        min(error(gaussian_filter(image, (s, s, s, 0))) for image in images for s in sigmas),
    )
    yield "--kernel: RMS error of short frames", error(kernel.image.values)
    yield from _standard_errors(found, "OSEM", plain)
    yield from _standard_errors(found, "--kernel", kernel)


def _standard_errors(found: DynamicScan, name: str, result: Result) -> Figures:
    assert result.frames_s is not None
    labels = sum(at * mask for at, mask in enumerate(cores().values(), 1))
    curves = region_curves(result, Image(np.asarray(labels, np.float32), GRID), {})
    for at, tissue in enumerate(TISSUES[:3], 1):
        curve, wanted = (
            curves[f"region_{at}"],
            truth_of(found, result.frames_s)[labels == at].mean(axis=0),
        )
        ratios = (curve.means / wanted)[6:]
        scores = (ratios - np.average(ratios, weights=(wanted / curve.errors)[6:] ** 2)) * (
            wanted / curve.errors
        )[6:]
        yield (
            f"{name}: the scatter of {tissue.name} over its standard error",
            float(scores.std(ddof=1)),
        )


def lesion(seed: int) -> Figures:
    """It is there only in two frames of 1 min out of an hour."""
    scan = dynamic_scan(seed).scan
    matter = [replace(shape, bq_per_ml=0) for shape in scan.phantom.shapes]
    extra = simulate(Phantom([LESION, *matter]), SCANNER, events=300, seed=seed, **PHYSICS).prompts
    extra = replace(extra.unlabelled(), time_s=np.linspace(180, 300, 300, endpoint=False))
    events = Events.concatenate([scan.prompts, extra])
    both = scan, replace(scan, prompts=events[np.argsort(events.columns()["time_s"])])
    inside, added = Phantom([LESION]).activity(GRID).values > 0.5, {}
    for name, method in ("OSEM", {}), ("--kernel", {"kernel": "composite"}):
        without, seen = (
            result_of(s, frames_s=FRAMES, **HOUR | OSEM | method).image.values for s in both
        )
        added[name] = (seen - without)[inside][:, 7:9].mean()
        yield (
            f"{name}: the lesion adds this many times its surroundings",
            added[name] / without[inside][:, 7:9].mean(),
        )
    yield "the kernel keeps of it, over OSEM", added["--kernel"] / added["OSEM"]


STUDIES: dict[str, Callable[[int], Figures]] = {
    "bias": short_frames,
    "kinetics": kinetics,
    "lesion": lesion,
}


def add_options(add: AddOption) -> None:
    add("parts", nargs="*", choices=STUDIES)
    add("--seeds", type=int, default=4)


def run(options: Options) -> None:
    for part in options.parts or STUDIES:
        figures = defaultdict(list)
        for seed in range(options.seeds):
            for name, value in STUDIES[part](seed):
                figures[name].append(value)
        for name, values in figures.items():
            error = np.std(values) / np.sqrt(max(len(values) - 1, 1))
            print(f"{name}: {np.mean(values):.3f} ± {error:.3f}", flush=True)
