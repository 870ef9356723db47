"""Whatever is done to a valid file, its parser gives a result or one line of InputError.

MUTATIONS=2000 in the environment makes this a long search.
"""

import gzip
import json
import os
import zlib
from dataclasses import replace

import h5py
import numpy as np
import pytest

from distrecon.cli import VERBS
from distrecon.cli.parser import parse
from distrecon.errors import InputError
from distrecon.io.blood import read_blood
from distrecon.io.events import write_events
from distrecon.io.images import read_result, write_result
from distrecon.io.motion import HEADER, read_motion
from distrecon.io.mu_map import read_mu_map
from distrecon.io.opening import open_source
from distrecon.io.options import ReadOptions
from distrecon.io.scanners import read_scanner
from distrecon.io.sinograms import write_sinogram
from distrecon.parallel.cyclic import BlockCyclic
from distrecon.parallel_beam.source import SinogramSource
from distrecon.pet.source import Acquisition
from distrecon.scanners.layouts import ring_scanner
from distrecon.sinogram import Sinogram
from tests.io.events import writers
from tests.io.events.scan import Scan, simulate
from tests.io.events.test_gate_outputs import masked
from tests.io.images.examples import dynamic_result
from tests.io.images.test_metaimage import metaimage
from tests.io.mutations import mutate
from tests.io.scanners.test_other_programs import REGULAR

TRIALS = int(os.environ.get("MUTATIONS", 25))
RING = ring_scanner(50, 12, 2, 5)
LUT = np.hstack([RING.positions_mm, RING.normals]).astype("<f4").tobytes()
YRT = {"detCoord": "a.lut", "detsPerRing": 12, "numRings": 2, "numDOI": 1, "maxRingDiff": 1}
YRT |= {"minAngDiff": 2, "crystalSize_trans": 4, "crystalSize_z": 5}
SIZES = "crystals size depth: 20\ncrystals size trans: 4\ncrystals size axial: 5\n"
CRYSTALS = "".join(f"{x:.2f},{y:.2f},{z:.2f},0.9\n" for x, y, z in RING.positions_mm)
SCANNERS = {
    "cylinder.toml": 'kind = "cylinder"\nradius_mm = 50\nlength_mm = 9\ncenter_z_mm = 1\n',
    "rings.toml": 'kind = "rings"\nradius_mm = 50\ncrystals_per_ring = 12\nrings = 2\n'
    "ring_pitch_mm = 5\ndead_crystals = [3]\nefficiencies = 0.8\nmax_ring_difference = 1\n",
    "blocks.toml": 'kind = "blocks"\nradius_mm = 50\nblocks_per_ring = 6\nblock_rings = 1\n'
    "crystals_per_block = [2, 2]\ncrystal_pitch_mm = [4, 5]\naxial_gap_mm = 1\n",
    "table.toml": 'kind = "table"\ntable = "a.csv"\narea_mm2 = 9\nmin_angle_deg = 30\n',
    "a.csv": "x,y,z,efficiency\n" + CRYSTALS,
    "a.json": json.dumps(YRT, indent=1),
    "regular.json": json.dumps(REGULAR, indent=1),
    "a.hscan": "number of elements: 24\nnumber of layers: 1\nmin angle difference: 9\n"
    "mean depth of interaction: 3\n" + SIZES,
    "a.geom": "number of rsectors: 6\nscanner radius: 50\nnumber of crystals axial: 2\n"
    "rsectors first angle: 3\ncrystal gap axial: 1\nrsectors nbZShift: 0\n" + SIZES,
}
SPECT = """!INTERFILE :=
name of data file := a.s
number format := unsigned integer
number of bytes per pixel := 1
number of projections := 6
extent of rotation := 360
start angle := 0
matrix size [1] := 8
matrix size [2] := 2
scaling factor (mm/pixel) [1] := 2
scaling factor (mm/pixel) [2] := 2
data rescale slope := 2
!END OF INTERFILE :=
"""
MMR = """!INTERFILE :=
name of data file := scan.l
originating system := 2008
%LM event and tag words format (bits) := 32
data offset in bytes := 0
%total listmode word counts := 9
isotope name := F-18
!END OF INTERFILE :=
"""
CONFIG = 'input = ["a.h5"]\noutput = "b.h5"\nshape = [4, 4, 4]\nbeta = 0.1\niterations = 3\n'
CONFIG += 'prior = "huber"\nsigmoid = true\nframes = [0, 1]\nmemory_limit = "1G"\nsave_every = 2\n'


def read_source(path, **options):
    source, _ = open_source([path], ReadOptions(**options))
    if isinstance(source, SinogramSource):
        return source.views(np.arange(min(source.shape[0], 6)))
    return [next(blocks(BlockCyclic()), None) for blocks in (source.prompts, source.delayeds)]


def written(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def survives(read, *paths, trials=TRIALS):
    """`read` takes no argument, and needs all of `paths`."""
    read()
    intact, refused, faults = {path: path.read_bytes() for path in paths}, 0, {}
    for trial in range(trials):
        path = paths[trial % len(paths)]
        mutate(path, np.random.default_rng([trial, zlib.crc32(path.name.encode())]))
        try:
            read()
        except InputError as error:
            refused += 1
            if not str(error).isprintable() or len(str(error)) > 1000:
                faults[repr(error)[:200]] = trial
        except Exception as error:
            faults[repr(error)[:200]] = trial
        path.write_bytes(intact[path])
    assert not faults
    assert refused


pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def few():
    return simulate(40)


@pytest.fixture
def scanners(tmp_path):
    for name, text in (SCANNERS | {"a.lut": LUT}).items():
        written(tmp_path / name, text)
    return tmp_path


def on_ring(scan):
    return Scan(
        *(
            replace(events, crystal1=events.crystal1 % 12, crystal2=events.crystal2 % 12 + 12)
            for events in (scan.prompts, scan.delayeds)
        )
    )


OWN_TESTS = (writers.native, writers.castor, writers.yrt, writers.safir)


@pytest.mark.parametrize(
    "writer", [w for w in writers.WRITERS if w not in OWN_TESTS], ids=lambda w: w.__name__
)
def test_events(tmp_path, few, writer):
    path, _ = writer(tmp_path, few)
    slow = writers.WRITERS[writer] in ("petsird", "gate-root")
    survives(lambda: read_source(path), path, trials=TRIALS // 4 if slow else TRIALS)


def test_gzipped_text(tmp_path, few):
    path = written(tmp_path / "a.gz", gzip.compress(writers.text(tmp_path, few)[0].read_bytes()))
    survives(lambda: read_source(path), path)


def test_masked_gate_ascii(tmp_path, few):
    path = masked(tmp_path, few.prompts, "event source t energy place gantry")
    survives(lambda: read_source(path), path)


def test_crystal_numbers_with_counts(scanners):
    path = written(
        scanners / "pairs.csv", "crystal1,crystal2,counts\n" + "101,118,2\n107,113,0.5\n" * 4
    )
    rows = (f"{100 + at},{row},7" for at, row in enumerate(CRYSTALS.split()))
    crystals = written(scanners / "map.csv", "\n".join(["id,x,y,z,efficiency,angle", *rows]))
    survives(lambda: read_source(path, scanner=str(crystals)), path, crystals)


def test_native_events(tmp_path, few):
    scan, path = on_ring(few), tmp_path / "a.h5"
    acquisition = Acquisition("", None, RING, 300, 4000, 0, 60, "F-18", notes=("A note.",))
    write_events(path, acquisition, [scan.prompts], [scan.delayeds])
    survives(lambda: read_source(path), path, trials=2 * TRIALS)


def test_castor(scanners, few):
    path, _ = writers.castor(scanners, on_ring(few), keys={"Scanner name": "a"})
    (scanners / "a.geom").unlink()
    survives(lambda: read_source(path), path, path.with_suffix(".Cdf"))


def test_yrt(scanners, few):
    path, _ = writers.yrt(scanners, on_ring(few))
    survives(lambda: read_source(path, scanner=str(scanners / "a.json")), path, scanners / "a.lut")


def test_safir(scanners):
    words = np.array([1 << 63 | 5, 1 << 8 | 3 << 16 | 9 << 32, 1 << 62 | 7 << 32] * 9, "<u8")
    path = written(scanners / "a.safir", b"SAFIR CListModeData".ljust(32, b"\0") + words.tobytes())
    survives(lambda: read_source(path, scanner=str(scanners / "rings.toml")), path)


def test_an_mmr_s_header(tmp_path, few):
    writers.mmr(tmp_path, few)
    path = written(tmp_path / "scan.hdr", MMR)
    survives(lambda: read_source(path), path)


@pytest.mark.parametrize("name", SCANNERS)
def test_scanners(scanners, name):
    survives(lambda: read_scanner(scanners / name), scanners / name)


@pytest.mark.parametrize("ending", [".h5", ".nii", ".nii.gz", ".hv"])
def test_images(tmp_path, ending):
    path, result = tmp_path / f"a{ending}", dynamic_result()
    write_result(path, replace(result, image=replace(result.image, provenance={"exposure_s": 6})))
    survives(lambda: read_result(path), path)


def test_dicom(tmp_path):
    from tests.io.images.dicom.examples import write_ct

    files = sorted(write_ct(tmp_path, heights=[0, 4, 8]).iterdir())
    survives(lambda: read_mu_map(tmp_path, None), *files)


@pytest.mark.parametrize("name", ["a.raw", "LOCAL"])
def test_metaimage(tmp_path, name):
    packed = zlib.compress(bytes(864)) if name == "LOCAL" else None
    keys = {"CompressedData": bool(packed), "HeaderSize": 0, "Rotation": "1 0 0 0 1 0 0 0 1"}
    path = metaimage(tmp_path, keys, packed, name)
    survives(lambda: read_result(path), path)


def test_native_sinograms(tmp_path):
    path = tmp_path / "a.h5"
    write_sinogram(path, Sinogram(np.ones((6, 2, 8)), np.arange(6) * 30, 2, axis_bin=3, blank=2))
    survives(lambda: read_source(path), path)


@pytest.mark.parametrize(
    ("name", "save"), [("a.npy", np.save), ("a.npz", np.savez), ("a", np.savetxt)]
)
def test_a_sinogram_as_an_array(tmp_path, name, save):
    save(path := tmp_path / name, np.ones((6, 8), "u1"))
    survives(lambda: read_source(path, angles_deg=(0, 150), bin_size_mm=2), path)


def test_data_exchange(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["exchange/data"] = np.broadcast_to(9 - 5 * np.hanning(16), (6, 2, 16))
        file["exchange/data"].attrs["axes"] = "theta:y:x"
        file["exchange/data_white"] = np.full((2, 2, 16), 9)
        file["exchange/data_dark"] = np.ones((2, 16))
        file["exchange/theta"] = np.linspace(0, 180, 6)
    survives(lambda: read_source(tmp_path / "a.h5"), tmp_path / "a.h5")


def test_spect(tmp_path):
    path, data = written(tmp_path / "a.hs", SPECT), written(tmp_path / "a.s", bytes(range(96)))
    survives(lambda: read_source(path), path, path, path, data)


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}\n0,0,0,0,0,0,0\n1.5,2,-3,4,5,6,-7\n3,,,,,,\n",
        "0,1,0,0,0,0,1,0,0,0,0,1,0,0\n1500,0,1,0,-20,-1,0,0,10,0,0,1,-30,0.1\n",
    ],
    ids=["poses", "corrections"],
)
def test_motion(tmp_path, text):
    path = written(tmp_path / "a.csv", text)
    survives(lambda: read_motion(path), path)


@pytest.mark.parametrize("takes_plasma", [True, False])
def test_blood(tmp_path, takes_plasma):
    text = (
        "time\tplasma_radioactivity\tmetabolite_parent_fraction\n0\t0\t1\n9\t5\t0.9\n60\t2\t0.5\n"
    )
    path = written(tmp_path / "a.tsv", text)
    sidecar = written(tmp_path / "a.json", '{"plasma_radioactivity": {"Units": "kBq/mL"}}')
    survives(lambda: read_blood(path, takes_plasma), path, path, sidecar)


def test_a_configuration(tmp_path):
    path = written(tmp_path / "job.toml", CONFIG)
    survives(lambda: parse(VERBS, ["reconstruct", "--config", str(path)], False), path)
