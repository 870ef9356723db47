"""How a rank spends its memory."""

import ctypes
import math
import re
from dataclasses import dataclass

from distrecon.errors import InputError
from distrecon.parallel.cores import host_bytes

# Python and its libraries, MPI, and the block of the input that is being read.
BASE_BYTES = 200 << 20
RAY_BYTES = 48  # with both of its values
RATIO_BYTES = 4  # what a method with variance reduction keeps of each ray
SORT_BYTES = 12  # per ray of the chunk that is being sorted
CHUNK_RAYS = 1 << 23  # more rays in one sorted order gain little
LEAST_CHUNK_RAYS = 1 << 12


@dataclass(frozen=True)
class Budget:
    """`fixed_bytes` is all the memory that does not grow with the rays.

    At most `chunk_rays` are sorted together, and chunks beyond `resident_rays` go to scratch. The
    rank will get about `expected_rays`, if that is known.
    """

    fixed_bytes: int
    subsets: int
    chunk_rays: int
    resident_rays: float
    expected_rays: int | None = None
    ray_bytes: int = RAY_BYTES

    def peak_bytes(self, rays: int) -> int:
        held = min(rays, self.resident_rays + _open_chunks(self.subsets) * self.chunk_rays)
        sorting = min(rays, self.chunk_rays) * SORT_BYTES
        return int(self.fixed_bytes + held * self.ray_bytes + sorting)


def plan_budget(
    image_bytes: int, subsets: int, rays: int | None, limit: int | None, keeps_ratios: bool = False
) -> Budget:
    """`rays` is how many this rank expects, if that is known."""
    fixed, ray_bytes = BASE_BYTES + image_bytes, RAY_BYTES + keeps_ratios * RATIO_BYTES
    unlimited = Budget(fixed, subsets, CHUNK_RAYS, math.inf, rays, ray_bytes)
    if limit is None or (rays is not None and unlimited.peak_bytes(rays) <= limit):
        return unlimited
    # Long chunks matter more than resident ones: sorting gains more time than the disk costs.
    per_chunk_ray = _open_chunks(subsets) * ray_bytes + SORT_BYTES
    chunk_rays = min(CHUNK_RAYS, (limit - fixed) // per_chunk_ray)
    if chunk_rays < LEAST_CHUNK_RAYS:
        least = fixed + LEAST_CHUNK_RAYS * per_chunk_ray
        raise InputError(
            f"--memory-limit {format_bytes(limit)} is too small: the program and its images need "
            f"{format_bytes(least)} per rank. Raise it, or use a smaller grid."
        )
    resident_rays = (limit - fixed - chunk_rays * per_chunk_ray) // ray_bytes
    return Budget(fixed, subsets, chunk_rays, resident_rays, rays, ray_bytes)


def _open_chunks(subsets: int) -> int:
    """Each subset fills a chunk of its own, and a chunk is read while the last is still held."""
    return max(subsets, 2)


def check_host_memory(fixed_bytes: int, ranks_on_host: int) -> None:
    installed = host_bytes()
    if fixed_bytes * ranks_on_host > installed:
        raise InputError(
            f"This grid needs {format_bytes(fixed_bytes)} for each of {ranks_on_host} rank(s), "
            f"but the job may use {format_bytes(installed)} on this host: ask for more memory, "
            "or use a smaller --shape or fewer ranks."
        )


def release_freed_memory() -> None:
    """glibc keeps what reading and sorting have freed, for arrays that may never come."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def parse_bytes(text: str) -> int:
    """A size such as 512M, 1.5G or 2GiB. As in Slurm, the prefixes are powers of 1024."""
    match = re.fullmatch(r"(\d+\.?\d*)\s*(?:([kmgt])i?b?|b?)", str(text).strip().lower())
    if not match:
        raise InputError(f"--memory-limit takes a size such as 800M or 4G, not {text!r}.")
    return int(float(match[1]) * 1024 ** " kmgt".index(match[2] or " "))


def format_bytes(count: float) -> str:
    return f"{count / 2**30:.2f} GiB" if count >= 2**30 else f"{count / 2**20:.0f} MiB"
