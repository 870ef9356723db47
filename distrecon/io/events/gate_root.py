"""GATE's ROOT trees of coincidences, in the layouts of versions up to 9 and of version 10."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError
from distrecon.events import Events
from distrecon.io.events.clock import clock_step_ps, end_rows
from distrecon.io.events.columns import ColumnMap, map_columns
from distrecon.io.events.extras import import_extra, parsing
from distrecon.io.events.file import Block, EventFile, Stream, all_ranges
from distrecon.io.events.gate import (
    DELAYEDS,
    PROMPTS,
    branch_roles,
    delay_file,
    gate_units,
    refuse_singles,
)
from distrecon.io.ledger import enter
from distrecon.io.options import ReadOptions
from distrecon.pet.source import Acquisition
from distrecon.scanners import Scanner

SINGLES = {"globalPosX", "PostPosition_X"}
TREE_CLASSES = ("TTree", "ROOT::RNTuple")
LEAST_ENTRIES = 1 << 13  # a basket is inflated whole, so smaller blocks would repeat that work


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"root\0")


def open_file(path: Path, options: ReadOptions, scanner: Scanner | None) -> EventFile:
    with _opened(path) as file, parsing(path, "uproot"):
        trees = _coincidence_trees(file)
        if not trees and any(SINGLES & set(file[tree].keys()) for tree in _trees(file)):
            refuse_singles(path)
        name = _prompts_tree(path, trees, options.table)
        count, prompts = _open_tree(path, file[name], name, options)
        columns = _columns(path, file[name], options)
        step_ps = clock_step_ps(columns, partial(_branches, file[name]), end_rows(count))
        late = [tree for tree in trees if tree != name and DELAYEDS in tree.lower()]
        delayed, delayeds = _open_tree(path, file[late[0]], late[0], options) if late else (0, None)
    if not late and (beside := delay_file(path, options)):
        with _opened(beside) as file, parsing(beside, "uproot"):
            there = _coincidence_trees(file)
            other = _prompts_tree(beside, there, there[0] if len(there) == 1 else None)
            delayed, delayeds = _open_tree(beside, file[other], other, options)
    unused = ", ".join(tree for tree in trees if tree not in (name, *late[:1]))
    notes = (f"Trees of coincidences that are not used (see --table): {unused}.",) if unused else ()
    acquisition = Acquisition("gate-root", count, clock_step_ps=step_ps, notes=notes)
    return EventFile(acquisition, prompts, delayeds if delayed else None)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    uproot = import_extra("uproot", path)
    enter(path)
    # Given an open file, uproot cannot mistake a colon in the name for a URL or a tree.
    with path.open("rb") as handle:
        with parsing(path, "uproot"):
            file = uproot.open(handle, array_cache=None, use_threads=False)
        if file.file.fEND > path.stat().st_size:
            raise InputError(
                f"{path} has {path.stat().st_size:,} of its {file.file.fEND:,} bytes: "
                "it was cut short, so copy it again."
            )
        yield file


def _trees(file: Any) -> list[str]:
    return [name for name, kind in file.classnames(cycle=False).items() if kind in TREE_CLASSES]


def _coincidence_trees(file: Any) -> list[str]:
    return [name for name in _trees(file) if branch_roles(set(file[name].keys()))[0]]


def _prompts_tree(path: Path, trees: list[str], asked: str | None) -> str:
    if not trees:
        raise InputError(
            f"{path} has no tree with the branches globalPosX1 … or PostPosition_X1 …: "
            "let GATE finish its run, with coincidences and their positions in the output."
        )
    early = [tree for tree in trees if DELAYEDS not in tree.lower()]
    name = asked or (early[0] if len(early) == 1 else PROMPTS)
    if name not in trees:
        raise InputError(f"{path} has no tree {name}: pass --table with one of {', '.join(trees)}.")
    return name


def _columns(path: Path, tree: Any, options: ReadOptions) -> ColumnMap:
    keys, unit = branch_roles(set(tree.keys()))
    return map_columns(path, options, keys, gate_units(unit))


def _open_tree(path: Path, tree: Any, name: str, options: ReadOptions) -> tuple[int, Stream]:
    columns = _columns(path, tree, options)
    count = int(tree.num_entries)

    # An RNTuple is inflated a cluster at a time, and one cluster may be the whole file.
    clusters = [
        range(cluster.num_first_entry, cluster.num_first_entry + cluster.num_entries)
        for cluster in getattr(tree, "cluster_summaries", ())
    ]

    def blocks(ranks: int) -> Iterator[Block]:
        with _opened(path) as file:
            read = partial(_read, path, file, name, columns)
            if not clusters:
                yield from (partial(read, rows) for rows in all_ranges(count, ranks, LEAST_ENTRIES))
            for cluster in clusters:
                inflate = cache(partial(read, cluster))
                yield from (
                    partial(_part, inflate, rows) for rows in all_ranges(len(cluster), ranks)
                )

    return count, Stream(columns.fields, blocks)


def _part(whole: Block, rows: range) -> Events:
    return whole()[rows.start : rows.stop]


def _read(path: Path, file: Any, name: str, columns: ColumnMap, rows: range) -> Events:
    with parsing(path, "uproot"):
        return columns.events(_branches(file[name], columns.stored, rows).__getitem__)


def _branches(tree: Any, keys: Sequence[str], rows: range) -> dict[str, Array]:
    return tree.arrays(list(keys), entry_start=rows.start, entry_stop=rows.stop, library="np")
