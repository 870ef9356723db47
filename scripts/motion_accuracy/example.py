"""The manual's worked example, and its pictures."""

import shutil
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import TYPE_CHECKING

from distrecon import read_image
from distrecon.analysis.style import render_png
from distrecon.cli import main
from distrecon.io.motion import HEADER

if TYPE_CHECKING:
    from matplotlib.figure import Figure

POSES = f"{HEADER}\n0,0,0,0,0,0,0\n18,5,-3,4,3,-2,6\n41,-4,6,-9,-5,4,-8\n"
GRID = "--shape 72 72 20 --voxel 1.5 1.5 4 --iterations 2 --subsets 8"
COMMANDS = (
    "simulate derenzo --events 200000 --motion true.csv -o scan.h5",
    "motion scan.h5 -o poses.csv",
    f"reconstruct scan.h5 -o before.h5 {GRID}",
    f"reconstruct scan.h5 -o after.h5 {GRID} --motion poses.csv",
)
TITLES = {"before.h5": "Uncorrected", "after.h5": "With the poses found", "scan.h5": "The truth"}


def write_pictures(folder: Path) -> None:
    def draw(figure: Figure) -> None:
        for panel, (name, title) in zip(figure.subplots(1, 3), TITLES.items(), strict=True):
            image = read_image(name)
            low, high = image.grid.low_mm, image.grid.low_mm + image.grid.extent_mm
            middle = image.values[..., abs(image.grid.centers_mm(2)) < 12].mean(axis=2)
            panel.imshow(
                middle.T,
                "gray_r",
                origin="lower",
                extent=(low[0], high[0], low[1], high[1]),
                vmax=read_image("scan.h5").values.max(),
            )
            panel.set(title=title, xlim=(-54, 54), ylim=(-54, 54), xlabel="x in mm")
            panel.grid(False)

    folder = folder.resolve()
    with tempfile.TemporaryDirectory() as name, chdir(name):
        Path("true.csv").write_text(POSES)
        for command in COMMANDS:
            if main(command.split()):
                raise SystemExit(1)
        print(Path("poses.csv").read_text())
        shutil.copy("poses.png", folder / "motion-curves.png")
        (folder / "motion.png").write_bytes(render_png(4.2, draw))
