"""The studies behind the manual's figures, and the types that they share."""

from argparse import Namespace as Options
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
AddOption = Callable[..., object]  # argparse's add_argument

__all__ = ["AddOption", "Array", "Options"]
