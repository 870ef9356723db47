"""One rank of a timed job: `python -m scripts.scaling.clock NETWORK ARGUMENTS...`.

It runs distrecon with the arguments, and prints the job's seconds without the start of Python and
MPI. NETWORK is `real`, or a latency in µs and a bandwidth in Gbit/s such as `2,100`.

With a network, the times are modelled as if each rank had a core. A rank's clock advances by the
processor time that it uses. A collective begins when its last rank arrives, an exchange ends when
the last neighbour's message has come, and both take the time that the network needs.
"""

import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from distrecon.cli import main
from distrecon.parallel.launch import join_world
from distrecon.parallel.world import World
from scripts import Array

# How many times the bytes of each collective's array pass through a rank's link.
PASSAGES = {"sum": 0, "split": 0, "allgather": 0, "allreduce": 2, "broadcast": 2}
PASSAGES |= {"reduce_scatter": 1, "allgather_rows": 1, "alltoall": 1}


class Clock:
    def __init__(self, latency_us: float, bandwidth_gbit: float) -> None:
        self.latency_s, self.byte_s = latency_us * 1e-6, 8e-9 / bandwidth_gbit
        self.seconds, self.since, self.is_running = 0.0, time.process_time(), True

    def read(self) -> float:
        return self.seconds + (time.process_time() - self.since) * self.is_running

    def install(self) -> None:
        """All of distrecon's messages go through World, and all its timings by perf_counter."""
        time.perf_counter, on_rank = self.read, self._collective(World.on_rank, 2)

        def acting_first(world: World, rank: int, action: Callable[[], Any]) -> Any:
            value = action() if world.rank == rank else None
            return on_rank(world, rank, lambda: value)

        methods = {name: self._collective(getattr(World, name), n) for name, n in PASSAGES.items()}
        methods |= {"on_rank": acting_first, "exchange": self._exchange(World.exchange)}
        for name, method in methods.items():
            setattr(World, name, method)

    @contextmanager
    def _stopped(self) -> Iterator[None]:
        self.seconds, self.is_running = self.read(), False
        try:
            yield
        finally:
            self.since, self.is_running = time.process_time(), True

    def _collective(self, method: Callable[..., Any], passages: int) -> Callable[..., Any]:
        def timed(world: World, *arguments: Any) -> Any:
            if world.size == 1 or not self.is_running:
                return method(world, *arguments)
            with self._stopped():
                result = method(world, *arguments)
                size = max(getattr(each, "nbytes", 0) for each in (result, *arguments[:1]))
                # Every collective follows an error check, which has its own latency.
                latency_s = 2 * math.ceil(math.log2(world.size)) * self.latency_s
                self.seconds = world.max(self.seconds) + latency_s + passages * size * self.byte_s
            return result

        return timed

    def _exchange(self, method: Callable[..., None]) -> Callable[..., None]:
        def timed(world: World, sends: Mapping[int, Array], receives: Mapping[int, Array]) -> None:
            with self._stopped():
                method(world, sends, receives)
                self.seconds += sum(message.nbytes for message in sends.values()) * self.byte_s
                arrivals = {rank: np.empty(1, np.float32) for rank in receives}
                method(world, dict.fromkeys(sends, np.array([self.seconds], np.float32)), arrivals)
                latest = max((float(each[0]) for each in arrivals.values()), default=0)
                self.seconds = max(self.seconds, latest + self.latency_s)

        return timed


if __name__ == "__main__":
    ranks = join_world()
    ranks.check_errors()
    if sys.argv[1] != "real":
        Clock(*map(float, sys.argv[1].split(","))).install()
    start = time.perf_counter()
    status = main(sys.argv[2:])
    seconds = ranks.max(time.perf_counter() - start)
    if ranks.is_root:
        print(seconds)
    sys.exit(status)
