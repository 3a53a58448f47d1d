"""The systems in the race, each in one or more forms. Every query gets a fresh process."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from environment import HERE, Environment
from process import Finished, RaceError, run

TERRANE = "Terrane"

Row = list[object]


@dataclass(frozen=True)
class Load:
    seconds: float
    peak_bytes: int | None = None
    """Known where loading has a process of its own."""


@dataclass(frozen=True)
class Measurement:
    """The runs of one query in one process."""

    version: str
    load: Load
    seconds: list[float]
    answers: list[list[Row]]
    peak_bytes: int


Measure = Callable[[str, int], Measurement]
"""Runs a query so many times."""


@dataclass(frozen=True)
class Contender:
    system: str
    form: str
    prepare: Callable[[Environment], Measure]
    """Does what is needed once for all workloads."""


def literal(path: Path) -> str:
    return "'" + str(path).replace("'", "''") + "'"


def statement_times(finished: Finished, count: int) -> list[float]:
    times = re.findall(r"^Time: (\S+) s$", finished.stderr, re.MULTILINE)
    if len(times) != count:
        raise RaceError(f"expected {count} times from Terrane, in:\n{finished.stderr}")
    return [float(seconds) for seconds in times]


@dataclass(frozen=True)
class Shell:
    """Terrane on one database, in a new process for each call."""

    binary: Path
    database: Path
    threads: int

    def execute(self, statements: list[str]) -> Finished:
        options = ["--threads", str(self.threads), "--timer", "--format", "jsonl"]
        commands = [word for sql in statements for word in ("-c", sql)]
        return run(self.binary, self.database, *options, *commands)

    def load(self, definitions: list[str]) -> Load:
        loaded = self.execute(definitions)
        return Load(sum(statement_times(loaded, len(definitions))), loaded.peak_bytes)

    def measure(self, sql: str, runs: int, load: Load) -> Measurement:
        version = run(self.binary, "--version").stdout.split()[-1]
        finished = self.execute([sql] * runs)
        rows = [list(json.loads(line).values()) for line in finished.stdout.splitlines()]
        bounds = [len(rows) * number // runs for number in range(runs + 1)]
        answers = [rows[bounds[number] : bounds[number + 1]] for number in range(runs)]
        seconds = statement_times(finished, runs)
        return Measurement(version, load, seconds, answers, finished.peak_bytes)


def terrane(environment: Environment, trips_kind: str) -> Measure:
    """One process stores the countries, and the trips as a TABLE or a VIEW. Others query them."""
    shell = Shell(environment.terrane, environment.scratch / trips_kind, environment.threads)
    trips = "t_tripkey AS id, ST_GeomFromWKB(t_pickuploc, 4326) AS geom"
    definitions = [
        f"CREATE TABLE countries AS SELECT name, geom FROM {literal(environment.countries)}",
        f"CREATE {trips_kind} trips AS SELECT {trips} FROM {literal(environment.trips)}",
    ]
    load = shell.load(definitions)
    return lambda sql, runs: shell.measure(sql, runs, load)


def run_peer(python: Path, script: str, job: dict[str, object]) -> Measurement:
    """Runs a script that takes and gives JSON."""
    finished = run(python, HERE / script, json.dumps(job))
    report = json.loads(finished.stdout)
    version, load = report["version"], Load(report["load_seconds"])
    return Measurement(version, load, report["seconds"], report["answers"], finished.peak_bytes)


def python_peer(environment: Environment, script: str, **settings: object) -> Measure:
    """A peer that is a Python library."""

    def measure(sql: str, runs: int) -> Measurement:
        paths = {"trips": str(environment.trips), "countries": str(environment.countries)}
        job = {"sql": sql, "runs": runs, "threads": environment.threads, **paths, **settings}
        return run_peer(environment.python, script, job)

    return measure


def sedona(*, in_memory: bool, **join_settings: str) -> Callable[[Environment], Measure]:
    return lambda e: python_peer(e, "sedona.py", in_memory=in_memory, join_settings=join_settings)


CONTENDERS = [
    Contender(TERRANE, "stored", lambda e: terrane(e, "TABLE")),
    Contender(TERRANE, "from Parquet", lambda e: terrane(e, "VIEW")),
    Contender("SedonaDB", "in memory, defaults", sedona(in_memory=True)),
    Contender("SedonaDB", "in memory, GEOS", sedona(in_memory=True, spatial_library="geos")),
    Contender("SedonaDB", "from Parquet, GEOS", sedona(in_memory=False, spatial_library="geos")),
]
