"""Whether a file that is about to be replaced may hold a scan, in any format."""

from contextlib import suppress
from pathlib import Path

import h5py

from distrecon.errors import InputError
from distrecon.io.blame import blaming
from distrecon.io.events import holds_events
from distrecon.io.hdf5 import open_hdf5
from distrecon.io.motion import HEADER
from distrecon.io.sinograms import SINOGRAM_FORMATS
from distrecon.io.text.decoding import read_bytes

SCAN_GROUPS = {"events", "delayeds", "sinogram", "exchange", "reco_info", "Coincidences"}
CURVES_HEADER = "frame_start\tframe_end"
CONVERTED_GROUPS = {"events", "delayeds", "scanner", "sinogram", "truth"}


def protect_scan(path: Path, own: str | None = None) -> None:
    """Refuse to replace a scan, unless it is the work of the verb `own`."""
    with blaming(path):
        if not (path.is_file() and path.stat().st_size):
            return
        content, verb = _hdf5_content(path) if h5py.is_hdf5(path) else _other_content(path)
    if own == "convert" and verb != own:
        content = f"{content or 'something'} that convert did not write"
    if content and (own is None or verb != own):
        raise InputError(
            f"{path} holds {content}, which writing it would destroy: "
            "choose another name, or delete it first."
        )


def _hdf5_content(path: Path) -> tuple[str | None, str | None]:
    """What it holds, if that is more than an image; and which verb wrote that."""
    try:
        with open_hdf5(path) as file:
            names, is_ours = set(file), "distrecon_version" in file.attrs
    except InputError:  # our outputs are never left half written, but a scan may be
        return "HDF5 data that cannot be read just now", None
    if names == {"scanner"} and is_ours:
        return "a scanner", "calibrate"
    if not names & SCAN_GROUPS:
        return (None if "image" in names or not names else "data other than an image"), None
    # simulate stores the true image beside its events, and convert stores nothing else.
    verb = "convert" if names <= CONVERTED_GROUPS else "simulate" if "image" in names else None
    content = "a sinogram" if names & {"sinogram", "exchange"} else "events"
    return content, verb if is_ours else None


def _other_content(path: Path) -> tuple[str | None, str | None]:
    if read_bytes(path, 0, len(HEADER) + 1).rstrip() == HEADER.encode():
        return "poses", "motion"
    if read_bytes(path, 0, len(CURVES_HEADER)) == CURVES_HEADER.encode():
        return "curves", "curves"
    if read_bytes(path, 0, 64).lstrip().startswith(b"{"):  # JSON, whose lists may look like a table
        return None, None
    with suppress(InputError):
        if any(format.recognises(path) for format in SINOGRAM_FORMATS.values()):
            return "a sinogram", None
    return "events" if holds_events(path) else None, None
