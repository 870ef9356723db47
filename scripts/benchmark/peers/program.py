"""What the peers that are whole programs share: their kinds of file, and how they are run."""

import subprocess
from pathlib import Path

import numpy as np

from distrecon import CrystalScanner, InputError
from distrecon.io.atomic import replacing
from scripts import Float32
from scripts.benchmark.peers import Job, Transcript, transcribe

FIELD_TYPES = {"crystal1": "u4", "crystal2": "u4", "dt_ps": "f4"}


def execute(program: Path, arguments: list[str]) -> Transcript:
    try:
        process = subprocess.Popen(
            [program.resolve(), *arguments],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
    except OSError as error:
        raise InputError(
            f"Cannot run {program}: {error.strerror}. Give the path of the built program."
        ) from None
    with process:
        transcript = transcribe(process.stdout or ())
    if process.returncode:
        last_words = " ".join(line for _, line in transcript[-5:])
        raise RuntimeError(f"{program} ended with status {process.returncode}: {last_words}")
    return transcript


def write(path: Path, content: bytes) -> Path:
    """Synced, so that the disk is idle by the time the clock starts."""
    with replacing(path) as temporary:
        temporary.write_bytes(content)
    return path


def crystal_table(scanner: CrystalScanner) -> Float32:
    """Each centre, and the direction away from the axis, by which CASToR judges a pair's angle."""
    outwards = scanner.positions_mm * [1, 1, 0]
    outwards /= np.linalg.norm(outwards, axis=1, keepdims=True)
    return np.hstack([scanner.positions_mm, outwards], dtype=np.float32)


def event_records(job: Job, *order: str) -> bytes:
    """A time of 0 ms, then the fields in this order. A job without TOF has no dt_ps."""
    fields = [name for name in order if name != "dt_ps" or job.tof_fwhm_ps is not None]
    types = [("time_ms", "u4"), *((name, FIELD_TYPES[name]) for name in fields)]
    records = np.zeros(len(job.events), dtype=types)
    for name in fields:
        records[name] = getattr(job.events, name)
    return records.tobytes()
