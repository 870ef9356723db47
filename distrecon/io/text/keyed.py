"""Headers made of `key: value` lines, as CASToR writes them."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from distrecon.errors import InputError
from distrecon.io.text.cells import to_number
from distrecon.io.text.decoding import read_text

MAX_HEADER_BYTES = 1 << 20
# CASToR stops reading a number where it ends. These are the endings that cannot change its sense.
AFTER_NUMBER = re.compile(r"(?<=[\d.])(?:[.;f]| ?(?:mm|deg|degrees|°))$")


@dataclass(frozen=True)
class Keys:
    """The values of each key. Keys are compared without case and blanks."""

    path: Path
    entries: dict[str, list[str]]

    @classmethod
    def parse(cls, path: Path, text: str) -> Keys:
        entries: dict[str, list[str]] = {}
        for line in text.split("\n"):
            key, _, value = line.partition("#")[0].partition(":")
            if value.strip():
                entries.setdefault(_bare(key), []).append(value.strip())
        return cls(path, {key: list(dict.fromkeys(values)) for key, values in entries.items()})

    @classmethod
    def read(cls, path: Path) -> Keys:
        return cls.parse(path, read_text(path, MAX_HEADER_BYTES))

    def __contains__(self, key: str) -> bool:
        return _bare(key) in self.entries

    def text(self, key: str, default: str | None = None) -> str:
        first, *others = self.entries.get(_bare(key), [default])
        if first is None:
            raise InputError(f"{self.path} gives no value for '{key}': add '{key}: …'.")
        if others:
            raise InputError(f"{self.path} gives different values for '{key}': keep one.")
        return first

    def numbers(self, key: str, default: float | None = None) -> list[float]:
        """A list of finite numbers, with commas between them."""
        if default is not None and key not in self:
            return [default]
        cells = (AFTER_NUMBER.sub("", cell.strip()) for cell in self.text(key).split(","))
        values = [to_number(cell, ".") for cell in cells]
        finite = [value for value in values if value is not None and math.isfinite(value)]
        if len(finite) < len(values):
            raise self.fault(key, "plain numbers, like 2.5")
        return finite

    def number(self, key: str, default: float | None = None) -> float:
        first, *others = self.numbers(key, default)
        if others:
            raise self.fault(key, "one number, like 2.5")
        return first

    def count(self, key: str, default: int | None = None, least: int = 1) -> int:
        value = self.number(key, default)
        if value < least or value % 1:
            raise self.fault(key, f"a whole number from {least} up")
        return int(value)

    def fault(self, key: str, wanted: str) -> InputError:
        return InputError(f"{self.path}: '{key}' is {self.text(key)[:40]!r}. Give {wanted}.")


def _bare(key: str) -> str:
    return re.sub(r"\s", "", key.lower()).replace("transaxial", "trans")
