"""The time that S takes with a μ-map and uneven crystals, with no option given."""

from collections.abc import Iterator

from distrecon import Events, Settings, read_events, reconstruct
from distrecon.simulation import SETUPS, Setup
from scripts.benchmark import scans
from scripts.benchmark.figures import Figure, Measure, around, rate, ratios
from scripts.benchmark.workload import THREADS, Workload, iteration_of

ITERATIONS = 10


def against_iterations(work: Workload) -> Iterator[Figure]:
    mmr = scans.mmr()
    mmr_events = read_events(work.scan("mmr", mmr, tof_fwhm_ps=None))
    cases = {
        "the standard ring, TOF": (SETUPS["standard"](), lambda: work.job()),
        "the mMR, no TOF": (mmr, lambda: work.job(mmr_events, mmr.grid)),
    }
    for name, (setup, job) in cases.items():
        seconds = around(iteration_of(job()), {"S": _sensitivity_of(setup)}, work.rounds)
        yield rate(f"{name}: an iteration", work.count, seconds["ours"])
        yield Figure(f"{name}: S", seconds["S"], "s")
        cost = ratios(seconds["S"], seconds["ours"], 1 / ITERATIONS)
        yield Figure(f"{name}: S over {ITERATIONS} iterations", cost, at_most=1)


def longest_scanner(work: Workload) -> Iterator[Figure]:
    setup = scans.longest_scanner()
    yield Figure(f"S of {setup.scanner}, on {setup.grid}", [_sensitivity_of(setup)()], "s")


def _sensitivity_of(setup: Setup) -> Measure:
    """The phase of that name, in a reconstruction of one event."""
    scanner, mu_map = scans.uneven(scans.crystals(setup)), setup.phantom.mu_map(setup.grid)
    faces = scanner.positions_mm[scanner.efficiencies > 0]
    middle = faces[abs(faces[:, 2]) == abs(faces[:, 2]).min()]
    event = Events.between(middle[[middle[:, 0].argmin()]], middle[[middle[:, 0].argmax()]])
    settings = Settings(iterations=1, threads=THREADS)

    def measure() -> float:
        result = reconstruct(event, setup.grid, settings, scanner=scanner, mu_map=mu_map)
        return result.timings["sensitivity"]

    return measure
