"""Run under a launcher, this prints the cores that the poorest rank has, and its threads."""

from distrecon.parallel.affinity import USABLE_CORES
from distrecon.parallel.cores import choose_threads, fair_share, neighbours
from distrecon.parallel.launch import join_world

if __name__ == "__main__":
    world = join_world()
    cores = min(world.allgather(fair_share(USABLE_CORES, neighbours(world))))
    threads = min(world.allgather(choose_threads(None, world)))
    if world.is_root:
        print(cores, threads)
