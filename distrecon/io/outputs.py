"""The one check of a verb's outputs: they can be written, and nothing is lost by that."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from distrecon.errors import InputError
from distrecon.io.atomic import check_writable
from distrecon.io.images import check_replaceable, files_of_image, is_series
from distrecon.io.images.dicom.pet_series import check_folder
from distrecon.io.ledger import Ledger, files_read, identity
from distrecon.io.scans import protect_scan
from distrecon.parallel.world import World


@dataclass(frozen=True, kw_only=True)
class Outputs:
    """The files that a verb is going to write.

    verb: its `others` may replace files that this verb wrote.
    checkpoint: it is only ever replaced after it has been read as one.
    are_activity: whether the images can be a PET series.
    """

    images: Sequence[Path] = ()
    others: Sequence[Path] = ()
    verb: str | None = None
    checkpoint: Path | None = None
    are_activity: bool = False

    @contextmanager
    def guarding(self, *named: Path | None, world: World | None = None) -> Iterator[None]:
        """Refuse to replace a `named` input, any file that the block reads, or a scan."""
        on_root = (world or World()).on_root
        with files_read(*named) as read:
            on_root(lambda: self._check_names(read))
            yield
        on_root(lambda: self._check_names(read))
        on_root(self._check_contents)

    def _check_names(self, read: Ledger) -> None:
        written = set()
        for path, name in self._files():
            if (key := identity(path)) in read:
                alias = "" if read[key] == path else f" as {read[key]}"
                raise InputError(
                    f"{name} is named twice: this job reads it{alias}, so writing it would lose "
                    "it. Choose another output."
                )
            if key in written:
                raise InputError(f"{name} is named twice as an output: give each its own name.")
            written.add(key)
            if path in self.images and is_series(path):
                self._check_series(path, read)
            else:
                check_writable(path)

    def _check_series(self, folder: Path, read: Ledger) -> None:
        """Its folder is replaced with all that it holds."""
        if not self.are_activity:
            raise InputError(f"Only reconstruct writes DICOM: end {folder} in .h5 or .nii.")
        for path, name in self._files():
            if identity(path.parent) == identity(folder):
                raise InputError(f"{name} lies inside the output {folder}: put it elsewhere.")
        check_folder(folder)
        if any(identity(path) in read for path in folder.glob("*")):
            raise InputError(f"Cannot replace {folder}: this job reads it. Choose another output.")

    def _check_contents(self) -> None:
        for path in self.images:
            check_replaceable(path)
        for path in self.others:
            protect_scan(path, self.verb)

    def _files(self) -> Iterator[tuple[Path, str]]:
        """Each file to be written, and what to call it."""
        for image in self.images:
            for path in files_of_image(image):
                yield path, str(path) if path == image else f"{path} (the data file of {image})"
        yield from ((path, str(path)) for path in (*self.others, self.checkpoint) if path)
