"""The runs, in the groups that share a figure."""

from dataclasses import dataclass, replace
from pathlib import Path

from distrecon import Settings
from scripts.paper.phantom import EMISSION, SEED, Scan, transmission
from scripts.paper.record import Record, measure

PAPER_EPSILON = 1e-4
SAVE_EVERY = 1_000

# POCS is tuned on the same scan, with other noise than it is then judged on.
SEARCH_BETAS = (0.04, 0.05, 0.06, 0.1, 0.2)


@dataclass(frozen=True)
class Run:
    """rivals: the runs of a search. The β of the one that ends with the least MSE is used."""

    name: str
    label: str
    scan: Scan
    settings: Settings
    seed: int = SEED
    rivals: tuple[Run, ...] = ()

    def stored(self, folder: Path) -> Record | None:
        """What there is of this run, which may still be going on."""
        path = self._path(folder)
        return Record.load(path) if path.exists() else None

    def finished(self, folder: Path, threads: int | None) -> Record:
        record = self.stored(folder)
        if record and record.iterations >= self.settings.iterations:
            return record
        settings = replace(self.settings, threads=threads)
        if self.rivals:
            best = min(self.rivals, key=lambda run: run.finished(folder, threads).curves["mse"][-1])
            settings = replace(settings, beta=best.settings.beta)

        def save(record: Record) -> None:
            if record.iterations % SAVE_EVERY == 0 or record.iterations == settings.iterations:
                record.save(self._path(folder))

        return measure(self.scan, settings, save, self.seed)

    def _path(self, folder: Path) -> Path:
        return folder / f"{self.name}.npz"


def experiments(pixels: int) -> dict[str, list[Run]]:
    """`pixels` is the width of the transmission images."""
    return {
        "emission": _emission_runs(),
        "transmission-10000": _transmission_runs(10_000, pixels),
        "transmission-100": _transmission_runs(100, pixels),
    }


def _emission_runs() -> list[Run]:
    plain = Settings(iterations=10_000)
    factor = replace(plain, beta=0.01, epsilon=PAPER_EPSILON)
    return [
        Run(f"emission-{name}", label, EMISSION, settings)
        for name, label, settings in (
            ("mlem", "MLEM", plain),
            ("osl", "OSL (1)", replace(factor, update="osl", beta=1.2)),
            ("factor", "Factor (3)", factor),
            ("default", "(3), default ε", replace(factor, epsilon=None, iterations=1_000)),
        )
    ]


def _transmission_runs(blank: int, pixels: int) -> list[Run]:
    scan, stem = transmission(blank, pixels), f"transmission-{blank}-at-{pixels}"
    plain = Settings(iterations=1_000, noise_model="transmission")
    factor = replace(plain, beta=0.01, epsilon=PAPER_EPSILON)
    pocs = replace(plain, update="pocs", beta=SEARCH_BETAS[0])
    rivals = tuple(
        Run(f"{stem}-pocs-{beta}", f"POCS, β = {beta}", scan, replace(pocs, beta=beta), SEED + 1)
        for beta in SEARCH_BETAS
    )
    is_starved = blank == 100
    runs = [
        Run(f"{stem}-plain", "(14)", scan, plain),
        Run(
            f"{stem}-factor",
            "(15)",
            scan,
            replace(factor, iterations=10_000) if is_starved else factor,
        ),
        Run(f"{stem}-pocs", "POCS", scan, pocs, rivals=rivals),
    ]
    if is_starved:
        counts = Settings(iterations=1_000, noise_model="transmission-counts", beta=0.01)
        runs += [
            Run(f"{stem}-factor-0.1", "(15), β = 0.1", scan, replace(factor, beta=0.1)),
            Run(f"{stem}-counts", "Counts", scan, counts),
        ]
    return runs
