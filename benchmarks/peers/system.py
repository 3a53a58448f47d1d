"""What the analytic race asks of a system, and how it takes one through the work."""

import json
import statistics
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, field
from pathlib import Path

from contenders import Row
from environment import HERE
from inputs import Inputs
from process import RaceError, progress, run
from repeats import ONCE, Repeats
from workloads import LOAD, Workload


@dataclass(frozen=True)
class Runs:
    """The runs that finished. There are none if the first passed the time limit."""

    seconds: list[float]
    answers: list[Row]
    peak_bytes: int

    @property
    def warm_seconds(self) -> float:
        return statistics.median(self.seconds[1:] or self.seconds)


@dataclass
class Record:
    """All that was measured of one system."""

    system: str
    version: str
    preparation_seconds: float = 0
    """For all but the load: the other tables, clustering, and cutting shapes into pieces."""
    load_disk_bytes: int | None = None
    disk_bytes: int = 0
    runs: dict[str, Runs] = field(default_factory=dict)
    statements: dict[str, list[str]] = field(default_factory=dict)


class System(ABC):
    name: str
    needs_load = frozenset({"trips", "points"})
    """The tables that are made from what `load` stores."""

    def __init__(self, inputs: Inputs, scratch: Path, threads: int) -> None:
        self.inputs, self.scratch, self.threads = inputs, scratch, threads

    @abstractmethod
    def version(self) -> str: ...

    @abstractmethod
    def load(self) -> list[str]:
        """Statements that leave `trips` indexed and synced, if it has durable tables."""

    @abstractmethod
    def prepare(self, table: str) -> list[str]:
        """Statements that put a table in its best form for queries. They follow the load."""

    @abstractmethod
    def query(self, workload: Workload) -> str | None:
        """Its best form of a query, or `None` if it cannot do the work."""

    def session(self, workload: Workload) -> list[str]:
        """Statements that a process runs before the clock starts on a query."""
        return []

    @abstractmethod
    def time(self, before: list[str], statements: list[str], repeats: Repeats) -> Runs:
        """In a new process, runs `before` once and then `statements` repeatedly."""

    @abstractmethod
    def disk_bytes(self) -> int: ...


def folder_bytes(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def time_peer(
    system: System, address: str, before: list[str], statements: list[str], repeats: Repeats
) -> Runs:
    """`System.time` for a peer, by way of `peer_session.py`."""
    who = {"system": system.name, "address": address, "threads": system.threads}
    job = {**who, "before": before, "statements": statements, "repeats": asdict(repeats)}
    script = HERE / "peer_session.py"
    finished = run(system.inputs.python, script, json.dumps(job), may_time_out=True)
    reports = [json.loads(line) for line in finished.stdout.splitlines()]
    seconds, answers = [r["seconds"] for r in reports], [r["answer"] for r in reports]
    return Runs(seconds, answers, finished.peak_bytes)


def time_load(system: System, repeats: Repeats) -> Runs:
    """Each run has a process of its own, and another reads back what it stored."""
    seconds: list[float] = []
    answers, peak = [], 0
    while repeats.wants_more(seconds):
        loaded = system.time(["DROP TABLE IF EXISTS trips"], system.load(), ONCE)
        seconds += loaded.seconds
        answers += system.time([], [LOAD.sql], ONCE).answers
        peak = max(peak, loaded.peak_bytes)
    return Runs(seconds, answers, peak)


def measure(system: System, workloads: list[Workload], repeats: Repeats) -> Record:
    """Loads the tables that the workloads need, once, and times each workload."""
    record = Record(system.name, system.version())
    progress(f"{record.system} {record.version}")

    def keep(workload: Workload, statements: list[str], runs: Runs) -> None:
        record.runs[workload.name], record.statements[workload.name] = runs, statements
        times = ", ".join(f"{seconds:.3f}" for seconds in runs.seconds) or f"> {repeats.limit:g}"
        progress(f"  {workload.name}: {times} s")

    queries = [(w, sql) for w in workloads if w != LOAD and (sql := system.query(w))]
    tables = dict.fromkeys(table for workload, _ in queries for table in workload.tables)
    if LOAD in workloads and system.load():
        keep(LOAD, system.load(), time_load(system, repeats))
        record.load_disk_bytes = system.disk_bytes()
    elif tables.keys() & system.needs_load and system.load():
        system.time([], system.load(), ONCE)

    if preparation := [sql for table in tables for sql in system.prepare(table)]:
        (record.preparation_seconds,) = system.time([], preparation, ONCE).seconds
        progress(f"  (preparation: {record.preparation_seconds:.1f} s)")
    record.disk_bytes = system.disk_bytes()

    for workload, sql in queries:
        try:
            keep(workload, [sql], system.time(system.session(workload), [sql], repeats))
        except RaceError as error:
            raise RaceError(f"{system.name} failed on {workload.name}: {error}") from error
    return record
