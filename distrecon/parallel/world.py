"""The ranks of a job, and what they do together."""

import io
import os
import pickle
import time
import traceback
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.parallel.cyclic import BlockCyclic

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm, Request

GiveUp = Callable[[BaseException], None]

# MPI counts in 32 bits, and needs a scratch copy of each message of a reduction.
MESSAGE_BYTES = 4 << 20
# A waiting rank yields its core at first, and then naps. Long messages move only while it is awake.
SPIN_S, EXCHANGE_SPIN_S, NAP_S = 2e-3, 1e-2, 1e-4
MOST_SUMS = 7
# MPI has room for only some thousands of communicators, so each new world frees those of the old
# ones. The garbage collector must not do that, since it may run inside another call of MPI.
_retired: list[Any] = []


class _NeighbourFailedError(Exception):
    """A neighbour has answered an exchange with an empty message."""


class World:
    """A duplicate of a communicator, or without one a single process that never loads MPI.

    Every collective begins with an error check. A rank that raises inside `together` joins the
    others' next check with its exception, so all ranks raise it and none is left waiting. Until
    then it answers its neighbours' exchanges with empty messages, which send them to the check too.
    """

    def __init__(self, comm: Intracomm | None = None) -> None:
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size
        self._comm = comm.Dup() if comm is not None and self.size > 1 else None
        self._shared_failure: BaseException | None = None
        self._patience: tuple[float, GiveUp | None] = np.inf, None
        if self._comm:
            weakref.finalize(self, _retired.append, self._comm).atexit = False
            while _retired:
                _retired.pop().Free()

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    @property
    def cyclic(self) -> BlockCyclic:
        return BlockCyclic(self.rank, self.size)

    def split(self, group: int) -> World:
        """The ranks that name the same group, in their present order."""
        self.check_errors()
        part = self._comm.Split(group, self.rank) if self._comm else None
        world = World(part)  # type: ignore[arg-type]
        world._patience = self._patience
        _retired.extend([part] if part else [])
        return world

    def check_errors(self) -> None:
        """Return once every rank is here, or raise the exception of one that has failed."""
        self.sum()

    def sum(self, *numbers: float) -> list[float]:
        """The sums of a few numbers over the ranks. They travel with the error check, for free."""
        return self._check(None, numbers) if self._comm else [float(each) for each in numbers]

    def count(self, number: int) -> int:
        """The sum of a whole number, which is exact up to 2⁵³."""
        return round(self.sum(number)[0])

    def allreduce(self, values: Array, operation: str = "SUM") -> Array:
        """Replace a contiguous array by its SUM, MIN or MAX over the ranks."""
        if self._comm:
            from mpi4py import MPI

            self.check_errors()
            for message in _messages(values):
                self._comm.Allreduce(MPI.IN_PLACE, message, getattr(MPI, operation))
        return values

    def max(self, number: float) -> float:
        return float(self.allreduce(np.array([number], np.float64), "MAX")[0])

    def min(self, number: float) -> float:
        return -self.max(-number)

    def reduce_scatter(self, values: Array, cuts: Array) -> Array:
        """This rank's rows, from cuts[rank] up to the next cut, of an array's sum over all."""
        if not self._comm:
            return values
        own = np.empty((np.diff(cuts)[self.rank], *values.shape[1:]), values.dtype)
        step = max(4 * MESSAGE_BYTES // max(values[:1].nbytes, 1), 1)
        self.check_errors()
        for start in range(0, len(values), step):
            ends = cuts.clip(start, start + step)
            first, last = (ends[self.rank : self.rank + 2] - cuts[self.rank]).clip(0)
            counts = np.diff(ends) * values[:1].size
            self._comm.Reduce_scatter(
                values[start : start + step], own[first:last], counts.tolist()
            )
        return own

    def broadcast(self, values: Array) -> Array:
        """Replace a contiguous array by the root's."""
        if self._comm:
            self.check_errors()
            for message in _messages(values):
                self._comm.Bcast(message)
        return values

    def allgather[T](self, value: T) -> list[T]:
        """Every rank's small value, on every rank."""
        self.check_errors()
        return self._comm.allgather(value) if self._comm else [value]

    def allgather_rows(self, own: Array, cuts: Array) -> Array:
        """The whole of an array of which each rank has the rows that `reduce_scatter` gives it."""
        if not self._comm:
            return own
        whole = np.empty((cuts[-1], *own.shape[1:]), own.dtype)
        self.check_errors()
        self._comm.Allgatherv(np.ascontiguousarray(own), [whole, np.diff(cuts) * whole[:1].size])
        return whole

    def alltoall(self, rows: Array, counts: Array) -> Array:
        """Send each rank its count of an array's rows. Returns those that come, by sender."""
        if not self._comm:
            return rows
        counts, width = counts.astype(np.int64), int(np.prod(rows.shape[1:]))
        coming = np.empty_like(counts)
        self.check_errors()
        self._comm.Alltoall(counts, coming)
        received = np.empty((coming.sum(), *rows.shape[1:]), rows.dtype)
        self.check_errors()  # a rank may lack the memory for that
        self._comm.Alltoallv([rows, counts * width], [received, coming * width])
        return received

    def alltoall_objects[T](self, sends: Sequence[Sequence[T]]) -> Iterator[T]:
        """Send each rank its list of objects, whose arrays may be large. Gives those that come."""
        if not self._comm:
            return iter(sends[0])
        parts = [pickle.dumps(own, 5) for own in sends]
        sent, sizes = np.frombuffer(b"".join(parts), np.uint8), np.array([*map(len, parts)])
        reader = io.BytesIO(self.alltoall(sent, sizes).data)
        return (each for _ in range(self.size) for each in pickle.load(reader))

    def exchange(self, sends: Mapping[int, Float32], receives: Mapping[int, Float32]) -> None:
        """Swap one message with each neighbour. There is no collective, and no error check.

        A message may be shorter than the array that takes it, but must begin with a finite number.
        """
        if self._comm:
            from mpi4py.MPI import Request

            for message in receives.values():
                message[0] = np.nan
            requests = [self._comm.Irecv(message, rank) for rank, message in receives.items()]
            requests += [self._comm.Isend(message, rank) for rank, message in sends.items()]
            _wait(lambda: Request.Testall(requests), EXCHANGE_SPIN_S)
            if any(np.isnan(message[0]) for message in receives.values()):
                self._check(_NeighbourFailedError())

    @contextmanager
    def caching(self, owner: object, names: Sequence[str]) -> Iterator[None]:
        """Have the last ranks compute one cached property each, while the first run a block.

        Afterwards every rank's `owner` has all the values.
        """
        own = names[self.size - 1 - self.rank :: self.size] if self._comm else ()
        values = {name: getattr(owner, name) for name in own}
        yield
        for part in self.allgather(values):
            for name, value in part.items():
                setattr(owner, name, value)

    def on_root[T](self, action: Callable[[], T]) -> T:
        """Run something on the root alone, and give its result to every rank."""
        return self.on_rank(0, action)

    def on_rank[T](self, rank: int, action: Callable[[], T]) -> T:
        value: Any = action() if self.rank == rank else None
        if not self._comm:
            return value
        from mpi4py.util import pkl5

        self.check_errors()
        copy = pkl5.Intracomm(self._comm).bcast(value, rank)
        return value if self.rank == rank else copy

    @contextmanager
    def together(
        self,
        patience_s: float | None = None,
        give_up: GiveUp | None = None,
        kind: type[Exception] = Exception,
    ) -> Iterator[None]:
        """A block that all ranks leave in the same way.

        A failed rank waits patience_s for the others, and then calls `give_up`. By default, those
        are the enclosing block's. Exceptions of another `kind` are left to an outer block.
        """
        outer = self._patience
        self._patience = outer if patience_s is None else (patience_s, give_up)
        try:
            yield
        except kind as error:
            if self._comm and error is not self._shared_failure:
                self._check(error)
            raise
        finally:
            self._patience = outer
        self.check_errors()

    def abort(self, status: int) -> None:
        """End every rank now."""
        if self._comm:
            from mpi4py.MPI import COMM_WORLD

            COMM_WORLD.Abort(status)

    def _check(self, error: Exception | None, numbers: tuple[float, ...] = ()) -> list[float]:
        """Every check is the same Iallreduce, so a failed rank can join whichever comes next."""
        from mpi4py.MPI import IN_PLACE

        assert self._comm and len(numbers) <= MOST_SUMS
        sums = np.zeros(1 + MOST_SUMS)
        sums[: 1 + len(numbers)] = error is not None, *numbers
        request = self._comm.Iallreduce(IN_PLACE, sums)
        if error is None:
            _wait(request.Test, SPIN_S)
        else:
            self._answer_neighbours(request, error)
        if not sums[0]:
            return sums[1 : 1 + len(numbers)].tolist()
        own = None if isinstance(error, _NeighbourFailedError) else error
        failed = self._comm.allgather(own is not None).index(True)
        own = own if failed == self.rank else None
        copy = self._comm.bcast(own and _portable(own, self.rank), root=failed)
        self._shared_failure = own or copy
        raise self._shared_failure from None

    def _answer_neighbours(self, check: Request, error: Exception) -> None:
        from mpi4py import MPI

        comm, status, (patience_s, give_up) = self._comm, MPI.Status(), self._patience
        deadline = time.monotonic() + patience_s
        assert comm
        while not check.Test():
            if comm.Iprobe(status=status):
                comm.Recv(np.empty(status.Get_count(MPI.FLOAT), np.float32), status.source)
                comm.Send(np.empty(0, np.float32), status.source)
            elif time.monotonic() < deadline or isinstance(error, _NeighbourFailedError):
                time.sleep(NAP_S)
            elif give_up:
                give_up(error)
                give_up = None


class Alarm:
    """A way for a rank to tell the others, which are busy in other groups, that it has given up."""

    def __init__(self, world: World) -> None:
        world.check_errors()
        self._world, self._sent = World(world._comm), list["Request"]()

    def ring(self) -> None:
        comm = self._world._comm
        self._sent += [comm.Isend(b"", rank) for rank in range(comm.size)] if comm else []

    @property
    def rings(self) -> bool:
        return bool(self._world._comm and self._world._comm.Iprobe())

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        """All ranks must leave the block together, so that no message is left under way."""
        if not isinstance(error, Exception | None):
            return
        for _ in range(self._world.count(bool(self._sent))):
            assert self._world._comm
            self._world._comm.Recv(bytearray())
        for request in self._sent:
            request.Wait()


def _wait(test: Callable[[], bool], spin_s: float) -> None:
    """MPI's own wait spins, which takes the core from a rank that is still at work."""
    nap_after = time.monotonic() + spin_s
    while not test():
        if time.monotonic() > nap_after:
            time.sleep(NAP_S)
        else:
            os.sched_yield()


def _messages(values: Array) -> list[Array]:
    flat = np.frombuffer(values.data, values.dtype)  # unlike ravel, it never copies
    step = MESSAGE_BYTES // values.itemsize
    return [flat[start : start + step] for start in range(0, flat.size, step)]


def _portable(error: Exception, rank: int) -> Exception:
    """A copy of an exception that survives the trip to other ranks, with its traceback."""
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    copy.add_note(f"Raised on rank {rank}:\n{''.join(traceback.format_tb(error.__traceback__))}")
    return copy
