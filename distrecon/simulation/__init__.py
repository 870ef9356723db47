"""Monte Carlo scans of analytic phantoms, made without the projector."""

from distrecon.io.mu_map import WATER_PER_MM
from distrecon.simulation.phantom import Phantom
from distrecon.simulation.protocol import ScanProtocol
from distrecon.simulation.scan import Scan, simulate
from distrecon.simulation.setups import SETUPS, Setup
from distrecon.simulation.shapes import Shape, box, elliptic_cylinder, sphere
from distrecon.simulation.simulator import Simulator
from distrecon.simulation.tissues import Tissue, simulate_tissues

__all__ = [
    "SETUPS",
    "WATER_PER_MM",
    "Phantom",
    "Scan",
    "ScanProtocol",
    "Setup",
    "Shape",
    "Simulator",
    "Tissue",
    "box",
    "elliptic_cylinder",
    "simulate",
    "simulate_tissues",
    "sphere",
]
