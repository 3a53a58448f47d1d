"""Runs large queries with and without a memory limit, and compares their answers and peak memory.

Usage: run.py target/release/terrane [--gigabytes 2] [--limit 256MB]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass

# A disc of 65 vertices is about this much WKB.
DISC_BYTES = 1053
MATCHES = "FROM points p JOIN coast c ON ST_Intersects(p.geom, c.geom)"


@dataclass
class Run:
    """What one process printed, and what it took."""

    answer: str
    seconds: float
    megabytes: float


def run(command: list[str], sql: str) -> Run:
    """Runs SQL in a process of its own, so that the peak is that of the one statement."""
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen([*command, "--format=csv", "-c", sql], stdout=out, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        errors.seek(0)
        if process.returncode != 0:
            sys.exit(f"{sql}\nended with {process.returncode}: {errors.read()}")
        return Run(out.read(), time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6)


def discs(name: str, rows: int, step: int) -> str:
    """Discs in no order, each of which meets about one of the other table."""
    side = int(rows**0.5) * 4
    x, y = (f"value * {prime * step} % 1000003 / 1000003.0 * {side}" for prime in (7919, 104729))
    y += f" + value / 1000003 * {step}"
    shape = f"ST_Buffer(ST_Point({x}, {y}), 1, 16)"
    return f"CREATE TABLE {name} AS SELECT value AS id, {shape} AS geom FROM range({rows})"


def loads(gigabytes: float) -> dict[str, str]:
    """The tables, by name."""
    rows = int(gigabytes * 1e9 / DISC_BYTES)
    return {
        f"Load {rows:,} discs": discs("a", rows, 1),
        "Load as many again": discs("b", rows, 3),
        "Load a million points and one polygon": (
            "CREATE TABLE coast AS SELECT ST_MakePolygon(ST_MakeLine(geom ORDER BY value)) AS geom"
            " FROM (SELECT value, ST_Rotate(ST_Point(2000, 0), value % 50000 * pi() / 25000) geom"
            " FROM range(50001));"
            "CREATE TABLE points AS SELECT value AS id, ST_Point(value % 1000, value / 1000) geom"
            " FROM range(1000000)"
        ),
    }


QUERIES = {
    "Spatial join of the two": (
        "SELECT count(*), sum(a.id), sum(b.id) FROM a JOIN b ON ST_Intersects(a.geom, b.geom)"
    ),
    "The same, as a full outer join": (
        "SELECT count(*), count(a.id), count(b.id)"
        " FROM a FULL JOIN b ON ST_Intersects(a.geom, b.geom)"
    ),
    "Join by id, with the shapes": (
        "SELECT count(*), sum(ST_NPoints(a.geom) + ST_NPoints(b.geom)) FROM a JOIN b USING (id)"
    ),
    "Sort one table, with its shapes": (
        "SELECT sum(id), sum(ST_NPoints(geom)) FROM (SELECT * FROM a ORDER BY id DESC OFFSET 10)"
    ),
    "A million matches on 50,000 vertices": f"SELECT count(*), sum(ST_NPoints(c.geom)) {MATCHES}",
    "The same, grouped by the polygon": (
        f"SELECT ST_NPoints(c.geom), count(*) {MATCHES} GROUP BY c.geom"
    ),
    "The same, sorted with the polygon": (
        "SELECT sum(id), sum(ST_NPoints(geom))"
        f" FROM (SELECT p.id, c.geom {MATCHES} ORDER BY p.id DESC OFFSET 10)"
    ),
}


def main() -> None:
    """Prints a Markdown table. A difference between two answers is a failure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("terrane")
    parser.add_argument("--gigabytes", type=float, default=2.0, help="of each large table")
    parser.add_argument("--limit", default="256MB")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        unlimited = [options.terrane, folder]
        limited = [*unlimited, f"--memory-limit={options.limit}"]
        print(f"| Work | Under {options.limit} | Peak | Unlimited | Peak |\n|---|---|---|---|---|")
        for name, sql in loads(options.gigabytes).items():
            load = run(limited, sql)
            print(f"| {name} | {load.seconds:.1f} s | {load.megabytes:.0f} MB | | |", flush=True)
        for name, sql in QUERIES.items():
            runs = [run(command, sql) for command in (limited, unlimited)]
            if runs[0].answer != runs[1].answer:
                sys.exit(f"{name}: the answers differ\n{runs[0].answer}{runs[1].answer}")
            print(runs[0].answer.splitlines()[-1], file=sys.stderr)
            cells = " | ".join(f"{it.seconds:.1f} s | {it.megabytes:.0f} MB" for it in runs)
            print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
