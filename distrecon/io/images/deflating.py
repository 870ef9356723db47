"""A gzipped image whose slabs are compressed side by side, and joined into one stream."""

import struct
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from shutil import copyfileobj
from typing import BinaryIO

from distrecon.arguments.arrays import Array
from distrecon.io.images.canvas import x_fastest

GZIP_HEADER = b"\x1f\x8b\x08\x00\x00\x00\x00\x00\x04\xff"
LAST_BLOCK = b"\x03\x00"
SUMS = struct.Struct("<IQ")  # A part begins with the CRC and the length of its bytes.
CRC_POLYNOMIAL = 0xEDB88320


@dataclass(frozen=True)
class DeflatingCanvas:
    """Each slab becomes a part in `folder`, whose name sorts it into its place."""

    folder: Path
    axis: int = 2

    def put(self, frame: int, start: int, values: Array) -> None:
        self.put_bytes(f"{frame:05d}-{start:05d}", (piece.data for piece in x_fastest(values)))

    def put_bytes(self, name: str, pieces: Iterable[memoryview]) -> None:
        # Higher levels are several times slower and gain little on noisy floats.
        packer, crc, length = zlib.compressobj(1, wbits=-zlib.MAX_WBITS), 0, 0
        with (self.folder / name).open("wb") as part:
            part.seek(SUMS.size)
            for piece in pieces:
                part.write(packer.compress(piece))
                crc, length = zlib.crc32(piece, crc), length + piece.nbytes
            part.write(packer.flush(zlib.Z_SYNC_FLUSH))
            part.seek(0)
            part.write(SUMS.pack(crc, length))

    def join(self, out: BinaryIO) -> None:
        out.write(GZIP_HEADER)
        crc = length = 0
        for path in sorted(self.folder.iterdir()):
            with path.open("rb") as part:
                own, count = SUMS.unpack(part.read(SUMS.size))
                copyfileobj(part, out)
            path.unlink()
            crc, length = _shifted(crc, 8 * count) ^ own, length + count
        out.write(LAST_BLOCK + struct.pack("<II", crc, length % 2**32))


def _shifted(crc: int, bits: int) -> int:
    """The CRC of A and B together is that of A times x^(bits of B), plus that of B."""
    power = 1 << 30  # x, since the highest bit stands for 1
    for digit in reversed(f"{bits:b}"):
        crc, power = _times(crc, power) if digit == "1" else crc, _times(power, power)
    return crc


def _times(first: int, second: int) -> int:
    product = 0
    for bit in range(31, -1, -1):
        product ^= second * (first >> bit & 1)
        second = second >> 1 ^ CRC_POLYNOMIAL * (second & 1)
    return product
