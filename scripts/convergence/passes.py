"""The passes that map needs to come within PETRIC's thresholds of an independent optimum."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from distrecon import Progress, Settings
from scripts import AddOption, Array, Options
from scripts.convergence import scans
from scripts.convergence.optimum import optimum, penalty
from scripts.markdown import markdown_table, print_row

# In % of the background's mean: the RMS error in the object, and that of any region's mean.
THRESHOLDS = 1.0, 0.5
PASSES, MOST_PASSES = 15, 60
WEIGHTS = 0.01, 0.03, 0.1, 1, 3
# δ over the background's level.
DELTAS = {"rdp": 1e-3, "tv": 0.1, "huber": 0.25, "quadratic": 1.0}


@dataclass(frozen=True)
class Case:
    """share: of the counts that are background. weight: β over the mean of S in the object."""

    kind: str
    counts: float
    share: float
    prior: str
    weight: float


def rows_of_cases(everything: bool) -> Iterator[tuple[str, float, float, str]]:
    for prior, kind, counts, share in product(DELTAS, scans.KINDS, (1e4, 1e5, 1e6), (0, 0.3)):
        is_chosen = (kind, share) in (("TOF", 0.3), ("no TOF", 0))
        if (everything or prior == "rdp" or is_chosen) and not (share and kind == "sinogram"):
            yield kind, counts, share, prior


def errors(case: Case, passes: int, folder: Path) -> Array:
    """For each pass, those that THRESHOLDS bound. The optimum is kept in `folder`."""
    scan = scans.draw_counts(scans.system(case.kind), case.counts, case.share)
    regions, sensitivity = scans.regions(), scan.sensitivity
    level = case.counts * (1 - case.share) / (sensitivity * scans.phantom()).sum()
    beta = case.weight * sensitivity[regions["object"]].mean()
    delta = DELTAS[case.prior] * level
    path = folder / "{}-{:g}-{}-{}-{}.npy".format(*astuple(case))
    if not path.exists():
        penalise = partial(penalty, case.prior, voxel_mm=scans.GRID.voxel_mm, delta=delta)
        data = scan.system.matrix, scan.counts, scan.background, sensitivity
        np.save(path, optimum(*data, beta, penalise))
    best, found = np.load(path), []

    def note(progress: Progress) -> None:
        error = 100 * (progress.image - best) / best[regions["background"]].mean()
        means = [abs(error[region].mean()) for region in regions.values()]
        found.append((np.sqrt(np.mean(error[regions["object"]] ** 2)), max(means)))

    chosen = Settings(
        update="map", prior=case.prior, beta=beta, epsilon=delta**2, iterations=passes
    )
    scan.solve(chosen, on_iteration=note)
    return np.array(found)


def verdict(case: Case, folder: Path) -> str:
    for passes in (PASSES, MOST_PASSES):
        found = errors(case, passes, folder)
        if (found[-1] < THRESHOLDS).all():
            break
    needed = np.flatnonzero((found >= THRESHOLDS).any(axis=1)).max(initial=-1) + 2
    count = needed if needed <= passes else f"over {passes}"
    return "{} ({:.2f}, {:.2f})".format(count, *found[PASSES - 1])


def add_options(add: AddOption) -> None:
    add("folder", type=Path, help="where the optima are kept for the next run")
    add("--everything", action="store_true", help="all scans for every prior")


def run(options: Options) -> None:
    options.folder.mkdir(parents=True, exist_ok=True)
    print(f"Passes needed (RMS and worst region after {PASSES}, in % of the background)\n")
    heading = ["scan", "counts", "background", "prior", *(f"β = {each}·S" for each in WEIGHTS)]
    print(markdown_table(heading, []))
    for kind, counts, share, prior in rows_of_cases(options.everything):
        cases = (Case(kind, counts, share, prior, weight) for weight in WEIGHTS)
        cells = (verdict(case, options.folder) for case in cases)
        print_row(kind, f"{counts:,.0f}", f"{share:.0%}", prior, *cells)
