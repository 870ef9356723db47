from functools import cached_property

import numpy as np
import pytest

from distrecon.errors import InputError
from distrecon.parallel import world as world_module
from distrecon.parallel.world import World

pytestmark = pytest.mark.mpi


@pytest.fixture
def world():
    from mpi4py import MPI

    return World(MPI.COMM_WORLD)


def along_a_chain(world):
    others = [rank for rank in (world.rank - 1, world.rank + 1) if 0 <= rank < world.size]
    receives = {rank: np.empty(1 << 16, np.float32) for rank in others}
    world.exchange(dict.fromkeys(others, np.full(1 << 16, world.rank, np.float32)), receives)
    assert all((values == rank).all() for rank, values in receives.items())


class Recording:
    """A communicator that notes the size of each message."""

    def __init__(self, comm):
        self.comm, self.sizes = comm, []

    def Dup(self):
        self.comm = self.comm.Dup()
        return self

    def __getattr__(self, name):
        def record(*arguments, **keywords):
            self.sizes.append(next(each.nbytes for each in arguments if hasattr(each, "nbytes")))
            return getattr(self.comm, name)(*arguments, **keywords)

        return record if name in ("Allreduce", "Bcast") else getattr(self.comm, name)


@pytest.mark.parametrize("shape", [(0,), (16,), (3, 5, 7)])
def test_long_arrays_travel_in_pieces(shape, monkeypatch):
    from mpi4py import MPI

    monkeypatch.setattr(world_module, "MESSAGE_BYTES", 64)
    comm = Recording(MPI.COMM_WORLD)
    world = World(comm)
    ramp = np.arange(np.prod(shape), dtype=np.float32).reshape(shape)
    summed, sent = world.allreduce(ramp * (world.rank + 1)), world.broadcast(ramp + world.rank)
    np.testing.assert_array_equal(summed, ramp * sum(range(1, world.size + 1)))
    np.testing.assert_array_equal(sent, ramp)
    assert sum(comm.sizes) == 2 * ramp.nbytes
    assert all(size <= 64 for size in comm.sizes)


def test_counts_add_up_beyond_32_bits(world):
    assert world.count(2**50 + 1) == (2**50 + 1) * world.size
    assert world.sum(np.int32(2**31 - 1)) == [(2**31 - 1) * world.size]


def test_ranks_may_differ_in_the_type_of_a_number(world):
    assert world.sum(0 if world.is_root else 0.5) == [0.5 * (world.size - 1)]


def test_cached_properties_are_computed_once_and_reach_every_rank(world):
    class Owner:
        first, second = (cached_property(lambda _: world.rank) for _ in range(2))

    with world.caching(owner := Owner(), ["first", "second"]):
        pass
    assert (owner.first, owner.second) == (world.size - 1, max(world.size - 2, 0))


def test_the_roots_result_reaches_every_rank(world):
    volume = np.arange(24.0).reshape(2, 3, 4)
    arrays = [volume, volume.T, volume[:, ::2], volume[:0]]
    rank, copies = world.on_root(lambda: (world.rank, arrays))
    assert rank == 0
    for copy, array in zip(copies, arrays, strict=True):
        np.testing.assert_array_equal(copy, array)


@pytest.mark.parametrize("failing", [0, -1])
@pytest.mark.parametrize(
    "next_step",
    [
        lambda world: None,
        lambda world: world.allreduce(np.ones(3)),
        lambda world: world.broadcast(np.ones(3)),
        lambda world: world.allgather(1),
        lambda world: world.on_root(list),
        lambda world: world.split(0),
        lambda world: world.alltoall(np.ones((world.size, 2)), np.ones(world.size)),
        lambda world: [along_a_chain(world) for _ in range(5)],
    ],
)
def test_one_ranks_exception_is_raised_on_all(world, failing, next_step):
    with pytest.raises(InputError, match="planted"), world.together(), world.together():
        if world.rank == failing % world.size:
            raise InputError("planted")
        next_step(world)
    assert world.sum(1) == [world.size]


def test_of_several_exceptions_all_raise_the_first_ranks(world):
    with pytest.raises(ValueError, match=r"^from 0"), world.together():
        raise ValueError(f"from {world.rank}")


def test_an_exception_that_cannot_be_pickled_still_arrives(world):
    class LocalError(Exception):
        pass

    with pytest.raises(Exception, match="planted"), world.together():
        if world.is_root:
            raise LocalError("planted")
