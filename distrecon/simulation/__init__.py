"""Monte Carlo scans of analytic phantoms, made without the projector."""

from distrecon.io.mu_map import WATER_PER_MM
from distrecon.simulation.phantom import Phantom
from distrecon.simulation.protocol import ScanProtocol
from distrecon.simulation.scan import Scan, simulate
from distrecon.simulation.setups import SETUPS, Setup
from distrecon.simulation.shapes import Shape, box, elliptic_cylinder, sphere
from distrecon.simulation.simulator import Simulator

__all__ = [
    "SETUPS",
    "WATER_PER_MM",
    "Phantom",
    "Scan",
    "ScanProtocol",
    "Setup",
    "Shape",
    "Simulator",
    "box",
    "elliptic_cylinder",
    "simulate",
    "sphere",
]
