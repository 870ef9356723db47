"""Ranks as threads of one process, which count their collectives."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from distrecon.parallel.world import World


class PretendWorld(World):
    def __init__(self, rank, values, barrier):
        super().__init__()
        self.rank, self.size, self.values, self.barrier = rank, len(values), values, barrier
        self.collectives = 0

    def allgather(self, value):
        self.collectives += 1
        self.values[self.rank] = value
        self.barrier.wait()
        everyones = list(self.values)
        self.barrier.wait()
        return everyones

    def sum(self, *numbers):
        return np.sum(self.allgather(numbers), axis=0).tolist()

    def max(self, number):
        return max(self.allgather(number))

    def on_rank(self, rank, action):
        return self.allgather(action() if rank == self.rank else None)[rank]


def on_ranks(size, work):
    """What work(world) gives on each rank."""
    values, barrier = [None] * size, threading.Barrier(size, timeout=60)
    with ThreadPoolExecutor(size) as pool:
        return list(pool.map(lambda rank: work(PretendWorld(rank, values, barrier)), range(size)))
