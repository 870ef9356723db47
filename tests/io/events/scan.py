"""One off-centre scan that every format can hold, and ways to read and compare events."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from distrecon.errors import InputError
from distrecon.events import LIGHT_MM_PER_PS, Events
from distrecon.io.events import open_events
from distrecon.io.events.mmr import mmr_scanner
from distrecon.io.options import ReadOptions
from distrecon.io.scanners import read_scanner
from distrecon.parallel.cyclic import BlockCyclic

SOURCES_MM = np.array([[60.0, -25.0, 15.0], [60.0, -25.0, 15.0], [-20.0, 45.0, -30.0]])
TOF_FWHM_PS = 300.0
TOF_BIN_PS = 10.0
TOF_BINS = 401
DURATION_MS = 200


@dataclass(frozen=True)
class Scan:
    """Events on the mMR's crystals, with times in whole ms and dt in whole TOF bins."""

    prompts: Events
    delayeds: Events


def simulate(count=3000, seed=0):
    """Two blobs of unequal strength, and a tenth as many delayeds."""
    rng = np.random.default_rng(seed)
    return Scan(_detect(rng, count), _detect(rng, count // 10))


def _detect(rng, count):
    tries = 3 * count + 100
    points = rng.choice(SOURCES_MM, tries) + rng.normal(0, 5, (tries, 3))
    turn = rng.uniform(0, 2 * np.pi, tries)
    ways = np.column_stack([np.cos(turn), np.sin(turn), rng.uniform(-0.25, 0.25, tries)])
    along = np.einsum("ij,ij->i", points[:, :2], ways[:, :2])
    reach = np.sqrt(along**2 + 335.0**2 - (points[:, :2] ** 2).sum(axis=1))
    first, second = (_crystal(points + (side * reach - along)[:, None] * ways) for side in (-1, 1))
    scanner = mmr_scanner()
    kept = np.flatnonzero(scanner.in_coincidence(first, second))[:count]
    first, second, points = first[kept], second[kept], points[kept]
    ends = scanner.positions_mm[first], scanner.positions_mm[second]
    paths = [np.linalg.norm(end - points, axis=1) for end in ends]
    dt = (paths[0] - paths[1]) / LIGHT_MM_PER_PS + rng.normal(0, TOF_FWHM_PS / 2.355, count)
    return Events.between(
        *ends,
        dt_ps=np.round(dt / TOF_BIN_PS) * TOF_BIN_PS,
        time_s=np.arange(count) * DURATION_MS // count / 1000,
        crystal1=first,
        crystal2=second,
    )


def _crystal(hits):
    place = np.round(np.arctan2(hits[:, 0], -hits[:, 1]) * 504 / (2 * np.pi)) % 504
    return (np.clip(np.round(hits[:, 2] / 4.0625 + 31.5), 0, 63) * 504 + place).astype(np.int64)


def swapped(events, where):
    """The same events, with the ends of some exchanged."""
    columns = events.columns()
    partner = {name: name.translate(str.maketrans("12", "21")) for name in columns}
    changed = {name: np.where(where, columns[partner[name]], columns[name]) for name in columns}
    if events.dt_ps is not None:
        changed["dt_ps"] = np.where(where, -events.dt_ps, events.dt_ps)
    return replace(events, **changed)


def opened(*paths, **options):
    """Files, opened as the command line does it."""
    options = ReadOptions(**options)
    scanner = read_scanner(options.scanner_file) if options.scanner_file else None
    return open_events(paths, options, scanner)


def whole(blocks):
    return Events.concatenate(list(blocks(BlockCyclic())))


def read(*paths, **options):
    return whole(opened(*paths, **options).prompts)


def refusal(*paths, **options):
    """The message with which files are refused: one line, which names one of them."""
    with pytest.raises(InputError) as caught:
        source = opened(*paths, **options)
        list(source.prompts(BlockCyclic())), list(source.delayeds(BlockCyclic()))
    message = str(caught.value)
    assert "\n" not in message
    assert any(str(path.parent) in message for path in paths), message
    return message


def assert_same_lines(found, expected, mm=1e-3, ps=None):
    """Equal but for the order of their ends; with `ps`, in dt too."""
    assert len(found) == len(expected)
    found = swapped(found, np.linalg.norm(found.point1 - expected.point1, axis=1) > 10)
    np.testing.assert_allclose(found.point1, expected.point1, rtol=0, atol=mm)
    np.testing.assert_allclose(found.point2, expected.point2, rtol=0, atol=mm)
    if ps is not None:
        np.testing.assert_allclose(found.dt_ps, expected.dt_ps, rtol=0, atol=ps)
