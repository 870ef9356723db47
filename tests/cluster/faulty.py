"""`python -m tests.cluster.faulty FAULT ARGUMENTS...` is distrecon with a fault built in."""

import itertools
import os
import signal
import sys
import time

from distrecon.cli import main
from distrecon.io.deferring import DeferringFile
from distrecon.job import reconstruction
from distrecon.parallel.launch import find_launch
from distrecon.projection.tracer import RayTracer

PROGRAM = (sys.executable, "-m", "tests.cluster.faulty")


def _before_call(owner, name, number, action):
    original, calls = getattr(owner, name), itertools.count(1)

    def replacement(*arguments, **keywords):
        if next(calls) == number:
            action()
        return original(*arguments, **keywords)

    setattr(owner, name, replacement)


def _fail():
    print("The fault is now", flush=True)
    raise ZeroDivisionError("planted")


def _linger():
    print("The preparation is long", flush=True)
    time.sleep(1000)


def _plant(fault, rank):
    """raise:R and busy:R fail on rank R; with busy, rank 0 is then in a very long computation.
    kill:N dies at the Nth write to an HDF5 file. slow:N never finishes loading the Nth frame.
    """
    kind, _, number = fault.partition(":")
    if kind == "kill":
        _before_call(
            DeferringFile, "write", int(number), lambda: os.kill(os.getpid(), signal.SIGKILL)
        )
    elif kind == "slow":
        _before_call(reconstruction, "load_frame", int(number), _linger)
    elif rank == int(number):
        _before_call(RayTracer, "back", 2, _fail)
    elif kind == "busy" and rank == 0:
        _before_call(RayTracer, "back", 2, lambda: time.sleep(1000))


if __name__ == "__main__":
    launch = find_launch()
    _plant(sys.argv[1], launch.rank if launch else 0)
    sys.exit(main(sys.argv[2:]))
