"""The peak memory of a running process and its children, from Linux's /proc."""

import os
import re
import threading
from contextlib import suppress
from pathlib import Path
from typing import Self

SAMPLE_SECONDS = 0.05


def machine_bytes() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def status(pid: int) -> dict[str, int]:
    """The sizes that Linux reports for a process, in bytes. One that has ended has none."""
    try:
        text = Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return {}
    return {name: int(size) * 1024 for name, size in re.findall(r"(\w+):\s+(\d+) kB", text)}


def resident_bytes(pid: int) -> int:
    """Private memory is summed. Shared memory counts once, for the process that has used most."""
    children = []
    with suppress(OSError):
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    family = [status(member) for member in (pid, *map(int, children))]
    shared = max(sizes.get("RssShmem", 0) + sizes.get("RssFile", 0) for sizes in family)
    return shared + sum(sizes.get("RssAnon", 0) for sizes in family)


class PeakMemory:
    """Samples for the length of a `with` block."""

    def __init__(self, pid: int) -> None:
        self._pid, self._peak = pid, 0
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._sample, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()

    def take(self) -> int:
        """Gives the peak in bytes since the last call, and starts afresh."""
        with self._lock:
            peak, self._peak = max(self._peak, resident_bytes(self._pid)), 0
        return peak

    def _sample(self) -> None:
        while not self._stop.wait(SAMPLE_SECONDS):
            with self._lock:
                self._peak = max(self._peak, resident_bytes(self._pid))
