"""A Scan in every format, by the format's own library where it has one.

Each writer takes a folder and a Scan, and returns the file to read with the fields of ReadOptions
that it needs. None uses the readers' code.
"""

import json
import pickle
from dataclasses import replace
from functools import partial

import h5py
import numpy as np
import pytest

from distrecon.events import COORDINATES, LIGHT_MM_PER_PS
from distrecon.io.events import write_events
from distrecon.io.events.mmr import mmr_scanner
from distrecon.pet.source import Acquisition
from tests.io.events.scan import DURATION_MS, TOF_BIN_PS, TOF_BINS, TOF_FWHM_PS, swapped


def native(folder, scan):
    acquisition = Acquisition(
        "test", scanner=mmr_scanner(), tof_fwhm_ps=TOF_FWHM_PS, duration_s=DURATION_MS / 1000
    )
    write_events(folder / "scan.h5", acquisition, [scan.prompts], [scan.delayeds])
    return folder / "scan.h5", {}


def _table(events):
    return {name: getattr(events, name) for name in COORDINATES} | {"dt": events.dt_ps}


def _structured(columns, kind=None):
    arrays = [np.asarray(values, kind) for values in columns.values()]
    return np.rec.fromarrays(arrays, names=list(columns)).view(np.ndarray)


def _ms(events):
    return np.round(events.time_s * 1000).astype(np.uint32)


def text(folder, scan):
    table = _table(scan.prompts)
    values = np.column_stack(list(table.values()))
    np.savetxt(folder / "scan.csv", values, "%.4f", ",", header=",".join(table), comments="")
    return folder / "scan.csv", {}


def npy(folder, scan):
    np.save(folder / "scan.npy", np.column_stack(list(_table(scan.prompts).values())))
    return folder / "scan.npy", {}


def npz(folder, scan):
    np.savez(folder / "scan.npz", **_table(scan.prompts))
    return folder / "scan.npz", {}


def petalo(folder, scan):
    events = scan.prompts
    unknown = dict.fromkeys(("q1", "q2", "E1", "E2"), np.full(len(events), np.nan))
    columns = _table(events) | {"dt": -events.dt_ps / 1000} | unknown
    with h5py.File(folder / "lors.h5", "w") as file:
        file.create_dataset("reco_info/lors", data=_structured(columns, "<f4"), chunks=True)
    return folder / "lors.h5", {}


def petalo_old(folder, scan):
    events, columns = scan.prompts, {"event_id": np.arange(len(scan.prompts))}
    for end, (x, y, z), t in (
        (1, events.point1.T, events.dt_ps),
        (2, events.point2.T, 0 * events.x1),
    ):
        values = {"r": np.hypot(x, y), "phi": np.arctan2(y, x), "z": z, "t": t + 3000}
        columns |= {f"reco_{name}{end}": column for name, column in values.items()}
        columns |= {f"true_{name}{end}": 0 * column for name, column in values.items()}
    with h5py.File(folder / "table.h5", "w") as file:
        file.create_dataset("reco_info/table", data=_structured(columns, "<f8"), chunks=True)
    return folder / "table.h5", {}


def _photons(events):
    """Each end's number, points and time in s."""
    return (1, events.point1, events.time_s), (
        2,
        events.point2,
        events.time_s - events.dt_ps / 1e12,
    )


def as_delayed(events, delay_ps=500e3):
    """As GATE's sorter pairs them: the second photon comes a delay later."""
    return replace(events, dt_ps=events.dt_ps - delay_ps)


def gate_branches(events, position="globalPos{a}{e}", time="time", energy="energy", per_s=1.0):
    branches = {}
    for end, points, time_s in _photons(events):
        for axis, values in zip("XYZ", points.T, strict=True):
            branches[position.format(a=axis, e=end)] = values.astype(np.float32)
        branches[f"{time}{end}"] = time_s * per_s
        branches[f"{energy}{end}"] = np.full(len(events), 0.5 + end / 100, np.float32)
    return branches


def write_trees(path, **trees):
    """TTrees, in baskets of the size that ROOT gives them."""
    with pytest.importorskip("uproot").recreate(path) as file:
        for name, branches in trees.items():
            file.mktree(name, {key: values.dtype for key, values in branches.items()})
            for at in range(0, len(next(iter(branches.values()))), 8000):
                file[name].extend({key: values[at : at + 8000] for key, values in branches.items()})
    return path, {}


def gate9(folder, scan):
    prompts, delayeds = gate_branches(scan.prompts), gate_branches(as_delayed(scan.delayeds))
    return write_trees(folder / "gate9.root", Coincidences=prompts, delay=delayeds)


gate10_branches = partial(gate_branches, time="GlobalTime", energy="TotalEnergyDeposit", per_s=1e9)


def gate10_online(folder, scan):
    branches = gate10_branches(scan.prompts, "PostPosition{e}_{a}")
    return write_trees(folder / "online.root", Sorter=branches)


def gate10_offline(folder, scan):
    """By assignment, which makes a TTree or an RNTuple as the release of uproot has it."""
    with pytest.importorskip("uproot").recreate(folder / "offline.root") as file:
        file["Coincidences"] = gate10_branches(scan.prompts, "PostPosition_{a}{e}")
    return folder / "offline.root", {}


def gate10_hdf5(folder, scan):
    """pandas gathers the columns of one type in a block, and pickles their names."""
    branches = gate10_branches(scan.prompts, "PostPosition_{a}{e}")
    rows = np.zeros(len(scan.prompts), [("index", "i8"), ("values_block_0", "f8", len(branches))])
    rows["values_block_0"] = np.column_stack([*branches.values()])
    with h5py.File(folder / "gate.hdf5", "w") as file:
        table = file.create_dataset("Coincidences/table", data=rows)
        table.attrs["values_block_0_kind"] = np.bytes_(pickle.dumps([*branches], protocol=0))
    return folder / "gate.hdf5", {}


def gate_ascii(folder, scan, volume_ids=6):
    """As GATE writes it, but with more digits in the positions."""
    half = "      0 %7d     0 0.000e+00 0.000e+00 0.000e+00 %.23e 5.110e-01 %.7e %.7e %.7e"
    half += "     0" * (volume_ids + 4) + " 0.000e+00 0.000e+00"
    for name, events in (("Coincidences", scan.prompts), ("delay", as_delayed(scan.delayeds))):
        ids = np.arange(len(events))
        halves = [np.column_stack([ids, time_s, points]) for _, points, time_s in _photons(events)]
        np.savetxt(folder / f"gate{name}.dat", np.hstack(halves), f"{half} {half}")
    return folder / "gateCoincidences.dat", {}


def _write_lut(path):
    scanner = mmr_scanner()
    np.hstack([scanner.positions_mm, scanner.normals]).astype("<f4").tofile(path)


def castor(folder, scan, fields=None, keys=None):
    """`fields` are the optional values of a record, in order; `keys` add to the header."""
    events = scan.prompts
    _write_lut(folder / "ring.lut")
    (folder / "ring.hscan").write_text(
        "modality: PET\nscanner name: ring\nnumber of elements: 32256\nnumber of layers: 1\n"
        "crystals size depth: 20\nmean depth of interaction: -1\nmin angle difference: 57.14\n"
        "crystals size trans: 4.1763\ncrystals size axial: 4.0625\n"
    )
    optional = {"tof": events.dt_ps.astype("<f4")} if fields is None else fields
    ids = {"first": events.crystal1.astype("<u4"), "second": events.crystal2.astype("<u4")}
    _structured({"ms": _ms(events)} | optional | ids).tofile(folder / "scan.Cdf")
    header = {
        "Scanner name": "ring",
        "Data filename": "scan.Cdf",
        "Number of events": len(events),
        "Data mode": "list-mode",
        "Data type": "PET",
        "Start time (s)": 0,
        "Duration (s)": DURATION_MS / 1000,
        "TOF information flag": 1,
        "TOF resolution (ps)": TOF_FWHM_PS,
        "List TOF measurement range (ps)": TOF_BINS * TOF_BIN_PS,
    } | (keys or {})
    (folder / "scan.Cdh").write_text("".join(f"{key}: {value}\n" for key, value in header.items()))
    return folder / "scan.Cdh", {}


def yrt(folder, scan, fields=("tof",)):
    _write_lut(folder / "ring.lut")
    (mmr_scanner().efficiencies > 0).tofile(folder / "ring.mask")
    scanner = {
        "VERSION": 3.1,
        "scannerName": "ring",
        "detCoord": "ring.lut",
        "detMask": "ring.mask",
    }
    scanner |= {"axialFOV": 260, "scannerRadius": 335, "crystalDepth": 20, "numDOI": 1}
    scanner |= {"crystalSize_trans": 4.1763, "crystalSize_z": 4.0625, "detsPerRing": 504}
    scanner |= {"numRings": 64, "maxRingDiff": 60, "minAngDiff": 80}
    (folder / "ring.json").write_text(json.dumps(scanner, indent=1))
    events = scan.prompts
    columns = {"ms": _ms(events)}
    for name, ids in (("first", events.crystal1), ("second", events.crystal2)):
        columns[name] = ids.astype("<u4")
        if "doi" in fields:
            columns[f"{name}_doi"] = (ids % 251).astype("u1")
    optional = {"tof": events.dt_ps, "randoms": 0.25 + events.time_s}
    columns |= {name: values.astype("<f4") for name, values in optional.items() if name in fields}
    _structured(columns).tofile(folder / "scan.lmDat")
    return folder / "scan.lmDat", {"scanner": str(folder / "ring.json")}


def _between_marks(scan, encode, mark, delayed_flip):
    """Words in order of time: each ms has its mark, its prompts and its delayeds."""
    ticks = np.arange(DURATION_MS, dtype=np.uint64)
    words = [ticks | np.uint64(mark), encode(scan.prompts), encode(scan.delayeds) ^ delayed_flip]
    times = np.concatenate([ticks, _ms(scan.prompts), _ms(scan.delayeds)])
    return np.concatenate([part.astype(np.uint64) for part in words])[times.argsort(kind="stable")]


def _mmr_words(events):
    def view_and_offset(events):
        offset = 252 - (events.crystal2 - events.crystal1) % 504
        return (events.crystal1 - offset // 2) % 504, offset

    events = swapped(events, view_and_offset(events)[0] >= 252)
    view, offset = view_and_offset(events)
    ring1, ring2 = events.crystal1 // 504, events.crystal2 // 504
    segment = 2 * np.abs(ring2 - ring1) - (ring2 < ring1)
    starts = np.cumsum([0] + [64 - (index + 1) // 2 for index in range(121)])
    return (
        1 << 30 | ((starts[segment] + np.minimum(ring1, ring2)) * 252 + view) * 344 + offset + 172
    )


def mmr(folder, scan):
    _between_marks(scan, _mmr_words, 1 << 31, 1 << 30).astype("<u4").tofile(folder / "scan.l")
    return folder / "scan.l", {}


def _safir_words(events):
    (ring1, place1), (ring2, place2) = divmod(events.crystal1, 504), divmod(events.crystal2, 504)
    return ring1 | ring2 << 8 | place1 << 16 | place2 << 32


def safir(folder, scan):
    positions = mmr_scanner().positions_mm
    rows = np.column_stack([*divmod(np.arange(len(positions)), 504), positions])
    np.savetxt(folder / "map.txt", rows, "%d\t%d\t%.4f\t%.4f\t%.4f", header="ring\tdet\tx\ty\tz")
    words = _between_marks(scan, _safir_words, 1 << 63, 1 << 62).astype("<u8")
    (folder / "scan.safir").write_bytes(b"SAFIR CListModeData".ljust(32, b"\0") + words.tobytes())
    return folder / "scan.safir", {"scanner": str(folder / "map.txt")}


def _petsird_header(package):
    """Each ring is a module."""

    def moved(turn=0.0, by=(0, 0, 0)):
        cos, sin = np.cos(turn), np.sin(turn)
        rotation = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        matrix = np.column_stack([rotation, rotation @ by]).astype(np.float32)
        return package.RigidTransformation(matrix=matrix)

    corners = [(x, y, z) for x in (0, 20) for y in (-2, 2) for z in (-2, 2)]
    box = package.BoxShape(corners=[package.Coordinate(c=np.float32(at)) for at in corners])
    crystals = package.ReplicatedBoxSolidVolume(
        object=package.BoxSolidVolume(shape=box),
        transforms=[moved(2 * np.pi * (place / 504 - 0.25), (325, 0, 0)) for place in range(504)],
    )
    rings = package.ReplicatedDetectorModule(
        object=package.DetectorModule(detecting_elements=crystals),
        transforms=[moved(by=(0, 0, (ring - 31.5) * 4.0625)) for ring in range(64)],
    )
    mm_per_ps = LIGHT_MM_PER_PS / 2
    edges = (np.arange(TOF_BINS + 1) - TOF_BINS / 2) * TOF_BIN_PS * mm_per_ps
    information = package.ScannerInformation(
        scanner_geometry=package.ScannerGeometry(replicated_modules=[rings]),
        tof_bin_edges=[[package.BinEdges(edges=np.float32(edges))]],
        tof_resolution=[[TOF_FWHM_PS * mm_per_ps]],
        event_energy_bin_edges=[package.BinEdges(edges=np.float32([430, 610]))],
        detection_efficiencies=package.DetectionEfficiencies(
            detection_bin_efficiencies=[mmr_scanner().efficiencies.tolist()]
        ),
    )
    return package.Header(scanner=information)


def petsird(folder, scan, more_blocks=()):
    package = pytest.importorskip("petsird")

    def lists(events, ms):
        events = events[slice(*np.searchsorted(events.time_s, np.add(ms, [-0.5, 0.5]) / 1000))]
        events = swapped(events, events.crystal1 < events.crystal2)
        bins = np.round(events.dt_ps / TOF_BIN_PS).astype(int) + TOF_BINS // 2
        rows = np.column_stack([events.crystal1, events.crystal2, bins]).tolist()
        return [[[package.CoincidenceEvent(detection_bins=[a, b], tof_idx=c) for a, b, c in rows]]]

    def block(ms):
        events = package.EventTimeBlock(
            time_interval=package.TimeInterval(start=ms, stop=ms + 1),
            prompt_events=lists(scan.prompts, ms),
            delayed_events=lists(scan.delayeds, ms),
        )
        return package.TimeBlock.EventTimeBlock(events)

    with package.BinaryPETSIRDWriter(str(folder / "scan.petsird")) as writer:
        writer.write_header(_petsird_header(package))
        writer.write_time_blocks(map(block, range(DURATION_MS)))
        writer.write_time_blocks(more_blocks)
    return folder / "scan.petsird", {}


# Each writer, with the name of the format that it writes.
WRITERS = {
    native: "distrecon",
    text: "text",
    npy: "npy",
    npz: "npz",
    petalo: "petalo",
    petalo_old: "petalo",
    gate9: "gate-root",
    gate10_online: "gate-root",
    gate10_offline: "gate-root",
    gate10_hdf5: "gate-hdf5",
    gate_ascii: "gate-ascii",
    castor: "castor",
    yrt: "yrt-pet",
    mmr: "mmr",
    safir: "safir",
    petsird: "petsird",
}
WITHOUT_TOF = (mmr, safir)
WITH_DELAYEDS = (native, gate9, gate_ascii, mmr, safir, petsird)
