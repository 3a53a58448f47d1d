"""Terrane, embedded. Its tables are plain: it gets no hints, indexes or pieces."""

import json
from pathlib import Path

from contenders import TERRANE, Shell, literal, statement_times
from inputs import Inputs
from process import run
from repeats import Repeats
from system import Runs, System, folder_bytes
from workloads import Workload


class Terrane(System):
    name = TERRANE
    needs_load = frozenset({"trips"})

    def __init__(self, inputs: Inputs, database: Path, threads: int, binary: Path) -> None:
        super().__init__(inputs, database, threads)
        self.shell = Shell(binary, database, threads)

    def version(self) -> str:
        return run(self.shell.binary, "--version").stdout.split()[-1]

    def load(self) -> list[str]:
        return [
            "CREATE TABLE trips AS SELECT t_tripkey AS id, t_custkey AS customer,"
            f" ST_GeomFromWKB(t_pickuploc, 4326) AS geom FROM {literal(self.inputs.trips)}"
        ]

    def prepare(self, table: str) -> list[str]:
        trips = literal(self.inputs.trips)
        match table:
            case "trips":
                return []
            case "trip_file":
                return [f"CREATE VIEW trip_file AS SELECT * FROM {trips}"]
            case "points":
                return [
                    "CREATE TABLE points AS SELECT t_tripkey AS id,"
                    f" ST_GeomFromWKB(t_pickuploc, 4326) AS geom FROM {trips}"
                    f" WHERE t_tripkey <= {self.inputs.points}"
                ]
        shapes = literal(self.inputs.shapes[table])
        return [f"CREATE TABLE {table} AS SELECT id, ST_GeomFromWKB(wkb, 4326) geom FROM {shapes}"]

    def query(self, workload: Workload) -> str:
        return workload.sql

    def time(self, before: list[str], statements: list[str], repeats: Repeats) -> Runs:
        """All runs are made, in one process, and share the sum of their time limits."""
        script = before + statements * repeats.most
        finished = self.shell.execute(script, repeats.limit and repeats.limit * repeats.most)
        if finished.timed_out:
            return Runs([], [], finished.peak_bytes)
        times, size = statement_times(finished, len(script))[len(before) :], len(statements)
        seconds = [sum(times[start : start + size]) for start in range(0, len(times), size)]
        answers = [list(json.loads(line).values()) for line in finished.stdout.splitlines()]
        return Runs(seconds, answers, finished.peak_bytes)

    def disk_bytes(self) -> int:
        return folder_bytes(self.shell.database)
