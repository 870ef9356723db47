"""Measure the time-activity curves of labelled regions."""

from dataclasses import MISSING, dataclass
from pathlib import Path

import numpy as np

from distrecon.analysis.curves import regions_png
from distrecon.analysis.regions import region_curves
from distrecon.arguments.arrays import Array
from distrecon.arguments.option import option
from distrecon.errors import InputError
from distrecon.io.atomic import replacing
from distrecon.io.bids import frames_beside, label_names
from distrecon.io.images import read_image, read_result
from distrecon.io.outputs import Outputs
from distrecon.io.scans import CURVES_HEADER
from distrecon.job.request import aligned_image
from distrecon.result import Result
from distrecon.scanners.origin import shifted_like


@dataclass(frozen=True, kw_only=True)
class Options:
    """Files"""

    image: Path = option(
        MISSING, "a result, or an image beside its PET-BIDS sidecar", "IMAGE", flag=""
    )
    regions: Path = option(MISSING, "an image of labels above 0, on any grid", "LABELS")
    output: Path = option(
        MISSING, "the .tsv file for the curves; their plot goes beside it as .png", "OUT", flag="-o"
    )

    def __post_init__(self) -> None:
        if self.output.suffix.lower() != ".tsv":
            raise InputError(f"{self.output} will be a table with tabs: end its name in .tsv.")


def run(options: Options) -> None:
    picture = options.output.with_suffix(".png")
    with Outputs(others=[options.output, picture], verb="curves").guarding(
        options.image, options.regions
    ):
        result, labels = read_result(options.image), read_image(options.regions)
        frames_s, names = _frames_s(options.image, result), label_names(options.regions)
    labels = aligned_image(
        "--regions", shifted_like(labels, result.image), result.image.patient_axes
    )
    curves = region_curves(result, labels, names)
    headings = [*curves, *(f"{name}_se" for name in curves)]
    columns = [*(c.means for c in curves.values()), *(c.errors for c in curves.values())]
    rows = ("\t".join(f"{v:.9g}" for v in row) for row in np.column_stack([frames_s, *columns]))
    with replacing(options.output) as temporary:
        lines = [
            "\t".join([CURVES_HEADER, *headings]),
            *(row.replace("nan", "n/a") for row in rows),
        ]
        temporary.write_text("\n".join(lines) + "\n")
    with replacing(picture) as temporary:
        temporary.write_bytes(regions_png(curves, frames_s, result.image.units))
    print(f"Wrote {options.output}, with {len(curves)} region(s), and {picture}")


def _frames_s(path: Path, result: Result) -> Array:
    image, whole = (
        result.image,
        result.settings.get("time_window_s") or result.settings.get("scan_s"),
    )
    frames_s = result.frames_s if result.frames_s is not None else frames_beside(path)
    frames_s = np.array([whole], np.float64) if frames_s is None and whole else frames_s
    if frames_s is None or frames_s.shape != (image.values.size // image.grid.size, 2):
        raise InputError(
            f"{path} does not give the times of its frames: use the HDF5 result, or put a "
            "PET-BIDS sidecar with FrameTimesStart and FrameDuration beside it."
        )
    return frames_s
