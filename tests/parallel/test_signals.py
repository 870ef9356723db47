import signal
import time
from contextlib import suppress

import pytest

from distrecon.parallel import signals
from distrecon.parallel.signals import STOP_SIGNALS, StoppedError, StopRequest
from distrecon.parallel.world import World


@pytest.fixture
def stop():
    before = [signal.getsignal(number) for number in (*STOP_SIGNALS, signal.SIGALRM)]
    request = StopRequest()
    with request.listening():
        yield request
    assert [signal.getsignal(number) for number in (*STOP_SIGNALS, signal.SIGALRM)] == before


@pytest.mark.parametrize("number", STOP_SIGNALS)
def test_a_signal_waits_for_a_block_that_it_may_interrupt(stop, number):
    signal.raise_signal(number)
    assert stop.made
    with pytest.raises(StoppedError), stop.interrupting():
        pytest.fail("the block began")


def test_no_reader_can_swallow_it_and_the_root_can_be_interrupted(stop):
    def read():
        with suppress(Exception):
            signal.raise_signal(signal.SIGTERM)
        pytest.fail("it went on")

    with pytest.raises(StoppedError), stop.interrupting():
        World().on_root(read)


def test_a_collective_is_finished_first(stop):
    world, gathered = World(), []
    world.check_errors = lambda: signal.raise_signal(signal.SIGTERM)

    def work():
        gathered.extend(world.allgather(1))
        time.sleep(60)

    with pytest.raises(StoppedError), stop.interrupting():
        work()
    assert gathered == [1]


def test_ctrl_c_once_more_ends_the_job_at_once(stop, monkeypatch):
    monkeypatch.setattr(signals, "ECHO_S", 60)
    signal.raise_signal(signal.SIGINT)
    signal.raise_signal(signal.SIGINT)
    monkeypatch.setattr(signals, "ECHO_S", 0)
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
