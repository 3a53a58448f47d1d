#!/usr/bin/env python3
"""Measures Terrane against itself on clusters: balance, movement, speed-up and latency."""

import json
import re
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from environment import generate_trips, install_peers, path_options
from process import RaceError, progress, run_main

JOIN = "SELECT count(*) FROM trips t JOIN zones z ON ST_Intersects(t.geom, z.geom)"
CLOSEST = (
    "SELECT count(*) FROM (SELECT t.id, closest(z.geom, t.geom, z.id) AS zone FROM trips t, zones z"
    " WHERE t.id % 10 = 1 GROUP BY t.id) WHERE zone IS NOT NULL"
)
TRIVIAL = "SELECT sum(id) FROM tiny"


@dataclass(frozen=True)
class Database:
    """How to run the shell on a folder or a cluster."""

    command: list[str]

    def run(self, *statements: str) -> tuple[list[dict[str, Any]], list[float]]:
        """Gives all rows, and the seconds that each statement took."""
        command = [*self.command, "--format", "jsonl", "--timer", "-c", ";".join(statements)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise RaceError(done.stderr.strip())
        seconds = [float(time) for time in re.findall(r"^Time: (\S+) s", done.stderr, re.MULTILINE)]
        return [json.loads(line) for line in done.stdout.splitlines()], seconds

    def median_seconds(self, sql: str, runs: int) -> tuple[float, Any]:
        """Gives the warm time of a query with one value, and that value."""
        rows, seconds = self.run(*[sql] * (runs + 1))
        return statistics.median(seconds[1:]), next(iter(rows[0].values()))

    def rows_by_stage(self, sql: str) -> dict[str, tuple[int, int]]:
        """Gives, for each kind of split stream, the rows that entered it and that left a server."""
        plan = "\n".join(row["plan"] for row in self.run(f"EXPLAIN ANALYZE {sql}")[0])
        counts = {}
        for stage in plan.split("\nStage ")[1:]:
            route = re.findall(r"split stream: (\w+)", stage)[0]
            out, sent = (
                sum(map(int, re.findall(rf"{n}=(\d+)", stage))) for n in ("rows_out", "rows_sent")
            )
            counts[route] = (out, sent)
        return counts

    def load(self, trips: Path) -> float:
        """Loads the pickup points, and co-located squares around a tenth of the drop-off points."""
        source = "'" + str(trips).replace("'", "''") + "'"
        _, seconds = self.run(
            "CREATE TABLE trips DECLUSTER BY SPATIAL (geom) AS"
            f" SELECT t_tripkey AS id, ST_GeomFromWKB(t_pickuploc) AS geom FROM {source}",
            "CREATE TABLE zones DECLUSTER BY SPATIAL (geom) ALONG trips AS"
            " SELECT t_tripkey AS id, make_box(ST_GeomFromWKB(t_dropoffloc), 0.01) AS geom"
            f" FROM {source} WHERE t_tripkey % 10 = 0",
        )
        return seconds[0]


@contextmanager
def cluster(terrane: Path, scratch: Path, servers: int) -> Iterator[Database]:
    """Runs servers of one thread each, which may read the files under `scratch`."""
    progress(f"{servers} servers")
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        options = ["--servers", str(servers), "--threads", "1", "--listen", "127.0.0.1:0"]
        command = [str(terrane), "cluster", folder, *options, "--files", str(scratch)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                ready = process.stdout.readline().split() if process.stdout else []
                if not ready:
                    raise RaceError("the cluster did not start")
                yield Database([str(terrane), "--connect", ready[1]])
            finally:
                process.terminate()


def measure(terrane: Path, cache: Path, trips: Path, runs: int) -> None:
    with cluster(terrane, cache, 8) as database:
        seconds = database.load(trips)
        by_server = (
            "SELECT sum(rows) AS n FROM system.fragments WHERE table_name = 'trips' GROUP BY server"
        )
        rows = [row["n"] for row in database.run(by_server)[0]]
        print(f"Load of {sum(rows)} points on 8 servers: {seconds:.1f} s")
        print(f"Fullest of 8 servers over the mean: {max(rows) * 8 / sum(rows):.3f}")
        by_stream = {route: sent for route, (_, sent) in database.rows_by_stage(JOIN).items()}
        print(f"Co-located join, rows sent by stream: {by_stream}")
        targets, sent = database.rows_by_stage(CLOSEST)["tiles_within"]
        print(f"closest: {sent} rows sent for {targets} targets, {sent / targets:.2%}")

    with cluster(terrane, cache, 1) as one, cluster(terrane, cache, 2) as two:
        for database in (one, two):
            database.load(trips)
        # In turns, so that a change in the machine's speed touches both alike.
        turns = [[database.median_seconds(JOIN, 1) for database in (one, two)] for _ in range(runs)]
        answers = {answer for turn in turns for _, answer in turn}
        if len(answers) != 1:
            raise RaceError(f"the answers differ: {answers}")
        slow, fast = (statistics.median(turn[side][0] for turn in turns) for side in (0, 1))
        print(f"Join of {answers.pop()} pairs: {slow:.3f} s on 1 server, {fast:.3f} s on 2")
        print(f"Speed-up: {slow / fast:.2f}")

    with cluster(terrane, cache, 3) as remote, tempfile.TemporaryDirectory(dir=cache) as folder:
        for name, database in (
            ("3 servers", remote),
            ("embedded", Database([str(terrane), folder])),
        ):
            database.run("CREATE TABLE tiny AS SELECT value AS id FROM range(30)")
            print(
                f"Trivial query, {name}: {database.median_seconds(TRIVIAL, 200)[0] * 1000:.2f} ms"
            )


def main() -> None:
    parser = path_options(__doc__)
    add = parser.add_argument
    add("--scale", type=float, default=1, help="1, the default, is 6 million points")
    add("--runs", type=int, default=7, help="of the join on each cluster (default: 7)")
    arguments = parser.parse_args()
    cache = arguments.cache.resolve()
    cache.mkdir(parents=True, exist_ok=True)
    trips = generate_trips(cache, install_peers(cache), arguments.scale)
    measure(arguments.terrane.resolve(), cache, trips, arguments.runs)


if __name__ == "__main__":
    run_main(main)
