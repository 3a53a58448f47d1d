"""Times statements in one peer. The job is a JSON argument, and each run prints a line of JSON.

A run that passes the time limit ends the process by SIGALRM, since a peer may not heed a request
to stop.
"""

import json
import os
import signal
import sys
import time
from collections.abc import Callable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from repeats import Repeats

Execute = Callable[[str], Sequence[Sequence[Any]]]


def connect_postgis(url: str, threads: int) -> Execute:
    import psycopg

    connection = psycopg.connect(url, autocommit=True, prepare_threshold=0)

    def execute(sql: str) -> Sequence[Sequence[Any]]:
        cursor = connection.execute(sql)
        return cursor.fetchall() if cursor.description else []

    return execute


def connect_duckdb(file: str, threads: int) -> Execute:
    import duckdb
    import duckdb_extension_spatial

    # An older format, the default, would store geometry as plain blobs.
    settings = {"threads": threads, "storage_compatibility_version": "latest"}
    settings |= {"extension_directory": str(Path(file).with_name("extensions"))}
    connection = duckdb.connect(file, config={**settings, "autoinstall_known_extensions": False})
    package = Path(duckdb_extension_spatial.__file__).parent
    connection.load_extension(str(next(package.rglob("spatial.duckdb_extension"))))
    connection.execute("SET enable_progress_bar = false")
    return lambda sql: connection.execute(sql).fetchall()


def connect_sedonadb(_: str, threads: int) -> Execute:
    os.environ["TOKIO_WORKER_THREADS"] = str(threads)
    import sedonadb

    database = sedonadb.connect()
    database.sql(f"SET datafusion.execution.target_partitions = {threads}").execute()
    return lambda sql: [
        list(row.values()) for row in database.sql(sql).to_arrow_table().to_pylist()
    ]


CONNECT = {"PostGIS": connect_postgis, "DuckDB": connect_duckdb, "SedonaDB": connect_sedonadb}


def main() -> None:
    job = json.loads(sys.argv[1])
    execute = CONNECT[job["system"]](job["address"], job["threads"])
    for sql in job["before"]:
        execute(sql)
    repeats = Repeats(**job["repeats"])
    seconds: list[float] = []
    while repeats.wants_more(seconds):
        signal.setitimer(signal.ITIMER_REAL, repeats.limit or 0)
        start = time.perf_counter()
        results = [execute(sql) for sql in job["statements"]]
        seconds.append(time.perf_counter() - start)
        signal.setitimer(signal.ITIMER_REAL, 0)
        # PostgreSQL sums integers as decimals.
        answer = [int(v) if isinstance(v, Decimal) else v for row in results[-1] for v in row]
        print(json.dumps({"seconds": seconds[-1], "answer": answer}), flush=True)


if __name__ == "__main__":
    main()
