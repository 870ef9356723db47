from collections.abc import Callable

from distrecon.arguments.arrays import Float32
from distrecon.projection.bundles import Bundle
from distrecon.projection.rays import Rays
from distrecon.projection.support import Support

def instruction_sets() -> list[str]: ...
def tile_floats(bundle: Bundle, support: Support) -> int: ...
def project(
    operation: str,
    rays: Rays,
    bundles: list[Bundle],
    support: Support,
    room: Callable[[int, int], Float32],
    *,
    instruction_set: str,
    threads: int,
    image: Float32 | None = None,
    forward: Float32 | None = None,
    totals: Float32 | None = None,
    kept: Float32 | None = None,
    less: Float32 | None = None,
) -> list[dict[str, float]]: ...
