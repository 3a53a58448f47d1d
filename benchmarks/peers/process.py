"""Running a process and measuring it."""

import os
import shlex
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path


class RaceError(Exception):
    """The race cannot go on."""


@dataclass(frozen=True)
class Finished:
    stdout: str
    stderr: str
    peak_bytes: int
    timed_out: bool


def run(*arguments: str | Path, limit: float | None = None, may_time_out: bool = False) -> Finished:
    """Runs a command that must succeed, unless it may time out, by `limit` or its own SIGALRM.

    Linux counts a parent's memory in its child's peak, so this process imports no data library.
    """
    command = [str(argument) for argument in arguments]
    # The timer outlives `exec`.
    set_timer = partial(signal.setitimer, signal.ITIMER_REAL, limit) if limit else None
    with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr, preexec_fn=set_timer
        )
        try:
            _, status, usage = os.wait4(process.pid, 0)
        except BaseException:
            process.kill()
            process.wait()
            raise
        process.returncode = os.waitstatus_to_exitcode(status)
        timed_out = process.returncode == -signal.SIGALRM and (may_time_out or bool(limit))
        stdout.seek(0)
        stderr.seek(0)
        if process.returncode != 0 and not timed_out:
            failure = f"{shlex.join(command)} ended with {process.returncode}"
            raise RaceError(f"{failure}:\n{stderr.read().strip()}")
        unit = 1 if sys.platform == "darwin" else 1024
        return Finished(stdout.read(), stderr.read(), usage.ru_maxrss * unit, timed_out)


def run_main(main: Callable[[], None]) -> None:
    """Runs a program. However it is stopped, its servers and scratch folders are cleared away."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    try:
        main()
    except (RaceError, OSError) as error:
        sys.exit(f"error: {error}")


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
