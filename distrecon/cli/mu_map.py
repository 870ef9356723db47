"""Turn a CT into attenuation coefficients at 511 keV."""

from dataclasses import MISSING, dataclass
from pathlib import Path

from distrecon.arguments.option import option
from distrecon.io.blame import blaming
from distrecon.io.ct import CtOptions, mu_map_from_ct
from distrecon.io.images import read_image, write_image
from distrecon.io.images.dicom.exam import study_of
from distrecon.io.outputs import Outputs


@dataclass(frozen=True, kw_only=True)
class Options:
    """Files"""

    image: Path = option(MISSING, "a DICOM folder, or an image in Hounsfield units", "CT", flag="")
    output: tuple[Path, ...] = option(
        MISSING, ".h5, .nii, .nii.gz or .hv; may be repeated", "OUT", flag="-o"
    )
    config: Path | None = option(None, "a TOML file with any of these options; flags win", "FILE")
    anonymous: bool = option(False, "leave out the patient's name and all else of the CT's study")
    ct: CtOptions


def run(options: Options) -> None:
    with Outputs(images=options.output).guarding(options.image, options.config):
        ct = read_image(options.image)
    with blaming(options.image):
        mu_map = mu_map_from_ct(ct, **vars(options.ct), anonymous=options.anonymous)
    print(f"μ-map at {mu_map.provenance['kvp']:g} kVp: {mu_map.grid}")
    if any(key.startswith("Patient") for key in study_of(mu_map)):
        print(
            "The map keeps the patient's name and the CT's study, for DICOM output. To leave them "
            "out, pass --anonymous."
        )
    for path in options.output:
        write_image(path, mu_map)
        print(f"Wrote {path}")
