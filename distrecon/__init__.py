"""Tomographic reconstruction for clusters. The names in __all__ are the public API."""

from distrecon.api import calibrate, find_motion, reconstruct, system_model
from distrecon.errors import InputError
from distrecon.events import Events
from distrecon.grid import Grid, Image
from distrecon.io.ct import mu_map_from_ct
from distrecon.io.images import read_image, read_kinetics, write_image
from distrecon.io.images.dicom import write_dicom
from distrecon.io.motion import read_motion
from distrecon.io.scan_file import ScanFile, open_scan, read_events, read_scanner, write_scanner
from distrecon.model import SystemModel
from distrecon.pet.motion.history import Motion
from distrecon.projection.projector import Projector
from distrecon.result import Progress, Result
from distrecon.scanners import CrystalScanner, Cylinder
from distrecon.settings import Settings
from distrecon.sinogram import Sinogram
from distrecon.tofpet3d import MLEMReconstructor
from distrecon.version import __version__

__all__ = [
    "CrystalScanner",
    "Cylinder",
    "Events",
    "Grid",
    "Image",
    "InputError",
    "MLEMReconstructor",
    "Motion",
    "Progress",
    "Projector",
    "Result",
    "ScanFile",
    "Settings",
    "Sinogram",
    "SystemModel",
    "__version__",
    "calibrate",
    "find_motion",
    "mu_map_from_ct",
    "open_scan",
    "read_events",
    "read_image",
    "read_kinetics",
    "read_motion",
    "read_scanner",
    "reconstruct",
    "system_model",
    "write_dicom",
    "write_image",
    "write_scanner",
]
