"""The studies behind the manual's figures, and the types that they share."""

from argparse import Namespace as Options
from collections.abc import Callable

from distrecon.arguments.arrays import Array, Float32, Float64, Triple

AddOption = Callable[..., object]  # argparse's add_argument

__all__ = ["AddOption", "Array", "Float32", "Float64", "Options", "Triple"]
