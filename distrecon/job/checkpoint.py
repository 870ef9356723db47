"""How far a reconstruction has come, as a checkpoint has it."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from distrecon.arguments.arrays import Float32
from distrecon.errors import InputError
from distrecon.methods.solver import FrameState, IterationStats
from distrecon.projection.counts import EventCounts
from distrecon.result import ScatterFit
from distrecon.settings import FREE_SETTINGS, Settings

# The part of an identity that is known only once the input has been read.
DATA = "data"


def identity_of(settings: dict[str, Any], counts: EventCounts | None) -> dict[str, Any]:
    """Whatever decides the image, from the record of the settings and a hash of the data."""
    identity = {key: value for key, value in settings.items() if key not in FREE_SETTINGS}
    if counts:
        identity[DATA] = f"{counts.read} records ({counts.fingerprint:016x})"
    return identity


@dataclass(frozen=True)
class SavedFrame:
    """A frame's state in whole images, and the fit of its scatter if that is estimated."""

    state: FrameState
    scatter: ScatterFit | None = None


@dataclass(frozen=True)
class Checkpoint:
    """`histories` are those of the frames that are begun. Images are read when they are needed."""

    name: str
    identity: dict[str, Any]
    histories: dict[int, list[IterationStats]]
    read_sensitivity: Callable[[], Float32]
    read_frame: Callable[[int], SavedFrame]

    def require(self, identity: dict[str, Any], iterations: int) -> None:
        """Refuse to go on with other data or settings, or to go back.

        A release that lacked a setting behaved as its default does, so its files stay usable.
        """
        absent = {"guide": None, "motion": None}
        former = json.loads(json.dumps(asdict(Settings()))) | absent | self.identity
        changes = [
            f"{key} was {former[key]}, and is now {value}"
            for key, value in identity.items()
            if former.get(key, value) != value
        ]
        changes += [
            f"{key} was {value}, and is unknown here"
            for key, value in self.identity.items()
            if value and key not in (*identity, DATA)
        ]
        if changes:
            raise InputError(
                f"{self.name} is of another reconstruction: {'; '.join(changes)}. "
                "Run it as before, or name a new --checkpoint."
            )
        done = max(map(len, self.histories.values()), default=0)
        if done > iterations:
            raise InputError(
                f"{self.name} has done {done} iterations already: pass --iterations {done} "
                "or more, or name a new --checkpoint."
            )
