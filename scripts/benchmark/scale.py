"""Time and memory as the events grow."""

from collections.abc import Iterator

from scripts.benchmark.figures import Figure, rate, relative_l2
from scripts.benchmark.workload import Workload

FEW_EVENTS = 10_000  # a run that holds little but the program and its images
STREAMED_SHARE = 25  # 100 M events, of the standard 4 M


def memory(work: Workload) -> Iterator[Figure]:
    options = "--iterations", "3"
    image_bytes = 4 * work.grid.size
    bare = work.process(FEW_EVENTS, "--iterations", "40")
    runs = {count: work.process(count, *options) for count in (work.count, 10 * work.count)}
    yield Figure("the program and its images", [bare.peak_bytes / 2**20], "MiB")
    for count, run in runs.items():
        name, unit = f"{count / 1e6:g} M events", "bytes per event"
        iterating = (run.iterating_bytes - bare.iterating_bytes) / count
        yield Figure(f"{name}, iterating", [iterating], unit, at_most=48)
        yield Figure(
            f"{name}, peak", [(run.peak_bytes - bare.peak_bytes) / count], unit, at_most=80
        )
    small, large = runs.values()
    allowed = 100 * work.count + 8 * image_bytes
    yield Figure(
        "peak over 100 bytes per event and 8 images", [small.peak_bytes / allowed], at_most=1
    )
    for name, growth in (
        ("iteration", large.iteration_seconds / small.iteration_seconds),
        ("whole process", large.wall_seconds / small.wall_seconds),
        ("peak memory", large.peak_bytes / small.peak_bytes),
    ):
        yield Figure(f"10× the events: {name}", [growth], at_most=10)


def streaming(work: Workload) -> Iterator[Figure]:
    count, options = STREAMED_SHARE * work.count, ("--iterations", "2")
    limited = work.process(count, *options, "--memory-limit", "1G", "--scratch", str(work.folder))
    free = work.process(count, *options)
    yield rate(f"{count / 1e6:g} M events in memory", count, free.result.seconds.tolist())
    yield rate("under 1 GiB", count, limited.result.seconds.tolist())
    share = free.result.seconds.sum() / limited.result.seconds.sum()
    yield Figure("its share of that rate", [share], at_least=0.5)
    yield Figure("its peak memory", [limited.peak_bytes / 2**30], "GiB", at_most=1)
    difference = relative_l2(limited.result.image.values, free.result.image.values)
    yield Figure("its image differs by", [difference], "relative L2", at_most=1e-4)
