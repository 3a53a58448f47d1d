"""Runs Sequoia on one peer. The job is a JSON argument, and the report is JSON on stdout."""

import json
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sequoia_digest import digest
from sequoia_embedded import DuckDB, SedonaDB
from sequoia_postgis import PostGIS
from sequoia_system import Files, Form, System

PEERS: dict[str, Callable[[Files, dict[str, Any]], System]] = {
    "PostGIS": PostGIS,
    "DuckDB": DuckDB,
    "SedonaDB": SedonaDB,
}


def measure(
    system: System, form: Form, constants: dict[str, str], job: dict[str, Any]
) -> dict[str, Any]:
    """Runs a form as often as asked, or until it has used up its time."""
    sql, point = form.sql.format(**constants), constants["POINT"].split("'")[1]
    system.configure(form.settings)
    seconds: list[float] = []
    while not seconds or (len(seconds) < job["runs"] and sum(seconds) < job["patience"]):
        start = time.perf_counter()
        if form.read_back:
            system.store(sql)
        else:
            fetched = system.fetch(sql)
        seconds.append(time.perf_counter() - start)
        if form.read_back:
            fetched = system.fetch(form.read_back)
            system.drop_stored()
    return {"seconds": seconds, "answer": digest(*fetched(), point)}


def main() -> None:
    job = json.loads(sys.argv[1])
    files = Files(Path(job["data"]))
    system = PEERS[job["peer"]](files, job)
    constants = files.manifest["constants"]
    if job["peer"] != "PostGIS":
        # Their shapes have no CRS, so that none is checked.
        constants = {name: re.sub(r", 4326\)$", ")", sql) for name, sql in constants.items()}

    start = time.perf_counter()
    rows = system.load()
    queries = {1: [{"seconds": [time.perf_counter() - start], "answer": {"rows": rows}}]}
    for query, forms in system.forms.items():
        queries[query] = [measure(system, form, constants, job) for form in forms]
    json.dump({"version": system.version, "queries": queries}, sys.stdout)


if __name__ == "__main__":
    main()
