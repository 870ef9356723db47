"""The command line: one module per verb, each with its Options and `run`."""

import inspect
import sys
import time
import traceback
from collections.abc import Sequence
from typing import Any

from distrecon.cli.console import logging_to_console, tolerant_output
from distrecon.cli.parser import module_of, parse
from distrecon.cli.progress import bars_for_stages
from distrecon.errors import InputError, OutputError, naming, warn
from distrecon.parallel.launch import SeparateCopiesError, find_launch, join_world
from distrecon.parallel.world import World

VERBS = (
    "reconstruct",
    "simulate",
    "sensitivity",
    "calibrate",
    "motion",
    "mu-map",
    "convert",
    "info",
    "report",
    "curves",
    "doctor",
)
DONE, FAILED, BAD_INPUT = 0, 1, 2

# How long a failed rank waits for the others to notice, before it ends the job by force.
# The last rank waits half as long again, so that ranks which fail together do not all speak.
PATIENCE_S = 4.0


@naming(None)
@tolerant_output()
def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    launch = find_launch()
    speaks = launch is None or launch.rank == 0
    try:
        verb, options, notes = parse(VERBS, arguments, speaks)
        world = join_world(copies_clash=verb != "info")
    except SystemExit:  # after --help or --version
        return DONE
    except InputError as error:
        speaks = error.speaks if isinstance(error, SeparateCopiesError) else speaks
        if not speaks:
            time.sleep(1)  # a launcher ends every rank when one fails, so let the speaker go first
        return _report(error, speaks)

    def give_up(error: BaseException) -> None:
        status = _report(error, speaks=True)
        time.sleep(0.2)  # for the launcher to pass the message on
        world.abort(status)

    patience_s = PATIENCE_S * (1 + world.rank / world.size / 2)
    try:
        with (
            logging_to_console(world.is_root),
            bars_for_stages(world.is_root),
            world.together(patience_s, give_up),
        ):
            for note in notes:
                warn(note)
            return _run(verb, options, arguments, world)
    except KeyboardInterrupt:
        world.abort(FAILED)
        return FAILED
    except Exception as error:
        return _report(error, world.is_root)


def _run(verb: str, options: Any, arguments: list[str], world: World) -> int:
    """A verb that takes no World runs once: on the root, unless each rank has a job of its own."""
    run = module_of(verb).run
    if "world" in inspect.signature(run).parameters:
        return run(options, world) or DONE
    if world.allgather(arguments).index(arguments) == world.rank:
        run(options)
    return DONE


def _report(error: BaseException, speaks: bool) -> int:
    if speaks and isinstance(error, InputError | OutputError):
        print(f"distrecon: error: {error}", file=sys.stderr, flush=True)
    elif speaks and isinstance(error, MemoryError):
        advice = "Use --memory-limit, more nodes or a smaller grid."
        print(f"distrecon: error: Out of memory. {advice}", file=sys.stderr, flush=True)
    elif speaks:
        traceback.print_exception(error)
    return BAD_INPUT if isinstance(error, InputError) else FAILED
