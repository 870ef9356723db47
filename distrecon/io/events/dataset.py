"""Several files as one data set, dealt out to the ranks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np

from distrecon.errors import InputError
from distrecon.events import LABELS, Events
from distrecon.io.events.file import Block, EventFile, Stream
from distrecon.io.events.unindexed import handed_out
from distrecon.parallel.ahead import ahead
from distrecon.parallel.cyclic import BlockCyclic
from distrecon.parallel.world import World
from distrecon.pet.source import EXCERPT_EVENTS, Acquisition, Excerpt
from distrecon.scanners import Scanner

CLOCK_SLACK_S = 2e-3  # clocks tick in ms
BED_SLACK_MM = 0.05
SAMPLED_BLOCKS = 16  # of the 256 or more that a large file is cut into
FEW_FILES = 4
READING_THREADS = 3  # each holds a block

Named = tuple[Path, EventFile]


@dataclass(frozen=True)
class DataSet:
    """An EventSource of files, end to end."""

    name: str
    acquisition: Acquisition
    prompt_streams: Sequence[Stream]
    delayed_streams: Sequence[Stream]
    flip_tof: bool
    threads: int = 1

    def prompts(self, cyclic: BlockCyclic) -> Iterator[Events]:
        return self._deal(self.prompt_streams, cyclic)

    def delayeds(self, cyclic: BlockCyclic) -> Iterator[Events]:
        return self._deal(self.delayed_streams, cyclic)

    def shared(self, world: World, threads: int, scratch: Path | None) -> DataSet:
        for stream in (*self.prompt_streams, *self.delayed_streams):
            if stream.keep_in:
                stream.keep_in(scratch)
        return replace(
            self,
            prompt_streams=handed_out(self.prompt_streams, world, scratch),
            delayed_streams=handed_out(self.delayed_streams, world, scratch),
            threads=min(threads, READING_THREADS),
        )

    def excerpts(self, world: World) -> tuple[Excerpt, Excerpt]:
        """The ranks share the files, but what is read of each does not depend on their number."""
        kinds, own = (self.prompt_streams, self.delayed_streams), {}
        for kind, streams in enumerate(kinds):
            # Other ranks take the delayeds, unless only the rank that parsed a file can read it.
            shift = kind * len(kinds[0]) * all(stream.independent for stream in streams)
            for at in range((world.rank - shift) % world.size, len(streams), world.size):
                own[kind, at] = _excerpt(streams[at], len(streams))
        found = dict(pair for each in world.allgather(own) for pair in each.items())
        joined = (Excerpt.joined([found[k, at] for at in range(len(kinds[k]))]) for k in (0, 1))
        prompts, delayeds = (replace(e, events=e.events and self._signed(e.events)) for e in joined)
        return prompts, delayeds

    def _deal(self, streams: Sequence[Stream], cyclic: BlockCyclic) -> Iterator[Events]:
        # The turn runs on from file to file, so many small files spread over the ranks too.
        blocks = chain.from_iterable(stream.blocks(cyclic.size) for stream in streams)
        own = (read for number, read in enumerate(blocks) if cyclic.owns(number))
        threads = self.threads if all(stream.independent for stream in streams) else 1
        yield from map(self._signed, ahead(own, threads))

    def _signed(self, events: Events) -> Events:
        if self.flip_tof and events.dt_ps is not None:
            return replace(events, dt_ps=-events.dt_ps)
        return events


def _excerpt(stream: Stream, files: int) -> Excerpt:
    """A file of one block is read whole. Of others, small blocks from the first to the last."""
    longest = sum(1 for _ in stream.blocks(1))
    cuts = 1 if longest < 2 and files <= FEW_FILES else int(np.clip(longest // 2, 4, 128))
    count = sum(1 for _ in stream.blocks(cuts))
    wanted = set(np.linspace(0, count - 1, max(2, SAMPLED_BLOCKS // files)).round().tolist())
    blocks = [read() for at, read in enumerate(stream.blocks(cuts)) if at in wanted]
    if count > len(blocks) and not any(blocks):  # events may be rare among other records
        blocks = list(islice(filter(None, (read() for read in stream.blocks(cuts))), 1))
    events = sum(map(len, blocks)) * count / max(len(blocks), 1)
    return Excerpt.of(blocks, events, max(2, EXCERPT_EVENTS // files))


def join(files: Sequence[Named], delayed_files: Sequence[Named], flip_tof: bool) -> DataSet:
    """The files as one data set. The prompts of `delayed_files`, if any, are its delayeds."""
    first = files[0][0]
    name = str(first) if len(files) == 1 else f"{first} (and {len(files) - 1} more)"
    prompts = [(path, file.prompts) for path, file in files]
    delayeds = [(path, file.prompts) for path, file in delayed_files] or [
        (path, file.delayeds) for path, file in files if file.delayeds
    ]
    prompts, delayeds = _evenly_labelled(prompts), _evenly_labelled(delayeds)
    for streams in (prompts, delayeds):
        _require_same_columns(streams)
    for path, file in files[1:]:
        _require_same_setup(first, files[0][1].acquisition, path, file.acquisition)

    acquisition = _merged([file.acquisition for _, file in files])
    if acquisition.count == 0:
        raise InputError(f"{name} holds no events: check the run that wrote it.")
    if not delayed_files and 0 < len(delayeds) < len(files):
        note = f"Only {len(delayeds)} of the {len(files)} files have delayeds."
        acquisition = replace(acquisition, notes=(*acquisition.notes, note))
    return DataSet(name, acquisition, [s for _, s in prompts], [s for _, s in delayeds], flip_tof)


def _evenly_labelled(streams: list[tuple[Path, Stream]]) -> list[tuple[Path, Stream]]:
    """Labels count only if all the files have the same ones."""
    if len({stream.columns & set(LABELS) for _, stream in streams}) < 2:
        return streams
    return [(path, _unlabelled(stream)) for path, stream in streams]


def _unlabelled(stream: Stream) -> Stream:
    def blocks(ranks: int) -> Iterator[Block]:
        return (partial(lambda read: read().unlabelled(), read) for read in stream.blocks(ranks))

    return replace(stream, columns=stream.columns - set(LABELS), blocks=blocks)


def _require_same_columns(streams: Sequence[tuple[Path, Stream]]) -> None:
    for (one, first), (other, second) in pairwise(streams):
        if odd := first.columns ^ second.columns:
            raise _disagreement(one, other, f"only one has {', '.join(sorted(odd))}")


def _require_same_setup(one: Path, first: Acquisition, other: Path, second: Acquisition) -> None:
    if abs((first.bed_mm or 0) - (second.bed_mm or 0)) > BED_SLACK_MM:
        raise InputError(
            f"{one} and {other} have the bed positions {first.bed_mm or 0:g} and "
            f"{second.bed_mm or 0:g} mm, and a job takes one: reconstruct each bed by itself, and "
            "shift its image along z by its position."
        )
    for name in ("format", "tof_fwhm_ps", "window_ps", "isotope", "patient_axes"):
        ours, theirs = getattr(first, name), getattr(second, name)
        if ours != theirs:
            raise _disagreement(one, other, f"their {name} differs ({ours} and {theirs})")
    if not _same_scanner(first.scanner, second.scanner):
        raise _disagreement(one, other, "their scanners differ")


def _disagreement(one: Path, other: Path, cause: str) -> InputError:
    return InputError(f"{one} and {other} are not one data set: {cause}. Give them separately.")


def _same_scanner(first: Scanner | None, second: Scanner | None) -> bool:
    if first is None or first is second or type(first) is not type(second):
        return first is second
    names = [field.name for field in fields(first)]
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in names)


def _merged(parts: Sequence[Acquisition]) -> Acquisition:
    """Durations add up, for consecutive frames as for repeated runs of a simulation."""
    counts = [part.count for part in parts if part.count is not None]
    starts = [part.start_s for part in parts if part.start_s is not None]
    durations = [part.duration_s for part in parts if part.duration_s is not None]
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    if 0 < len(durations) < len(parts):
        notes.append("Some of the files state no duration, so that of the whole is unknown.")
    if len(starts) == len(durations) == len(parts):
        spans = pairwise(sorted(zip(starts, durations, strict=True)))
        if any(
            start < then < start + length - CLOCK_SLACK_S for (start, length), (then, _) in spans
        ):
            notes.append(
                "The files' times overlap in part. They are taken as separate scans, so check "
                "that no event is in two of them."
            )
    return replace(
        parts[0],
        count=sum(counts) if len(counts) == len(parts) else None,
        start_s=min(starts) if len(starts) == len(parts) else None,
        duration_s=sum(durations) if len(durations) == len(parts) else None,
        clock_step_ps=max(part.clock_step_ps or 0 for part in parts) or None,
        parts=tuple(each for part in parts for each in part.stated)
        if len(parts) > 1
        else parts[0].parts,
        notes=tuple(notes),
    )
