"""The command line as a user meets it, and small files to give it."""

import shlex
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from distrecon import Cylinder, Grid, Image, read_image, write_image
from distrecon.cli import main
from distrecon.events import COORDINATES
from distrecon.simulation import Phantom, simulate, sphere

SCANNER = Cylinder(100, 90)
GRID = Grid((12, 10, 8), (6, 7, 8), (4, -3, 2))
ON_GRID = "--shape 12 10 8 --voxel 6 7 8 --center 4 -3 2"
EVENTS, FWHM_PS, DURATION_S = 2000, 200.0, 60.0
SOURCE_MM = (16, -9, 8)


@dataclass
class Terminal:
    capsys: object

    def run(self, line):
        """The exit status, standard output and standard error."""
        return main(shlex.split(line)), *self.capsys.readouterr()

    def __call__(self, line):
        """All that a command prints, once it has succeeded."""
        status, out, err = self.run(line)
        assert status == 0, err
        return out + err

    def image(self, arguments):
        self(f"reconstruct {arguments} -o result.h5")
        return read_image("result.h5")

    def refusal(self, line):
        """The one line with which a command ends, before any long work and with no file changed."""
        before = contents()
        status, out, err = self.run(line)
        assert status == 2, out + err
        assert err.startswith("distrecon: error: ") and err.count("\n") == 1, err
        assert "Computing" not in out and "M lines/s" not in out
        assert contents() == before
        return err


def reconstructed(path, folder, options=""):
    assert main(["reconstruct", str(path), "-o", str(folder / "image.h5"), *options.split()]) == 0
    return read_image(folder / "image.h5")


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def center_mm(image, above=0.5):
    """The centre of mass of the voxels above a share of the maximum."""
    hot = np.where(image.values > above * image.values.max(), image.values, 0)
    places = np.meshgrid(*map(image.grid.centers_mm, range(3)), indexing="ij")
    return np.array([np.average(place, weights=hot) for place in places])


def scan_events(count=EVENTS):
    phantom = Phantom([sphere(20, SOURCE_MM), sphere(12, (-14, 12, -10), bq_per_ml=0.2)])
    return simulate(phantom, SCANNER, events=count, tof_fwhm_ps=FWHM_PS, seed=3).prompts


def write_scan(path, columns, described=True):
    """With plain h5py, as the manual tells users to."""
    with h5py.File(path, "w") as file:
        for name, values in columns.items():
            file[f"events/{name}"] = values
        if described:
            file["events"].attrs.update(tof_fwhm_ps=FWHM_PS, duration_s=DURATION_S)
            file.create_group("scanner").attrs.update(kind="cylinder", radius_mm=100, length_mm=90)


def write_inputs(folder):
    events = scan_events()
    ends = {name: getattr(events, name) for name in COORDINATES}
    timed = ends | {"dt": events.dt_ps, "time": events.time_s}
    write_scan(folder / "scan.h5", timed)
    write_scan(folder / "bare.h5", timed, described=False)
    write_scan(folder / "no_times.h5", ends, described=False)
    write_scan(folder / "no_z2.h5", {name: ends[name] for name in COORDINATES[:5]})
    write_scan(folder / "ragged.h5", timed | {"y2": events.y2[:-1]})
    write_scan(folder / "flipped.h5", timed | {"dt": -events.dt_ps})
    write_scan(folder / "in_ns.h5", timed | {"dt": events.dt_ps / 1000})
    with h5py.File(folder / "sinogram.h5", "w") as file:
        file["sinogram/data"] = np.random.default_rng(0).poisson(9, (6, 2, 8))
        file["sinogram/angles_deg"] = np.arange(0, 180, 30)
        file["sinogram"].attrs["bin_size_mm"] = 2.0
    ramp = 1 + np.arange(GRID.size).reshape(GRID.shape) / GRID.size
    write_image(folder / "ramp.nii", Image(ramp, GRID))
    write_image(folder / "water.h5", Image(np.full(GRID.shape, 0.096), GRID))
    (folder / "cylinder.toml").write_text('kind = "cylinder"\nradius_mm = 100\nlength_mm = 90\n')
    (folder / "old.h5").write_bytes(b"an earlier output")
